#pragma once

#include <dyadic/mesh/detail/territory.hpp>

namespace dyadic::detail {

/// Projection and prediction on the cell arrays of a mesh of type M.
template <class M>
struct Interlevel {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  static constexpr int width = M::Prediction::half_width + 1;
  using Values = Pack<dim>;

  /// Each cell's share of its parent's volume.
  static Values shares(const Tree<dim>& tree, Id group) {
    if constexpr (M::Geometry::curved) return tree.metric(group).share;
    return Values::all(1.0 / lanes);
  }

  static double project(const Tree<dim>& tree, const Values& children, Id group) {
    return sum(shares(tree, group) * children);
  }

  /// The values of `group` predicted from its parent's level.
  static Values predict(const Tree<dim>& tree, const double* cells, Id group) {
    return contract<dim - 1>(tree, cells, tree.rule[group], window_of(tree, group));
  }

  /// The same, pulled towards the parent's value just enough that none is negative.
  static Values predict_nonnegative(const Tree<dim>& tree, const double* cells, Id group) {
    const Values children = predict(tree, cells, group);
    const double deficit = largest(Values{} - children);
    if (deficit <= 0) return children;
    const double parent = cells[tree.parent[group]];
    if (parent <= 0) return Values::all(parent);
    return (parent / (parent + deficit)) * (children + Values::all(deficit));
  }

  static const Id* window_of(const Tree<dim>& tree, Id group) {
    return &tree.window[static_cast<std::size_t>(group) * power(width, dim)];
  }

  /// Gives defined values to the cells of level 0 that are not roots. Prediction reads them all.
  static void settle_roots(const Tree<dim>& tree, double* cells) {
    for (const Id cell : tree.padding) cells[cell] = 0;
    for (const auto& alias : tree.aliases) cells[alias.cell] = cells[alias.original];
  }

  /// Sets every refined cell below `top` to the mean of its children.
  static void project_all(const Tree<dim>& tree, double* cells, int top) {
    const auto project_group = [&tree, cells](Id group) {
      cells[tree.parent[group]] = project(tree, Values::load(cells, group), group);
    };
    // Threads need not wait for each other, but for the few groups that straddle a border.
    const auto own_groups = [&tree, top, project_group](Share share) {
      const Territory mine(tree, share);
      const int clear = std::min(top, mine.border_level());
      for (int level = top; level > 0; --level) {
        for_each_in({mine[level].real.begin + (level < clear), mine[level].real.end},
                    project_group);
      }
      return clear > 0 ? mine[clear - 1].real.begin : none;
    };
    const auto finish = [&, roots_end = tree.levels[0].real.end](Id group) {
      for (; group >= roots_end; group = tree.parent[group] >> dim) project_group(group);
    };
    for_each_result(std::int64_t{tree.levels[top].real.end} * lanes, own_groups, finish);
    settle_roots(tree, cells);
  }

  /// Phantoms are predicted from real cells only, so all levels can go at once. `at_walls(faces)`
  /// is then called for all wall faces, and may read `depth` cells inside each.
  template <class Predict, class AtWalls>
  static void fill_halo(const Tree<dim>& tree, double* cells, int top, const Predict& predicted,
                        int depth, const AtWalls& at_walls) {
    const auto fill = [&](bool phantoms, bool walls) {
      in_territories(tree, top, [=](const Territory<dim>& mine) {
        for (int level = 0; level <= top; ++level) {
          for_each_in(phantoms ? mine[level].phantoms : Range{},
                      [&](Id group) { predicted(group).store(cells, group); });
          if (!walls) continue;
          for (const Range faces : {mine[level].walls, mine[level].phantom_walls}) at_walls(faces);
        }
      });
    };
    // Past a wall's own group may lie another thread's phantom, and predictions read the padding.
    const bool together = depth <= 2 && tree.padding.empty();
    fill(true, together);
    if (!together) fill(false, true);
  }

  /// Works out every other cell from the leaves of the tree cut off at `top`; see fill_halo().
  template <class AtWalls>
  static void complete(const Tree<dim>& tree, double* cells, int top, bool nonnegative, int depth,
                       const AtWalls& at_walls) {
    project_all(tree, cells, top);
    const auto predicted = [&tree, cells, nonnegative](Id group) {
      return nonnegative ? predict_nonnegative(tree, cells, group) : predict(tree, cells, group);
    };
    fill_halo(tree, cells, top, predicted, depth, at_walls);
  }

  /// The transpose of predict(): calls `add(source group, weights)` such that weighting the
  /// sources gives the same sum as weighting the predicted group with `weights`.
  template <int Axis = dim - 1, class Add>
  static void spread(const Tree<dim>& tree, const std::array<Id, dim>& rule, const Id* window,
                     const Values& weights, const Add& add) {
    if constexpr (Axis < 0) {
      add(*window, weights);
    } else {
      const Values* table = &tree.rules->weights[Axis][rule[Axis] * 2 * width];
      const Values crossed = siblings<Axis>(weights);
      for (int k = 0; k < width; ++k) {
        spread<Axis - 1>(tree, rule, window + k * power(width, Axis),
                         table[2 * k] * weights + table[2 * k + 1] * crossed, add);
      }
    }
  }

 private:
  /// Applies the 1D rules of axes 0 to `Axis` to one slab of a window.
  template <int Axis>
  static Values contract(const Tree<dim>& tree, const double* cells,
                         const std::array<Id, dim>& rule, const Id* window) {
    if constexpr (Axis < 0) {
      return Values::load(cells, *window);
    } else {
      const Values* table = &tree.rules->weights[Axis][rule[Axis] * 2 * width];
      Values direct;
      Values crossed;
      unrolled<width>([&](auto k) {
        const Values slab = contract<Axis - 1>(tree, cells, rule, window + k * power(width, Axis));
        direct = k == 0 ? table[0] * slab : direct + table[2 * k] * slab;
        crossed = k == 0 ? table[1] * slab : crossed + table[2 * k + 1] * slab;
      });
      return direct + siblings<Axis>(crossed);
    }
  }
};

}  // namespace dyadic::detail
