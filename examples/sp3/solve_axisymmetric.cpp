#include "sp3/solve.hpp"

sp3::Solution sp3::solve_axisymmetric(const Emitter& emitter) {
  return solve<dyadic::Mesh<2, dyadic::Axisymmetric>>(emitter);
}
