#include <cmath>
#include <iostream>

#include <dyadic/dyadic.hpp>

int main() {
  using namespace dyadic;
  const Mesh<2> mesh({.lower = {-1, -1}, .upper = {1, 1}, .roots = {4, 4}}, {.max_level = 9});

  // Sampling adapts the mesh to the source, within the tolerance eta.
  const auto gaussian = [](Point<2> x) { return std::exp(-(x[0] * x[0] + x[1] * x[1]) / 1e-3); };
  const Field source = sample(mesh, gaussian, {.eta = 1e-4});

  const Elliptic laplacian(mesh, dirichlet(0.0));
  Field phi(mesh);
  const SolveReport report = Multigrid(laplacian).solve(phi, source);

  std::cout << mesh.leaf_count() << " leaves, " << report.iterations << " iterations, residual "
            << report.residual << '\n';
  write_vtu("poisson.vtu", mesh, {{"phi", phi}, {"source", source}});
}
