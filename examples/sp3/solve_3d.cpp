#include "sp3/solve.hpp"

sp3::Solution sp3::solve_3d(const Emitter& emitter) { return solve<dyadic::Mesh<3>>(emitter); }
