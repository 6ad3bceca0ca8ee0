#pragma once

#include <algorithm>

#include <dyadic/operators/face_fluxes.hpp>

namespace dyadic {

/// The third-order value on the face between `upwind` and `downwind`, limited so that it makes no
/// new extremum (Koren, 1993).
inline double limited_face_value(double far_upwind, double upwind, double downwind) {
  const double behind = upwind - far_upwind;
  const double ahead = downwind - upwind;
  const double smooth = (behind + 2 * ahead) * (1.0 / 6);
  const double rising = std::min(smooth, std::min(behind, ahead));
  const double falling = std::max(smooth, std::max(behind, ahead));
  return upwind + std::max(rising, 0.0) + std::min(falling, 0.0);
}

/// The flux of a density that drifts at `velocity` along the face's axis.
///
/// The face takes between 0 and 2 times the upwind cell's density. So an Euler step keeps densities
/// nonnegative if 2 dt times the sum of outward speeds over cell widths is at most 1, with the
/// finer width at a level jump, and the field is marked with set_nonnegative().
inline double drift_flux(double velocity, const Stencil<2>& density) {
  const bool forward = velocity > 0;
  const double upwind = forward ? density[0] : density[1];
  const double value = limited_face_value(forward ? density[-1] : density[2], upwind,
                                          forward ? density[1] : density[0]);
  return velocity * std::max(std::min(value, 2 * upwind), 0.0);
}

}  // namespace dyadic
