#pragma once

#include <algorithm>
#include <concepts>
#include <numbers>
#include <span>
#include <vector>

#include <dyadic/detail/small_algebra.hpp>

namespace dyadic {

/// A geometry weights volumes and faces by `metric(x)`, a polynomial of degree 2 at most in the
/// first coordinate. `curved` is false if the metric is 1. Cells hold metric-weighted averages.
template <class G>
concept GeometryPolicy = requires(double x) {
  { G::curved } -> std::convertible_to<bool>;
  { G::metric(x) } -> std::convertible_to<double>;
};

struct Cartesian {
  static constexpr bool curved = false;
  static double metric(double /*x*/) { return 1; }
};

/// The first coordinate is the radius. A low side at radius 0 is the axis, and needs no condition.
struct Axisymmetric {
  static constexpr bool curved = true;
  static double metric(double radius) { return 2 * std::numbers::pi * radius; }
};

/// A row of cells from which the children of one of them are predicted. It is centred on that
/// parent, except beside a wall, and shorter than 2 s + 1 where the level has too few cells.
/// Positions x are measured from the parent's centre, in cell widths.
struct PredictionStencil {
  int size = 0;
  int parent = 0;
  /// means[cell][p] is the cell's average of x^p, for p below `size`.
  std::vector<std::vector<long double>> means;
  /// The same for the parent's low child.
  std::vector<long double> low_child_means;
};

/// A prediction gives the low child's weight for each cell of a stencil. The high child follows
/// from conservation, and several dimensions from the tensor product.
template <class P>
concept PredictionPolicy = requires(const PredictionStencil& stencil) {
  requires P::half_width >= 1;
  { P::weights(stencil) } -> std::convertible_to<std::vector<double>>;
};

/// Exact for polynomials of degree 2 S (Cohen, Kaber, Mueller and Postel, Math. Comp. 72, 2003).
template <int S = 1>
struct PolynomialPrediction {
  static constexpr int half_width = S;
  static std::vector<double> weights(const PredictionStencil& stencil) {
    return detail::exact_weights(
        stencil.size, [&](int cell, int degree) { return stencil.means[cell][degree]; },
        [&](int degree) { return stencil.low_child_means[degree]; });
  }
};

}  // namespace dyadic
