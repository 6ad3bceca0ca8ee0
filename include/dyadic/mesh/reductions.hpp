#pragma once

#include <cmath>
#include <functional>
#include <limits>

#include <dyadic/mesh/transform.hpp>

namespace dyadic {
namespace detail {

/// Folds the `Count` results of `function(inputs...)` over the leaves. For each, `of_run(values,
/// run)` turns the values in a run's cells into a number, and `combine` joins those.
template <std::size_t Count, class OfRun, class Combine, class Function, class First, class... Rest>
auto fold_leaves(const OfRun& of_run, const Combine& combine, const Function& function,
                 const First& first, const Rest&... rest) {
  using Numbers = std::array<double, Count>;
  const auto& mesh = first.mesh();
  const auto evaluate =
      pointwise<First::MeshType::dim>(function, source_of(first, mesh), source_of(rest, mesh)...);
  const auto fold_run = [=](Run run) {
    alignas(64) double values[Count][run_cells];
    std::array<double*, Count> targets;
    unrolled<Count>([&](int k) { targets[k] = values[k]; });
    evaluate(run, targets, 0);
    Numbers numbers;
    for (std::size_t k = 0; k < Count; ++k) numbers[k] = of_run(values[k], run);
    return numbers;
  };
  return fold_runs(tree_of(mesh), &Level::leaf_runs, fold_run, [&](Numbers a, const Numbers& b) {
    for (std::size_t k = 0; k < Count; ++k) a[k] = combine(a[k], b[k]);
    return a;
  });
}

/// The integral of `value(group)` over the leaves of a run.
template <class M, class Value>
double integrate_run(const Tree<M::dim>& tree, Run run, const Value& value) {
  Pack<M::dim> total{};
  for (Id group = run.begin; group < run.end; ++group) {
    Pack<M::dim> values = value(group);
    if constexpr (M::Geometry::curved) values = values * tree.metric(group).mean;
    total += values.only(tree.leaves[group]);
  }
  return tree.grid->flat_volume(run.level) * sum(total);
}

template <class Input>
using Number = double;

/// 1 for a number, and the length of an array.
template <class Result>
inline constexpr std::size_t count_of = 1;
template <std::size_t N>
inline constexpr std::size_t count_of<std::array<double, N>> = N;

/// A number or an array, as the function gave.
template <class Result, class Numbers>
auto results_of(const Numbers& numbers) {
  if constexpr (std::is_arithmetic_v<Result>) {
    return numbers[0];
  } else {
    return numbers;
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
  using Result = std::invoke_result_t<Function, double, detail::Number<Rest>...>;
  const auto integrate = [tree = &detail::tree_of(first.mesh())](const double* values,
                                                                 detail::Run run) {
    return detail::integrate_run<M>(*tree, run, [&](detail::Id group) {
      return detail::Pack<M::dim>::load(values, group - run.begin);
    });
  };
  return detail::results_of<Result>(detail::fold_leaves<detail::count_of<Result>>(
      integrate, std::plus{}, function, first, rest...));
}

/// The largest |function(inputs...)| of any leaf; NaN if any is NaN or infinite.
template <class Function, class First, class... Rest>
auto max_norm_of(const Function& function, const First& first, const Rest&... rest) {
  using Pack = detail::Pack<First::MeshType::dim>;
  using Result = std::invoke_result_t<Function, double, detail::Number<Rest>...>;
  const auto peak = [tree = &detail::tree_of(first.mesh())](const double* values, detail::Run run) {
    Pack size{};
    Pack poison{};  // comparisons skip a NaN, but a product with zero keeps it
    for (detail::Id group = run.begin; group < run.end; ++group) {
      const Pack own = Pack::load(values, group - run.begin).only(tree->leaves[group]);
      size = larger(size, magnitude(own));
      poison += 0.0 * own;
    }
    return largest(size) + sum(poison);
  };
  const auto higher = [](double a, double b) { return a > b || std::isnan(a) ? a : b; };
  return detail::results_of<Result>(
      detail::fold_leaves<detail::count_of<Result>>(peak, higher, function, first, rest...));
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
