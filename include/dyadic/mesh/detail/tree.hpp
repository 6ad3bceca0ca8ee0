#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <vector>

#include <dyadic/detail/buffer.hpp>
#include <dyadic/detail/parallel.hpp>
#include <dyadic/mesh/detail/rules.hpp>

namespace dyadic::detail {

/// One bit for each cell of a group.
using Mask = std::uint8_t;

template <class Body>
void for_each_bit(unsigned mask, const Body& body) {
  for (; mask != 0; mask &= mask - 1) body(std::countr_zero(mask));
}

/// The most cells in a run; kernels keep scratch arrays of this size on the stack.
inline constexpr int run_cells = 256;

/// Consecutive groups of one level.
struct Run {
  Id begin;
  Id end;
  int level;
};

/// A face on a side that is not periodic, named by the cell inside it.
struct WallFace {
  Id cell;
  Id parent;  // the wall face that contains it, or none on level 0 and for phantoms
  std::int16_t level;
  std::int16_t side;
};

struct Level {
  Range real;
  Range phantoms;  // children of leaves, beside real groups
  Range ghosts;    // beyond the walls
  Range walls;
  Range phantom_walls;  // only where a flux is wide enough to need them
  Range leaf_runs;      // cover every leaf, and a few other cells
  Range real_runs;
  Range phantom_runs;
  Range ghost_runs;
  Range newcomers;
};

/// The topology of a graded tree, as flat tables.
///
/// The 2^Dim children of a cell form a group, and cell = group * 2^Dim + lane. Real groups come
/// first, level by level in Morton order; each level's phantoms and ghosts follow them all.
///
/// Roots are grouped too. An odd count leaves padding cells beyond a wall, which serve as ghosts.
/// An odd periodic axis is stored twice over, the second time as aliases of the first.
template <int Dim>
struct Tree {
  static constexpr int lanes = 1 << Dim;
  static constexpr Mask all_lanes = (1U << lanes) - 1;
  using Links = std::array<Id, 2 * Dim>;
  struct Alias {
    Id cell;
    Id original;
  };

  const Grid<Dim>* grid = nullptr;
  const Rules<Dim>* rules = nullptr;
  /// Differs between any two trees of a process, so that stale fields can be refused.
  std::uint64_t stamp = 0;
  std::uint64_t origin_stamp = 0;
  Id leaf_count = 0;
  Index<Dim> root_groups{};
  std::vector<Level> levels;

  // By group.
  Buffer<Links> neighbours;  // by side; a halo group names itself where it has none
  Buffer<Index<Dim>> position;
  Buffer<Id> parent;  // a cell
  Buffer<Mask> leaves;
  Buffer<Mask> refined;
  Buffer<Mask> jumps;  // sides where a phantom group meets a real one, or a real group a halo
  Buffer<std::array<Id, Dim>> rule;
  Buffer<Id> window;  // the window_width^Dim groups that predict this one
  // By real group.
  Buffer<Id> first_leaf;  // leaves are numbered in storage order; one more entry ends the list
  Buffer<Id> origin;      // the same group in the tree that this one was adapted from, or none
  // By halo group, counted from the first: the real group that it was added for.
  Buffer<Id> anchor;
  // By cell of a real group: its real or phantom children, or none.
  Buffer<Id> children;

  Buffer<WallFace> walls;
  Buffer<Run> runs;
  Buffer<Id> newcomers;  // the groups below the roots that have no origin
  Buffer<Id> padding;
  Buffer<Alias> aliases;

  int top() const { return static_cast<int>(levels.size()) - 1; }
  Id real_groups() const { return levels.back().real.end; }
  Id groups() const { return static_cast<Id>(parent.size()); }
  std::size_t cells() const { return parent.size() * lanes; }

  bool is_leaf(Id cell) const { return (leaves[cell >> Dim] >> (cell & (lanes - 1)) & 1) != 0; }
  bool is_refined(Id cell) const { return (refined[cell >> Dim] >> (cell & (lanes - 1)) & 1) != 0; }

  Id leaf_number(Id cell) const {
    const unsigned before = (1U << (cell & (lanes - 1))) - 1;
    return first_leaf[cell >> Dim] + std::popcount(leaves[cell >> Dim] & before);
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
    return neighbours[cell >> Dim][side] * lanes + (sibling & (lanes - 1));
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

  /// Those of a level's wall faces that belong to a range of groups.
  Range walls_of(Range faces, Range range) const {
    const auto first_from = [&](Id group) {
      return first_where(faces, [&](Id n) { return walls[n].cell >> Dim >= group; });
    };
    return {first_from(range.begin), first_from(range.end)};
  }

  const Metric<Dim>& metric(Id group) const { return rules->metrics[rule[group][0]]; }
};

}  // namespace dyadic::detail
