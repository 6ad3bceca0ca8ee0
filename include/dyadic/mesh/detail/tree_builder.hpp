#pragma once

#include <algorithm>
#include <atomic>

#include <dyadic/mesh/detail/blueprint.hpp>
#include <dyadic/mesh/detail/halo_builder.hpp>
#include <dyadic/parallel/territory.hpp>

namespace dyadic::detail {

inline std::uint64_t next_stamp() {
  static std::atomic<std::uint64_t> last{0};
  return ++last;
}

/// Fills a tree's tables, in time proportional to its groups and reusing the tables' memory.
template <int Dim>
class TreeBuilder {
  static constexpr int lanes = 1 << Dim;

 public:
  TreeBuilder(Tree<Dim>& tree, const Grid<Dim>& grid, Rules<Dim>& rules)
      : tree_(tree), grid_(grid), rules_(rules) {}

  /// Builds the tree whose refined cells are those of `old` that `marks` names. The marks must be
  /// graded. Without `old`, builds the roots alone.
  ///
  /// Once nothing can fail, `old` gives up its windows, which no change of mesh reads.
  ///
  /// With a `plan`, builds that part of a shared tree instead.
  [[gnu::noinline]] void build(Tree<Dim>* old, const Mask* marks, Id refined_cells,
                               Blueprint<Dim>* plan = nullptr) {
    plan_ = plan;
    old_ = old;
    marks_ = marks;
    tree_.grid = &grid_;
    tree_.rules = &rules_;
    tree_.stamp = next_stamp();
    tree_.origin_stamp = old != nullptr && plan == nullptr ? old->stamp : 0;
    tree_.sharing = nullptr;
    add_roots(refined_cells);
    while (add_level()) {
    }
    for (Level& level : tree_.levels) level.own = level.real;
    if (plan != nullptr) take_part();
    HaloBuilder<Dim>(tree_).build();
    for (Id halo = tree_.real_groups(); plan != nullptr && halo < tree_.groups(); ++halo)
      plan->sharing->own_leaves.push_back(0);
    number_leaves();
    list_runs();
    list_newcomers();
    choose_rules();
    list_windows();
  }

 private:
  void add_roots(Id refined_cells) {
    Id count = 1;
    for (int a = 0; a < Dim; ++a) {
      const int roots = grid_.domain.roots[a];
      tree_.root_groups[a] = grid_.domain.periodic[a] && roots % 2 == 1 ? roots : (roots + 1) / 2;
      count *= tree_.root_groups[a];
    }
    const std::size_t groups = count + refined_cells;
    tree_.links.reset(groups * 2 * Dim);
    tree_.position.reset(groups);
    tree_.parent.reset(groups);
    tree_.leaves.reset(groups);
    tree_.refined.reset(groups);
    tree_.origin.reset(groups);
    tree_.first_leaf.reset(groups + 1);
    tree_.children.reset(groups * lanes);
    tree_.padding.reset(0);
    tree_.aliases.reset(0);
    tree_.levels.assign(1, Level{});
    tree_.levels[0].real = {0, count};
    for (Id group = 0; group < count; ++group) add_root_group(group);
  }

  void add_root_group(Id group) {
    for (int a = 0, stride = 1; a < Dim; stride *= tree_.root_groups[a++]) {
      const int count = tree_.root_groups[a];
      const int at = tree_.position[group][a] = group / stride % count;
      const bool wraps = grid_.domain.periodic[a];
      const Id across = (count - 1) * stride;
      tree_.neighbours(group)[2 * a] = at > 0 ? group - stride : wraps ? group + across : none;
      tree_.neighbours(group)[2 * a + 1] = at + 1 < count ? group + stride
                                           : wraps        ? group - across
                                                          : none;
    }
    Mask own = 0;
    for (Id cell = group * lanes; cell < (group + 1) * lanes; ++cell) {
      Index<Dim> index = tree_.index(cell);
      bool beyond_wall = false;
      for (int a = 0; a < Dim; ++a) {
        if (index[a] < grid_.domain.roots[a]) continue;
        beyond_wall |= !grid_.domain.periodic[a];
        index[a] -= grid_.domain.roots[a];
      }
      if (beyond_wall) {
        tree_.padding.push_back(cell);
      } else if (const Id original = tree_.root_cell(index); original != cell) {
        tree_.aliases.push_back({cell, original});
      } else {
        own |= 1U << (cell % lanes);
      }
    }
    tree_.parent[group] = none;
    tree_.origin[group] = plan_ != nullptr ? plan_->origin[group] : old_ != nullptr ? group : none;
    tree_.refined[group] = plan_ != nullptr  ? plan_->refined[group]
                           : old_ != nullptr ? marks_[group]
                                             : 0;
    tree_.leaves[group] = own & ~tree_.refined[group];
  }

  /// Adds the children of the finest level so far, and tells whether there were any.
  bool add_level() {
    const Range parents = tree_.levels.back().real;
    Id next = parents.end;
    // first_leaf is free until the leaves are numbered, and holds each group's first child.
    for (Id group = parents.begin; group < parents.end; ++group) {
      tree_.first_leaf[group] = next;
      next += std::popcount(tree_.refined[group]);
    }
    parallel_for(parents, 4 * lanes, [this](Id group) { add_children(group); });
    if (next == parents.end) return false;
    tree_.levels.push_back({});
    tree_.levels.back().real = {parents.end, next};
    return true;
  }

  void add_children(Id group) {
    Id* children = &tree_.children[group * lanes];
    std::fill_n(children, lanes, none);
    const Id first = tree_.first_leaf[group];
    const Id old_group = tree_.origin[group];
    const Mask parents = tree_.refined[group];
    if (parents == 0) return;
    const Mask were_parents = plan_ == nullptr ? old_->refined[old_group] : 0;
    const Index<Dim> corner = tree_.index(group * lanes);
    Id child = first;
    for_each_bit(parents, [&](int lane) {
      children[lane] = child;
      tree_.parent[child] = group * lanes + lane;
      unrolled<Dim>([&](int a) { tree_.position[child][a] = corner[a] + (lane >> a & 1); });
      tree_.origin[child] = plan_ != nullptr ? plan_->origin[child]
                            : (were_parents >> lane & 1) != 0
                                ? old_->children[old_group * lanes + lane]
                                : none;
      ++child;
    });
    // Masks come last: after a store of a byte, the compiler must load every table's address again.
    const Id* origins = tree_.origin.data();
    const Mask* marks = plan_ != nullptr ? plan_->refined.data() : marks_;
    Mask* refined = tree_.refined.data();
    Mask* leaves = tree_.leaves.data();
    for_each_in({first, child}, [=, is_planned = plan_ != nullptr](Id added) {
      refined[added] = is_planned               ? marks[added]
                       : origins[added] == none ? 0
                                                : marks[origins[added]];
      leaves[added] = Tree<Dim>::all_lanes & ~refined[added];
    });
  }

  /// Every rank has all levels, even those on which it holds nothing.
  void take_part() {
    while (tree_.levels.size() < plan_->own.size()) {
      const Id end = tree_.real_groups();
      tree_.levels.push_back({});
      tree_.levels.back().real = {end, end};
    }
    for (int l = 0; l <= tree_.top(); ++l) tree_.levels[l].own = plan_->own[l];
    for (Id group = 0; group < tree_.real_groups(); ++group)
      plan_->sharing->own_leaves[group] &= tree_.leaves[group];
    tree_.stretches.swap(plan_->stretches);
    tree_.sharing = plan_->sharing;
  }

  void number_leaves() {
    const Mask* leaves = tree_.own_leaves();
    Id count = 0;
    for (Id group = 0; group < tree_.real_groups(); ++group) {
      tree_.first_leaf[group] = count;
      count += std::popcount(leaves[group]);
    }
    tree_.first_leaf[tree_.real_groups()] = tree_.leaf_count = count;
  }

  void list_runs() {
    tree_.runs.reset(0);
    for (int l = 0; l <= tree_.top(); ++l) {
      Level& level = tree_.levels[l];
      // A leaf's high face may be stored with an alias.
      level.leaf_runs =
          add_runs(level.own, l, l > 0 || tree_.aliases.empty() ? tree_.own_leaves() : nullptr);
      level.real_runs = add_runs(level.own, l);
      level.fringe_runs = add_fringe_runs(l);
      level.phantom_runs = add_runs(level.phantoms, l);
      level.ghost_runs = add_runs(level.ghosts, l);
    }
  }

  /// The foreign groups above own leaves, and those at the level jumps that have phantoms.
  Range add_fringe_runs(int l) {
    const Level& level = tree_.levels[l];
    const auto first = static_cast<Id>(tree_.runs.size());
    for (const Range foreign :
         {Range{level.real.begin, level.own.begin}, Range{level.own.end, level.real.end}}) {
      if (foreign.size() == 0) continue;
      holds_faces_.resize(tree_.real_groups());
      for_each_in(foreign, [&](Id group) {
        holds_faces_[group] = 0;
        for (int side = 0; side < 2 * Dim && tree_.role(group) != Role::held; ++side) {
          const Id other = tree_.neighbours(group)[side];
          const bool is_phantom = other >= level.phantoms.begin && other < level.phantoms.end;
          holds_faces_[group] |= is_phantom || (side % 2 == 0 && tree_.own_leaves()[other] != 0);
        }
      });
      add_runs(foreign, l, holds_faces_.data());
    }
    return {first, static_cast<Id>(tree_.runs.size())};
  }

  /// Covers the groups that have a mask, or all.
  [[gnu::noinline]] Range add_runs(Range groups, int level, const Mask* masks = nullptr) {
    const auto wanted = [masks](Id group) { return masks == nullptr || masks[group] != 0; };
    // Bridging a gap of a group or two costs less than ending a vectorised loop.
    constexpr int bridged = 8 / lanes;
    const auto first = static_cast<Id>(tree_.runs.size());
    for (Id begin = groups.begin; begin < groups.end; ++begin) {
      if (!wanted(begin)) continue;
      const Id limit = std::min(groups.end, begin + run_cells / lanes);
      Id last = begin;
      for (Id group = begin + 1; group < limit && group <= last + 1 + bridged; ++group) {
        if (wanted(group)) last = group;
      }
      tree_.runs.push_back({begin, last + 1, level});
      begin = last;
    }
    return {first, static_cast<Id>(tree_.runs.size())};
  }

  void list_newcomers() {
    tree_.newcomers.clear(tree_.real_groups());
    for (int l = 1; l <= tree_.top(); ++l) {
      Level& level = tree_.levels[l];
      level.newcomers.begin = static_cast<Id>(tree_.newcomers.size());
      for (Id group = level.real.begin; group < level.real.end; ++group) {
        if (tree_.origin[group] == none) tree_.newcomers.push_back(group);
      }
      level.newcomers.end = static_cast<Id>(tree_.newcomers.size());
    }
  }

  void choose_rules() {
    tree_.rule.reset(tree_.groups());
    std::atomic<bool> lacking = false;
    for_each_item(tree_, {&Level::real, &Level::phantoms}, [this, &lacking](Id group, int level) {
      const Id origin = group < tree_.real_groups() ? tree_.origin[group] : none;
      for (int a = 0; a < Dim; ++a) {
        Id& rule = tree_.rule[group][a];
        rule = origin >= 0 ? old_->rule[origin][a]
                           : rules_.find(grid_, level, a, tree_.position[group][a]);
        if (rule == none) lacking.store(true, std::memory_order_relaxed);
      }
    });
    for (int level = 0; lacking && level <= tree_.top(); ++level) {
      make_rules(tree_.levels[level].real, level);
      make_rules(tree_.levels[level].phantoms, level);
    }
  }

  [[gnu::noinline]] void make_rules(Range groups, int level) {
    for_each_in(groups, [&](Id group) {
      for (int a = 0; a < Dim; ++a) {
        Id& rule = tree_.rule[group][a];
        if (rule == none) rule = rules_.find_or_make(grid_, level, a, tree_.position[group][a]);
      }
    });
  }

  void list_windows() {
    const int width = grid_.window_width();
    const std::size_t size = static_cast<std::size_t>(tree_.groups()) * power(width, Dim);
    if (old_ != nullptr) {
      old_->window.resize(size);  // if this fails, it leaves them whole
      tree_.window.swap(old_->window);
    }
    tree_.window.reset(size);
    for_each_item(tree_, {&Level::real, &Level::phantoms}, [this, width](Id group, int level) {
      // The usual width is a constant, so that its loops unroll.
      const auto list = [&](int known) {
        tree_.find_window(tree_.parent[group] >> Dim, tree_.rule[group], known,
                          &tree_.window[static_cast<std::size_t>(group) * power(known, Dim)]);
      };
      if (level > 0) width == 2 ? list(2) : list(width);
    });
  }

  Tree<Dim>& tree_;
  const Grid<Dim>& grid_;
  Rules<Dim>& rules_;
  Tree<Dim>* old_ = nullptr;
  const Mask* marks_ = nullptr;
  Blueprint<Dim>* plan_ = nullptr;
  Buffer<Mask> holds_faces_;
};

}  // namespace dyadic::detail
