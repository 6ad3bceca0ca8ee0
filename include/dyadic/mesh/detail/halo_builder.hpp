#pragma once

#include <algorithm>

#include <dyadic/mesh/detail/tree.hpp>
#include <dyadic/parallel/loops.hpp>

namespace dyadic::detail {

/// Links the real groups of a tree, and surrounds each level with phantoms and ghosts, so that
/// kernels find a neighbour on every side without a test.
template <int Dim>
class HaloBuilder {
  static constexpr int lanes = 1 << Dim;

 public:
  explicit HaloBuilder(Tree<Dim>& tree) : tree_(tree), grid_(*tree.grid) {}

  void build() {
    tree_.jumps.assign(tree_.real_groups(), 0);
    tree_.walls.reset(0);
    tree_.anchor.reset(0);
    for (int l = 0; l <= tree_.top(); ++l) {
      Level& level = tree_.levels[l];
      if (l > 0) parallel_for(level.real, 4 * lanes, [this, l](Id group) { link(group, l); });
      level.phantoms.begin = tree_.groups();
      if (l > 0) extend(l, true);
      if (l > 0 && tree_.sharing) close_fringe(l);
      level.phantoms.end = level.ghosts.begin = tree_.groups();
      extend(l, false);
      level.ghosts.end = tree_.groups();
      list_walls(l);
    }
  }

 private:
  /// Whether the group beside this one lies outside the domain.
  bool at_wall(Id group, int level, int side) const {
    const int axis = side >> 1;
    if (grid_.domain.periodic[axis]) return false;
    const int at = tree_.position[group][axis];
    return (side & 1) == 0 ? at <= 0 : 2 * at + 2 >= grid_.cells(level, axis);
  }

  /// The cell whose children lie beside this group.
  Id parent_beside(Id group, int level, int side) const {
    if (level > 1) return tree_.step(tree_.parent[group], side);
    Index<Dim> index = tree_.position[group];
    index[side >> 1] = grid_.fold(0, side >> 1, index[side >> 1] + 2 * (side & 1) - 1);
    return tree_.root_cell(index);
  }

  /// Links a group to its real neighbours. `jumps` notes the sides that still lack one.
  void link(Id group, int level) {
    const Id parent = tree_.parent[group];
    Id* links = tree_.neighbours(group);
    if (level > 1 && tree_.jumps[parent >> Dim] == 0) {  // far from any wall
      unrolled<Dim>([&](auto a) {
        const int half = parent >> a & 1;
        const Id sibling = parent ^ 1 << a;
        const Id outer =
            tree_.neighbours(parent >> Dim)[2 * a + half] * lanes + (sibling & (lanes - 1));
        const std::array<Id, 2> found = {tree_.children[outer], tree_.children[sibling]};
        links[2 * a] = half == 0 ? found[0] : found[1];
        links[2 * a + 1] = half == 0 ? found[1] : found[0];
      });
    } else {
      unrolled<2 * Dim>([&](auto side) {
        links[side] =
            at_wall(group, level, side) ? none : tree_.children[parent_beside(group, level, side)];
      });
    }
    unsigned open = 0;
    unrolled<2 * Dim>(
        [&](auto side) { open |= static_cast<unsigned>(links[side] == none) << side; });
    tree_.jumps[group] = open;
  }

  /// Walks outward from each open side, adding the missing phantoms, or else the missing ghosts.
  void extend(int level, bool phantoms) {
    const Range real = tree_.levels[level].real;
    for (Id group = real.begin; group < real.end; ++group) {
      if (phantoms && tree_.role(group) < Role::active) continue;
      for_each_bit(level == 0 ? (1U << 2 * Dim) - 1 : tree_.jumps[group], [&](int side) {
        Id from = group;
        for (int depth = 0; depth < grid_.halo_depth(); ++depth) {
          Id to = tree_.neighbours(from)[side];
          if (!at_wall(from, level, side)) {
            if (phantoms) to = children_of(parent_beside(from, level, side), group);
            if (to == from && !phantoms) return;
          } else if (phantoms) {
            return;
          } else if (to == none || to == from) {
            Index<Dim> position = tree_.position[from];
            position[side >> 1] += 2 * (side & 1) - 1;
            to = add_group(position, none, group);
          }
          // Ghosts are counted from the wall, as a closure needs all of them.
          if (tree_.parent[from] != none && tree_.parent[to] == none) depth = 0;
          tree_.neighbours(from)[side] = to;
          tree_.neighbours(to)[side ^ 1] = from;
          if (to < tree_.real_groups()) return;
          if (phantoms && depth == 0) tree_.jumps[to] |= 1U << (side ^ 1);
          from = to;
        }
      });
    }
  }

  /// Other ranks' groups need no phantoms of their own. They meet those that there are, or
  /// themselves.
  void close_fringe(int level) {
    for_each_in(tree_.levels[level].real, [&](Id group) {
      for_each_bit(tree_.role(group) < Role::active ? tree_.jumps[group] : 0, [&](int side) {
        if (at_wall(group, level, side)) return;
        const Id phantom = tree_.children[parent_beside(group, level, side)];
        tree_.neighbours(group)[side] = phantom != none ? phantom : group;
        if (phantom == none) return;
        tree_.neighbours(phantom)[side ^ 1] = group;
        tree_.jumps[phantom] |= 1U << (side ^ 1);
      });
    });
  }

  Id children_of(Id cell, Id anchor) {
    Id& children = tree_.children[cell];
    if (children == none) children = add_group(tree_.index(cell), cell, anchor);
    return children;
  }

  Id add_group(const Index<Dim>& position, Id parent, Id anchor) {
    const Id group = tree_.groups();
    if (group >= (Id{1} << (31 - Dim)) - 1) {
      fail<LimitExceeded>(
          "the mesh and its phantoms pass 2^31 cells; raise eta or lower the levels");
    }
    tree_.links.resize(tree_.links.size() + 2 * Dim);
    std::fill_n(tree_.neighbours(group), 2 * Dim, group);
    tree_.position.push_back(position);
    tree_.parent.push_back(parent);
    tree_.anchor.push_back(anchor);
    tree_.leaves.push_back(0);
    tree_.refined.push_back(0);
    tree_.jumps.push_back(0);
    return group;
  }

  /// Faces are listed in the order of (group, side, lane), which lets children find their parents.
  void list_walls(int l) {
    Level& level = tree_.levels[l];
    level.walls.begin = static_cast<Id>(tree_.walls.size());
    for (Id group = level.real.begin; group < level.real.end; ++group) {
      if (l == 0 || tree_.jumps[group] != 0) add_walls(group, l, true);
    }
    level.walls.end = level.phantom_walls.begin = static_cast<Id>(tree_.walls.size());
    if (grid_.halo_depth() > 1) {
      for (Id group = level.phantoms.begin; group < level.phantoms.end; ++group) {
        add_walls(group, l, false);
      }
    }
    level.phantom_walls.end = static_cast<Id>(tree_.walls.size());
  }

  void add_walls(Id group, int level, bool real) {
    const unsigned own = real ? tree_.leaves[group] | tree_.refined[group] : Tree<Dim>::all_lanes;
    for (int side = 0; side < 2 * Dim; ++side) {
      if (!at_wall(group, level, side) || tree_.neighbours(group)[side] == group) continue;
      const int axis = side >> 1;
      const bool high_half = (side & 1) != 0 && grid_.cells(level, axis) % 2 == 0;
      const Id parent = real && level > 0 ? wall_of(tree_.parent[group], level - 1, side) : none;
      for_each_bit(own & (high_half ? ~low_lanes<Dim>(axis) : low_lanes<Dim>(axis)), [&](int lane) {
        tree_.walls.push_back({group * lanes + lane, parent, static_cast<std::int16_t>(level),
                               static_cast<std::int16_t>(side)});
      });
    }
  }

  Id wall_of(Id cell, int level, int side) const {
    Id number = tree_.walls_of(tree_.levels[level].walls, {cell >> Dim, cell >> Dim}).begin;
    while (tree_.walls[number].cell != cell || tree_.walls[number].side != side) ++number;
    return number;
  }

  Tree<Dim>& tree_;
  const Grid<Dim>& grid_;
};

}  // namespace dyadic::detail
