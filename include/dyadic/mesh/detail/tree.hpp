#pragma once

#include <array>
#include <bit>
#include <utility>

#include <dyadic/detail/skeleton.hpp>
#include <dyadic/mesh/detail/morton.hpp>
#include <dyadic/mesh/detail/prediction_tables.hpp>

namespace dyadic::detail {

/// The topology of a graded tree, as flat tables.
///
/// The 2^Dim children of a cell form a group, and cell = group * 2^Dim + lane. Real groups come
/// first, level by level in Morton order; each level's phantoms and ghosts follow them all.
///
/// Roots are grouped too. An odd count leaves padding cells beyond a wall, which serve as ghosts.
/// An odd periodic axis is stored twice over, the second time as aliases of the first.
template <int Dim>
struct Tree : Skeleton {
  static constexpr int lanes = 1 << Dim;
  static constexpr Mask all_lanes = (1U << lanes) - 1;

  const Grid<Dim>* grid = nullptr;
  const Rules<Dim>* rules = nullptr;
  Index<Dim> root_groups{};
  std::vector<Stretches<Dim>> stretches;  // by level, if the mesh is shared

  // By group.
  Buffer<Index<Dim>> position;
  Buffer<std::array<Id, Dim>> rule;
  Buffer<Id> window;  // the window_width^Dim groups that predict this one

  // Out of line, as each goes through some twenty tables.
  [[gnu::noinline]] Tree() { dim = Dim; }
  [[gnu::noinline]] Tree(const Tree&) = default;
  [[gnu::noinline]] ~Tree() = default;
  [[gnu::noinline]] Tree& operator=(Tree&&) noexcept = default;

  void swap(Tree& other) noexcept {
    Tree held;
    held = std::move(other);
    other = std::move(*this);
    *this = std::move(held);
  }

  /// Hands back what EagerPages has wasted.
  [[gnu::noinline]] void trim() {
    for (Buffer<Id>* table :
         {&links, &parent, &first_leaf, &origin, &children, &newcomers, &window})
      table->trim();
    for (Buffer<Mask>* table : {&leaves, &refined, &jumps}) table->trim();
    position.trim();
    rule.trim();
    walls.trim();
  }

  /// By side.
  Id* neighbours(Id group) { return &links[std::size_t{2} * Dim * group]; }
  const Id* neighbours(Id group) const { return &links[std::size_t{2} * Dim * group]; }

  bool is_leaf(Id cell) const { return (leaves[cell >> Dim] >> (cell & (lanes - 1)) & 1) != 0; }
  bool is_refined(Id cell) const { return (refined[cell >> Dim] >> (cell & (lanes - 1)) & 1) != 0; }

  Id leaf_number(Id cell) const {
    const unsigned before = (1U << (cell & (lanes - 1))) - 1;
    return first_leaf[cell >> Dim] + std::popcount(own_leaves()[cell >> Dim] & before);
  }

  Index<Dim> index(Id cell) const {
    Index<Dim> result;
    for (int a = 0; a < Dim; ++a) result[a] = 2 * position[cell >> Dim][a] + (cell >> a & 1);
    return result;
  }

  /// The next cell of the same level towards `side`.
  Id step(Id cell, int side) const {
    const int axis = side >> 1;
    const Id sibling = cell ^ (1 << axis);
    if ((cell >> axis & 1) != (side & 1)) return sibling;
    return neighbours(cell >> Dim)[side] * lanes + (sibling & (lanes - 1));
  }

  /// The cell `count` steps along `axis`, downward if negative.
  Id walk(Id cell, int axis, int count) const {
    for (; count > 0; --count) cell = step(cell, 2 * axis + 1);
    for (; count < 0; ++count) cell = step(cell, 2 * axis);
    return cell;
  }

  Id root_cell(const Index<Dim>& index) const {
    Id group = 0;
    int lane = 0;
    for (int a = Dim - 1; a >= 0; --a) {
      group = group * root_groups[a] + (index[a] >> 1);
      lane |= (index[a] & 1) << a;
    }
    return group * lanes + lane;
  }

  /// A root, or an alias of one, as the root itself.
  Id original_root(Id cell) const {
    Index<Dim> folded = index(cell);
    for (int a = 0; a < Dim; ++a) folded[a] = grid->fold(0, a, folded[a]);
    return root_cell(folded);
  }

  /// The cell at `index` on `level`, or the leaf that covers it, with its level.
  std::pair<Id, int> find(int level, const Index<Dim>& index) const {
    Index<Dim> root;
    for (int a = 0; a < Dim; ++a) root[a] = index[a] >> level;
    Id cell = root_cell(root);
    int reached = 0;
    for (; reached < level && is_refined(cell); ++reached) {
      int lane = 0;
      for (int a = 0; a < Dim; ++a) lane |= (index[a] >> (level - reached - 1) & 1) << a;
      cell = children[cell] * lanes + lane;
    }
    return {cell, reached};
  }

  /// A real group, which must be held.
  Id group_at(int level, Index<Dim> place) const {
    for (int& at : place) at *= 2;
    return find(level, place).first >> Dim;
  }

  /// The rank of a real group of a shared tree.
  int owner(Id group, int level) const { return stretches[level].owner(level, position[group]); }

  /// find() for the next cell towards `side`; none beyond a wall or a mirror.
  std::pair<Id, int> find_beside(int level, Index<Dim> index, int side) const {
    const int axis = side / 2;
    const int wanted = index[axis] + 2 * (side % 2) - 1;
    index[axis] = grid->fold(level, axis, wanted);
    return index[axis] == wanted || grid->domain.periodic[axis] ? find(level, index)
                                                                : std::pair{none, 0};
  }

  /// Whether a leaf meets finer ones on `side`. Its phantoms then lie beside those.
  bool has_finer_beside(Id cell, int side) const {
    return children[cell] != none && (jumps[children[cell]] >> side & 1) != 0;
  }

  /// Lists the groups that predict the children of a cell in `group`, by these rules. A window
  /// narrower than `width` repeats its last group, which has zero weights there.
  void find_window(Id group, const std::array<Id, Dim>& by, int width, Id* list) const {
    std::array<int, Dim> counts;
    unrolled<Dim>([&](auto a) {
      const auto span = rules->windows[a][by[a]];
      for (int k = 1; k < width; ++k) group = k <= -span.first ? neighbours(group)[2 * a] : group;
      counts[a] = span.count;
    });
    list[0] = group;
    unrolled<Dim>([&](auto a) {
      const int stride = power(width, a);
      for (int k = 1; k < width; ++k) {
        for (int i = k * stride; i < (k + 1) * stride; ++i) {
          const Id before = list[i - stride];
          list[i] = k < counts[a] ? neighbours(before)[2 * a + 1] : before;
        }
      }
    });
  }

  Point<Dim> center_of(const WallFace& face) const {
    const Box<Dim> box = grid->box(face.level, index(face.cell));
    Point<Dim> center = box.center();
    center[face.side / 2] = (face.side % 2 == 0 ? box.lower : box.upper)[face.side / 2];
    return center;
  }

  const Metric<Dim>& metric(Id group) const { return rules->metrics[rule[group][0]]; }
};

}  // namespace dyadic::detail
