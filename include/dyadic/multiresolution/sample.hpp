#pragma once

#include <algorithm>
#include <vector>

#include <dyadic/multiresolution/adapt.hpp>
#include <dyadic/multiresolution/detail/quadrature.hpp>

namespace dyadic {

/// Wraps a function that takes a Box and returns the exact average over it, to skip quadrature.
template <class Function>
struct ExactAverages {
  Function function;
};
template <class Function>
ExactAverages(Function) -> ExactAverages<Function>;

/// Where a feature lies that the probe might miss, and how wide it is.
template <int Dim>
struct Hint {
  Point<Dim> center{};
  double width = 0;
};

template <int Dim>
struct SampleOptions {
  double eta = 1e-4;
  /// Cells kept around each significant detail; see AdaptOptions.
  int safety = 0;
  /// The search starts from the finest uniform grid with at most this many cells, and finds smooth
  /// features down to about a third of one. Give hints for narrower ones.
  double probe_cells = Dim == 3 ? 1 << 20 : 1 << 18;
  std::vector<Hint<Dim>> hints{};
};

namespace detail {

template <class Function>
inline constexpr bool is_exact = false;
template <class Function>
inline constexpr bool is_exact<ExactAverages<Function>> = true;

template <class M, class Function, class Split>
double checked_average(const Function& f, const Box<M::dim>& box, const Split& split) {
  double value = 0;
  if constexpr (is_exact<Function>) {
    value = f.function(box);
  } else {
    value = split_average<M>(f, box, split);
  }
  if (!std::isfinite(value)) {
    fail<InvalidInput>("the function's average is ", value, " in the cell at ",
                       listed(box.center()), "; it must be finite everywhere");
  }
  return value;
}

/// Sets `value(box)` in the leaves of the groups that `wanted(group, level)` picks.
template <class M, class Wanted, class Value>
void set_leaves(Field<M>& field, const Wanted& wanted, const Value& value) {
  const auto& tree = tree_of(field.mesh());
  double* cells = renewed_cells_of(field, field.mesh());
  in_parallel(std::int64_t{tree.leaf_count} * 16, [&](Share share) {
    Territory(tree, share).for_each_leaf_group([&](Id group, int level) {
      if (!wanted(group, level)) return;
      for_each_bit(tree.leaves[group], [&](int lane) {
        const Id cell = (group << M::dim) + lane;
        cells[cell] = value(tree.grid->box(level, tree.index(cell)));
      });
    });
  });
}

/// Where a function must be looked at closely, before anything is known about it.
template <int Dim>
class Probe {
 public:
  Probe(const Grid<Dim>& grid, const SampleOptions<Dim>& options) : grid_(grid), options_(options) {
    if (!(options.probe_cells >= 1 && options.probe_cells <= leaf_limit)) {
      fail<InvalidInput>("probe_cells is ", options.probe_cells, "; use 1 to ", leaf_limit);
    }
    for (const Hint<Dim>& hint : options.hints) {
      const double largest = *std::max_element(grid.spacing[0].begin(), grid.spacing[0].end());
      if (!(hint.width > 1e-12 * largest) || !std::isfinite(Box<Dim>{}.distance(hint.center))) {
        fail<InvalidInput>("a hint at ", listed(hint.center), " has the width ", hint.width,
                           "; it must be finite, and above 1e-12 of a root's");
      }
    }
    while (level_ < level_limit && uniform_cells(grid.domain, level_ + 1) <= options.probe_cells) {
      ++level_;
    }
  }

  /// The level of the first mesh. Roots have no details, so it lies below them.
  int first_level() const {
    int level = std::max(level_, 1);
    // Quadrature makes up for the levels that a small budget cannot afford.
    while (level > 1 && uniform_cells(grid_.domain, level) * 2 > grid_.options.leaf_budget) --level;
    return level;
  }

  bool too_coarse_for_hints(const Box<Dim>& box) const {
    double size = 0;
    for (int a = 0; a < Dim; ++a) size = std::max(size, box.upper[a] - box.lower[a]);
    return std::any_of(options_.hints.begin(), options_.hints.end(), [&](const Hint<Dim>& hint) {
      return size > 0.5 * hint.width && box.distance(hint.center) < 4 * hint.width;
    });
  }

  bool too_coarse(const Box<Dim>& box) const {
    return box.upper[0] - box.lower[0] > 1.5 * grid_.spacing[level_][0] ||
           too_coarse_for_hints(box);
  }

 private:
  const Grid<Dim>& grid_;
  const SampleOptions<Dim>& options_;
  int level_ = 0;
};

/// Integrates again, adaptively, where even the finest level leaves `f` unresolved, so that its
/// total is right all the same.
template <class M, class Function>
void polish(Field<M>& field, const Function& f, const Probe<M::dim>& probe) {
  Remesh<M> remesh(field.mesh());
  remesh.analyse(field, 0, MaxScaling{});
  const double tolerance = 1e-9 * max_norm(field);
  const auto unresolved = [&](Id group, int level) {
    return level == field.mesh().options().max_level && remesh.detail(group) > 1e-3;
  };
  const auto average = [&](const auto& self, const Box<M::dim>& box) -> double {
    if (!probe.too_coarse(box)) return adaptive_average<M>(f, box, tolerance, 16 >> M::dim);
    return mean_over_halves<M>(box, [&](const auto& part) { return self(self, part); });
  };
  set_leaves(field, unresolved, [&](const Box<M::dim>& box) { return average(average, box); });
}

}  // namespace detail

/// The averages of `f` over the present leaves, by three-point Gauss quadrature on each axis.
/// `f` takes a Point, or is ExactAverages; several threads call it at once.
template <class M, class Function>
Field<M> cell_averages(const M& mesh, const Function& f) {
  Field<M> field(mesh);
  const auto average = [&](const Box<M::dim>& box) {
    return detail::checked_average<M>(f, box, [](const auto& /*part*/) { return false; });
  };
  detail::set_leaves(
      field, [](detail::Id /*group*/, int /*level*/) { return true; }, average);
  return field;
}

/// Makes the mesh the one that represents `f` within eta, and returns the cell averages of `f`.
///
/// The cost follows the probe and the leaves, never the finest grid. Earlier fields of the mesh
/// fall out of date. If it throws, nothing has changed.
template <class M, class Function, ScalingPolicy Scaling = MaxScaling>
Field<M> sample(const M& mesh, const Function& f, const SampleOptions<M::dim>& options = {},
                const Scaling& scaling = {}) {
  using detail::Access;
  using Cell = Box<M::dim>;
  if (threshold(mesh, options.eta, 0) == 0) {
    detail::check_leaf_budget(detail::uniform_cells(mesh.domain(), mesh.options().max_level),
                              mesh.options());
  }
  const M draft = detail::draft_of(mesh);
  const detail::Probe<M::dim> probe(Access::forest(draft).grid, options);
  refine(draft, [&, level = probe.first_level()](const Cell& box) {
    return probe.too_coarse_for_hints(box) ? level_limit : level;
  });

  Field<M> field(draft);
  const auto average = [&](const Cell& box) {
    return detail::checked_average<M>(f, box,
                                      [&](const Cell& part) { return probe.too_coarse(part); });
  };
  detail::set_leaves(
      field, [](detail::Id /*group*/, int /*level*/) { return true; }, average);
  while (true) {
    detail::Remesh<M> remesh(draft);
    remesh.analyse(field, 0, scaling);
    // Details of a smooth function shrink by 2^(2 s + 1) a level; a quarter of that is safe.
    remesh.mark_significant(options.eta, options.safety, 1 << (2 * M::Prediction::half_width - 1));
    remesh.mark_existing();
    if (!remesh.rebuild()) break;
    remesh.carry(field);
    const auto is_new = [&tree = detail::tree_of(draft)](detail::Id group, int /*level*/) {
      return tree.origin[group] == detail::none;
    };
    detail::set_leaves(field, is_new, average);
  }
  if constexpr (!detail::is_exact<Function>) detail::polish(field, f, probe);
  adapt(draft, {options.eta, options.safety, false}, field, {}, scaling);

  Access::forest(mesh).adopt(Access::forest(draft));
  return detail::rebound(std::move(field), mesh);
}

}  // namespace dyadic
