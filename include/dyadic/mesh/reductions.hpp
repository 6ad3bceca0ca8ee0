#pragma once

#include <cmath>
#include <functional>
#include <limits>

#include <dyadic/mesh/transform.hpp>

namespace dyadic {
namespace detail {

/// Folds the `Count` results of `function(inputs...)` over the leaves, each into an accumulator of
/// its own, with `fold(accumulator, values, group, level)`.
template <std::size_t Count, class Accumulator, class Fold, class Combine, class Function,
          class First, class... Rest>
auto fold_leaves(const Fold& fold, const Combine& combine, const Function& function,
                 const First& first, const Rest&... rest) {
  constexpr int dim = First::MeshType::dim;
  using Accumulators = std::array<Accumulator, Count>;
  const auto& mesh = first.mesh();
  const auto* tree = &tree_of(mesh);
  const auto evaluate = pointwise<dim>(function, source_of(first, mesh), source_of(rest, mesh)...);
  const auto fold_share = [=](Share share) {
    Accumulators accumulators{};
    alignas(64) double values[Count][run_cells];
    std::array<double*, Count> targets;
    unrolled<Count>([&](int k) { targets[k] = values[k]; });
    tree->for_each_leaf_run(share, [&](Run run) {
      evaluate(run, targets, 0);
      for (Id group = run.begin; group < run.end; ++group) {
        unrolled<Count>([&](int k) {
          fold(accumulators[k], Pack<dim>::load(values[k], group - run.begin), group, run.level);
        });
      }
    });
    return accumulators;
  };
  return parallel_reduce(tree->leaf_count, fold_share, [&](Accumulators a, const Accumulators& b) {
    for (std::size_t k = 0; k < Count; ++k) a[k] = combine(a[k], b[k]);
    return a;
  });
}

template <class Input>
using Number = double;

/// 1 for a number, and the length of an array.
template <class Result>
inline constexpr std::size_t count_of = 1;
template <std::size_t N>
inline constexpr std::size_t count_of<std::array<double, N>> = N;

/// Applies `finish` to each accumulator, and gives a number or an array as the function did.
template <class Result, class Accumulators, class Finish>
auto results_of(const Accumulators& accumulators, const Finish& finish) {
  if constexpr (std::is_arithmetic_v<Result>) {
    return finish(accumulators[0]);
  } else {
    Result results;
    for (std::size_t k = 0; k < results.size(); ++k) results[k] = finish(accumulators[k]);
    return results;
  }
}

inline constexpr auto absolute = [](double value) { return std::abs(value); };
inline constexpr auto unchanged = [](double value) { return value; };

}  // namespace detail

/// The integral of `function(inputs...)` over the domain. Inputs and function are as in
/// transform().
/// If it returns a std::array of doubles, so does this, after a single pass.
template <class Function, class First, class... Rest>
auto integral_of(const Function& function, const First& first, const Rest&... rest) {
  using M = typename First::MeshType;
  using Pack = detail::Pack<M::dim>;
  const auto* tree = &detail::tree_of(first.mesh());
  const auto add = [tree](Pack& total, Pack values, detail::Id group, int level) {
    if constexpr (M::Geometry::curved) values = values * tree->metric(group).mean;
    total += tree->grid->flat_volume(level) * values.only(tree->leaves[group]);
  };
  using Result = std::invoke_result_t<Function, double, detail::Number<Rest>...>;
  const auto totals = detail::fold_leaves<detail::count_of<Result>, Pack>(add, std::plus{},
                                                                          function, first, rest...);
  return detail::results_of<Result>(totals, [](const Pack& total) { return sum(total); });
}

/// The largest |function(inputs...)| of any leaf; NaN if any is NaN or infinite.
template <class Function, class First, class... Rest>
auto max_norm_of(const Function& function, const First& first, const Rest&... rest) {
  using Pack = detail::Pack<First::MeshType::dim>;
  struct Peak {
    Pack size;
    Pack poison;  // comparisons skip a NaN, but a product with zero keeps it
  };
  const auto* tree = &detail::tree_of(first.mesh());
  const auto add = [tree](Peak& peak, const Pack& values, detail::Id group, int /*level*/) {
    const Pack own = values.only(tree->leaves[group]);
    peak = {larger(peak.size, magnitude(own)), peak.poison + 0.0 * own};
  };
  const auto combine = [](const Peak& a, const Peak& b) {
    return Peak{larger(a.size, b.size), a.poison + b.poison};
  };
  using Result = std::invoke_result_t<Function, double, detail::Number<Rest>...>;
  const auto peaks =
      detail::fold_leaves<detail::count_of<Result>, Peak>(add, combine, function, first, rest...);
  return detail::results_of<Result>(
      peaks, [](const Peak& peak) { return largest(peak.size) + sum(peak.poison); });
}

template <class Input>
double integral(const Input& u) {
  return integral_of(detail::unchanged, u);
}

template <class Input>
double mean(const Input& u) {
  return integral(u) / u.mesh().volume();
}

template <class Input>
double max_norm(const Input& u) {
  return max_norm_of(detail::unchanged, u);
}

/// The volume-weighted mean of |u|.
template <class Input>
double l1_norm(const Input& u) {
  return integral_of(detail::absolute, u) / u.mesh().volume();
}

/// The volume-weighted root mean square of u: the paper's normalised L2 norm.
template <class Input>
double l2_norm(const Input& u) {
  const auto scaled_norm = [&](double scale) {
    const auto square = [inverse = 1 / scale](double v) { return (v * inverse) * (v * inverse); };
    return scale * std::sqrt(integral_of(square, u) / u.mesh().volume());
  };
  const double norm = scaled_norm(1);
  if (norm > 1e-100 && norm < 1e100) return norm;
  const double peak = max_norm(u);  // the squares may have overflowed or vanished
  return peak >= std::numeric_limits<double>::min() ? scaled_norm(peak) : peak;
}

template <int Dim>
struct Extremum {
  double value;
  Point<Dim> position;  ///< the centre of the leaf
  int level;
};

namespace detail {
template <class M, class Better>
Extremum<M::dim> extremum(const Field<M>& u, const Better& better) {
  Leaf<M::dim> best = *u.mesh().leaves();
  double value = u[best];
  for (const auto leaf : u.mesh().leaves()) {
    if (better(u[leaf], value) || std::isnan(u[leaf])) {
      best = leaf;
      value = u[leaf];
    }
  }
  return {value, best.center(), best.level()};
}

/// Throws if a leaf holds NaN or infinity, and says where. `peak` is any norm of the field.
template <class M>
void require_finite(const Field<M>& u, double peak, const char* name) {
  if (std::isfinite(peak)) return;
  for (const auto leaf : u.mesh().leaves()) {
    if (!std::isfinite(u[leaf])) {
      fail<InvalidInput>(name, " is ", u[leaf], " at ", listed(leaf.center()),
                         "; it must be finite everywhere");
    }
  }
}
}  // namespace detail

/// The largest value and where it is. A NaN is reported as the extremum.
template <class M>
Extremum<M::dim> maximum(const Field<M>& u) {
  return detail::extremum(u, std::greater{});
}

template <class M>
Extremum<M::dim> minimum(const Field<M>& u) {
  return detail::extremum(u, std::less{});
}

}  // namespace dyadic
