#include "poisson/solve.hpp"

template poisson::Outcome poisson::solve<3>(Problem&, const dyadic::SolverName&);
