#pragma once

#include <cmath>
#include <concepts>

#include <dyadic/detail/small_algebra.hpp>
#include <dyadic/mesh/domain.hpp>

namespace dyadic::detail {

/// The metric-weighted average of `f` over a box by Gauss's rule: exact to degree 5 on each axis.
template <class M, class Function>
double gauss_average(const Function& f, const Box<M::dim>& box) {
  const Point<M::dim> center = box.center();
  double total = 0;
  double total_weight = 0;
  for (int node = 0; node < power(3, M::dim); ++node) {
    Point<M::dim> x;
    double weight = 1;
    for (int a = 0, digits = node; a < M::dim; ++a, digits /= 3) {
      x[a] = center[a] + gauss_nodes[digits % 3] * (box.upper[a] - box.lower[a]);
      weight *= gauss_weights[digits % 3];
    }
    weight *= M::Geometry::metric(x[0]);
    total += weight * f(x);
    total_weight += weight;
  }
  return total / total_weight;
}

/// The mean of `average(part)` over the 2^d halves of a box.
template <class M, class Average>
double mean_over_halves(const Box<M::dim>& box, const Average& average) {
  const Point<M::dim> center = box.center();
  double total = 0;
  double total_weight = 0;
  for (int lane = 0; lane < 1 << M::dim; ++lane) {
    Box<M::dim> part = box;
    for (int a = 0; a < M::dim; ++a)
      ((lane >> a & 1) != 0 ? part.lower : part.upper)[a] = center[a];
    const double weight = M::Geometry::metric(part.lower[0]) + M::Geometry::metric(part.upper[0]) +
                          4 * M::Geometry::metric(part.center()[0]);
    total += weight * average(part);
    total_weight += weight;
  }
  return total / total_weight;
}

/// Gauss's rule on the parts of a box that `split(part)` no longer asks to halve.
template <class M, class Function, class Split>
double split_average(const Function& f, const Box<M::dim>& box, const Split& split) {
  if (!split(box)) return gauss_average<M>(f, box);
  return mean_over_halves<M>(box,
                             [&](const auto& part) { return split_average<M>(f, part, split); });
}

/// Halves a box, at most `depth` times, until that changes the average by less than `tolerance`.
template <class M, class Function>
double adaptive_average(const Function& f, const Box<M::dim>& box, double tolerance, int depth) {
  const double finer =
      mean_over_halves<M>(box, [&](const auto& part) { return gauss_average<M>(f, part); });
  if (depth <= 1 || std::abs(finer - gauss_average<M>(f, box)) <= tolerance) return finer;
  return mean_over_halves<M>(
      box, [&](const auto& part) { return adaptive_average<M>(f, part, tolerance, depth - 1); });
}

}  // namespace dyadic::detail
