#pragma once

#include <utility>

#include <dyadic/multiresolution/adapt.hpp>
#include <dyadic/multiresolution/detail/probe.hpp>
#include <dyadic/multiresolution/detail/trials.hpp>

namespace dyadic {

/// Wraps a function that takes a Box and returns the exact average over it, to skip quadrature.
template <class Function>
struct ExactAverages {
  Function function;
};
template <class Function>
ExactAverages(Function) -> ExactAverages<Function>;

namespace detail {

template <class Function>
inline constexpr bool is_exact = false;
template <class Function>
inline constexpr bool is_exact<ExactAverages<Function>> = true;

/// What a function gives at a point, or ExactAverages for a box.
template <class M, class Function>
auto sampled_result(const Function& f) -> decltype(f(std::declval<Point<M::dim>&>()));
template <class M, class Function>
auto sampled_result(const ExactAverages<Function>& f) -> decltype(f.function(Box<M::dim>{}));

template <class M, class Function>
using SampledResult = std::remove_cvref_t<decltype(sampled_result<M>(std::declval<Function>()))>;

template <class M, class Function>
concept IsSampled = IsNumber<SampledResult<M, Function>> || requires {
  std::tuple_size<SampledResult<M, Function>>::value;
};

/// The averages of `f` over a box, as an array.
template <class M, class Function>
auto averages_over(const Function& f, const Box<M::dim>& box) {
  if constexpr (is_exact<Function>) {
    return as_numbers(f.function(box));
  } else {
    return gauss_averages<M>(f, box);
  }
}

/// Integrates again, adaptively, where even the finest level leaves a function unresolved, so that
/// its total is right all the same. Tells whether there may have been such cells.
template <class M, std::size_t N>
bool polish(Fields<M, N>& fields, Average<M::dim, N> rule, const Probe<M::dim>& probe) {
  const M& mesh = fields[0].mesh();
  if (tree_of(mesh).top() < mesh.options().max_level) return false;
  Remesh<M> remesh(mesh);
  analyse_all<M>(remesh, fields, MaxScaling{});
  const auto unresolved = [&](Id group, int level) {
    return level == mesh.options().max_level && remesh.detail(group) > 1e-3;
  };
  const auto tolerance = make_components<N>([&](auto k) { return 1e-9 * max_norm(fields[k]); });
  const auto closely = [&](const Box<M::dim>& box) {
    return adaptive_average<M, N>(rule, box, tolerance, 16 >> M::dim);
  };
  const auto average = [&](const Box<M::dim>& box) {
    return probe.template average<M, N>(box, closely);
  };
  average_leaves<M::dim, N>(tree_of(mesh), by_group<M::dim, N>(average),
                            arrays_of(fields, mesh).cells, unresolved);
  return true;
}

/// sample(), for a function whose averages either `rule` gives by quadrature, or `exact` does.
template <class M, std::size_t N>
[[gnu::noinline]] Fields<M, N> sample_with(const M& mesh, Average<M::dim, N> rule,
                                           GroupAverages<M::dim, N> exact,
                                           const SampleOptions<M::dim>& options,
                                           const Measure<M>& measure) {
  using Cell = Box<M::dim>;
  require_safety(options.safety);
  if (threshold(mesh, options.eta, 0) == 0) {
    check_leaf_budget(uniform_cells(mesh.domain(), mesh.options().max_level), mesh.options());
  }
  // Ranks are there for meshes that are short of memory.
  const EagerPages pages(mesh.ranks().size() == 1);
  const M draft = draft_of(mesh);
  const Tree<M::dim>& tree = tree_of(draft);
  const Probe<M::dim> probe(*tree.grid, options);
  const auto first_level = [&, level = probe.first_level()](const Cell& box) {
    return probe.too_coarse_for_hints(box) ? level_limit : level;
  };
  refine_to<M>(draft, first_level, {});

  auto fields = make_fields<N>(draft);
  const auto by_parts = [&](const Cell& box) { return probe.template average<M, N>(box, rule); };
  const auto inexact = by_group<M::dim, N>(by_parts);
  const GroupAverages<M::dim, N> averages = exact ? exact : inexact;
  average_leaves<M::dim, N>(tree, averages, arrays_of(fields, draft).cells);
  // Each round adds a level at most, and drops the cells that came to nothing. In case those should
  // go round in a circle, late rounds drop none.
  bool is_late = false;
  Trials<M, N> trials(fields, averages, static_cast<bool>(exact), options.eta);
  for (int round = 0;; ++round) {
    Remesh<M> remesh(draft);
    if (measure.weights() != nullptr) remesh.project(*measure.weights());
    const Buffer<double> peaks =
        analyse_all<M>(remesh, fields, measure, [&] { remesh.keep_films(options.eta, true); });
    mark_significant(draft, {.eta = options.eta,
                             .safety = options.safety,
                             .wanted = trials.run(remesh, measure, peaks, round > 0)});
    is_late = round > 2 * mesh.options().max_level;
    if (is_late) remesh.mark_existing();
    if (!remesh.rebuild()) break;
    for (Field<M>& field : fields) remesh.carry(field, false);
    const auto cells = arrays_of(fields, draft).cells;
    average_leaves<M::dim, N>(tree, averages, cells, [&](Id group, int /*level*/) {
      return tree.origin[group] == none && !trials.recall(group, cells);
    });
  }
  if ((!exact && polish<M, N>(fields, rule, probe)) || is_late)
    prune<M>(fields, options.eta, options.safety, measure);

  Access::forest(draft).tree.trim();
  for (Field<M>& field : fields) Access::values(field).trim();
  Access::forest(mesh).adopt(Access::forest(draft));
  return make_array<N>([&](std::size_t k) { return rebound(std::move(fields[k]), mesh); });
}

}  // namespace detail

/// The averages of `f` over the present leaves, by three-point Gauss quadrature on each axis.
/// `f` takes a Point, or is ExactAverages; several threads call it at once. If it returns
/// Components or a std::array, the result is Fields, with one for each of its values.
template <class M, class Function>
auto cell_averages(const M& mesh, const Function& f) {
  using Cell = Box<M::dim>;
  using Result = detail::SampledResult<M, Function>;
  auto fields = make_fields<detail::count_in<Result>()>(mesh);
  const auto targets = detail::targets_of(detail::as_tuple(fields), mesh);
  const auto rule = [&f](const Cell& box) { return detail::averages_over<M>(f, box); };
  constexpr std::size_t count = detail::count_in<Result>();
  detail::average_leaves<M::dim, count>(detail::tree_of(mesh),
                                        detail::by_group<M::dim, count>(rule), targets);
  return detail::shaped_like<Result>(std::move(fields));
}

/// Makes the mesh the one that represents `f` within eta, and returns the cell averages of `f`: a
/// Field, or Fields as from cell_averages().
///
/// The cost follows the probe and the leaves, never the finest grid. Earlier fields of the mesh
/// fall out of date. If it throws, nothing has changed.
template <class M, class Function, ScalingPolicy Scaling = MaxScaling>
auto sample(const M& mesh, const Function& f, const SampleOptions<M::dim>& options = {},
            const Scaling& scaling = {}) {
  constexpr bool is_sampled = detail::IsSampled<M, Function>;
  static_assert(is_sampled,
                "sample() takes a function from a Point to a number, Components or a std::array");
  if constexpr (is_sampled) {
    using Result = detail::SampledResult<M, Function>;
    const auto rule = [&f](const Box<M::dim>& box) { return detail::averages_over<M>(f, box); };
    constexpr std::size_t count = detail::count_in<Result>();
    if constexpr (detail::is_exact<Function>) {
      return detail::shaped_like<Result>(detail::sample_with<M, count>(
          mesh, {}, detail::by_group<M::dim, count>(rule), options, scaling));
    } else {
      return detail::shaped_like<Result>(
          detail::sample_with<M, count>(mesh, rule, {}, options, scaling));
    }
  } else {
    return Field<M>(mesh);
  }
}

}  // namespace dyadic
