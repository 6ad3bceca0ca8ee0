#pragma once

#include <array>
#include <concepts>

namespace dyadic {

/// A linear flux stencil. `weights` has one entry for each of the 2 W cells around a face, lowest
/// first; applied to their averages it gives the cell width times the gradient on the face.
/// A mesh serves any W up to its option `flux_half_width`.
template <class F>
concept FluxPolicy = requires {
  { F::weights[0] } -> std::convertible_to<double>;
  requires F::weights.size() >= 2 && F::weights.size() % 2 == 0;
};

struct SecondOrderFlux {
  static constexpr std::array<double, 2> weights = {-1, 1};
};

/// Fourth order on a Cartesian mesh with PolynomialPrediction<2> and a constant diffusivity;
/// second order otherwise.
struct FourthOrderFlux {
  static constexpr std::array<double, 4> weights = {1.0 / 12, -15.0 / 12, 15.0 / 12, -1.0 / 12};
};

}  // namespace dyadic
