#include "poisson/solve.hpp"

template poisson::Outcome poisson::solve<1>(Problem&, const dyadic::SolverName&);
