#include "poisson/solve.hpp"

template poisson::Outcome poisson::solve<2>(Problem&, const dyadic::SolverName&);
