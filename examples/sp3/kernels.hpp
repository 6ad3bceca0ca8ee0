#pragma once

// Photoionization around a Gaussian emitter in unbounded air, by quadrature of the exact kernels.

#include <cmath>
#include <numbers>

#include <dyadic/plasma/photoionization.hpp>

namespace sp3 {

inline constexpr double oxygen_torr = 150;
/// Turns the coefficients of the fits, in 1/(cm Torr), into 1/m.
inline constexpr double per_metre = 100 * oxygen_torr;

/// The midpoint rule, which never evaluates `f` at the ends.
template <class Function>
double integrate(const Function& f, double low, double high, int points) {
  const double width = (high - low) / points;
  double sum = 0;
  for (int i = 0; i < points; ++i) sum += f(low + (i + 0.5) * width);
  return sum * width;
}

/// A kernel is the probability, per metre, that a photon ionizes at a distance from its origin.
inline double three_group_kernel(double distance) {
  double sum = 0;
  for (const auto [amplitude, decay] : dyadic::plasma::three_groups) {
    sum += amplitude * per_metre * std::exp(-decay * per_metre * distance);
  }
  return sum;
}

/// Zheleznyak, Mnatsakanyan and Sizykh (1982).
inline double zheleznyak_kernel(double distance) {
  constexpr double weakest = 0.035 * per_metre;
  constexpr double strongest = 2 * per_metre;
  return (std::exp(-weakest * distance) - std::exp(-strongest * distance)) /
         (distance * std::log(strongest / weakest));
}

/// The source at radius `r` from the emission exp(-r^2 / sigma^2) around a point.
inline double spherical_source(double (*kernel)(double), double sigma, double r) {
  const auto shell = [&](double distance) {
    const double spread = 4 * r * distance / (sigma * sigma);
    const double mean_emission = std::exp(-std::pow((r - distance) / sigma, 2)) *
                                 (spread > 0 ? -std::expm1(-spread) / spread : 1);
    return kernel(distance) * mean_emission;
  };
  return integrate(shell, std::max(r - 8 * sigma, 0.0), r + 8 * sigma, 20000);
}

/// The same around a line. Photons at the angle `tilt` to the plane go 1 / cos(tilt) as far.
inline double planar_source(double (*kernel)(double), double sigma, double r) {
  const auto ring = [&](double distance) {
    const auto emission = [&](double angle) {
      const double squared = r * r + distance * distance - 2 * r * distance * std::cos(angle);
      return std::exp(-squared / (sigma * sigma));
    };
    const auto absorption = [&](double tilt) { return kernel(distance / std::cos(tilt)); };
    const double widest = r > 8 * sigma ? std::asin(8 * sigma / r) : std::numbers::pi;
    return integrate(emission, 0, widest, 100) / std::numbers::pi *
           integrate(absorption, 0, std::numbers::pi / 2, 200);
  };
  return integrate(ring, std::max(r - 8 * sigma, 0.0), r + 8 * sigma, 2000);
}

}  // namespace sp3
