#pragma once

#include <concepts>
#include <limits>

namespace dyadic::plasma {

/// Transport and reaction coefficients at one field strength. Mobilities are magnitudes.
struct Rates {
  double electron_mobility = 0;      ///< m^2/(V s)
  double electron_diffusion = 0;     ///< m^2/s
  double ionization = 0;             ///< 1/s, per electron
  double attachment = 0;             ///< 1/s, per electron: two-body plus three-body
  double detachment = 0;             ///< 1/s, per negative ion
  double positive_ion_mobility = 0;  ///< m^2/(V s)
  double negative_ion_mobility = 0;  ///< m^2/(V s)
  double photon_yield = 0;           ///< ionizing photons per impact ionization, after quenching
};

/// What does not depend on the field.
struct GasProperties {
  double number_density = 0;              ///< 1/m^3
  double temperature = 0;                 ///< K
  double oxygen_pressure = 0;             ///< Pa; sets the absorption of ionizing photons
  double electron_ion_recombination = 0;  ///< m^3/s
  double ion_ion_recombination = 0;       ///< m^3/s
  double min_field = 0;                   ///< V/m: the lowest field that the data cover
  double max_field = std::numeric_limits<double>::infinity();  ///< V/m: the highest
};

/// A gas in the local-field approximation. `rates(field)` takes the field strength in V/m and must
/// be finite for every field from zero up. It need not be fast, since the solver tabulates it.
template <class Gas>
concept GasModel = requires(const Gas& gas, double field) {
  { gas.rates(field) } -> std::convertible_to<Rates>;
  { gas.properties() } -> std::convertible_to<GasProperties>;
};

}  // namespace dyadic::plasma
