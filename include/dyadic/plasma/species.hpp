#pragma once

#include <dyadic/mesh/field.hpp>

namespace dyadic::plasma {

/// Places of the species in a set of densities.
enum Species : std::size_t { electrons, positive_ions, negative_ions };

/// Densities in 1/m^3.
template <class M>
using Densities = Fields<M, 3>;

}  // namespace dyadic::plasma
