#pragma once

namespace dyadic::plasma {

inline constexpr double elementary_charge = 1.602176634e-19;     ///< C
inline constexpr double vacuum_permittivity = 8.8541878128e-12;  ///< F/m (CODATA 2018)
inline constexpr double boltzmann_constant = 1.380649e-23;       ///< J/K
inline constexpr double torr = 101325.0 / 760.0;                 ///< Pa
inline constexpr double townsend = 1e-21;                        ///< V m^2, the unit of E/N

}  // namespace dyadic::plasma
