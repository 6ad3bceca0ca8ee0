// A capacitor, half filled with a dielectric: div(eps grad phi) = 0.

#include <cmath>
#include <iostream>

#include <dyadic/dyadic.hpp>

int main() {
  using namespace dyadic;
  const double permittivity = 100;

  const Mesh<2> mesh({.lower = {0, 0}, .upper = {1, 1}, .roots = {4, 4}}, {.max_level = 6});
  const auto material = [&](const Point<2>& x) { return x[1] < 0.5 ? permittivity : 1; };
  const Field eps = sample(mesh, material);

  Boundary<2> sides = neumann(0);
  sides.set(Side::y_low, dirichlet(0)).set(Side::y_high, dirichlet(1));
  Elliptic gauss_law(mesh, sides);
  gauss_law.set_diffusivity(eps);

  Field phi(mesh);
  const SolveReport report = solve(gauss_law, phi, Field(mesh, 0), {.relative_tolerance = 1e-12});

  // The two layers are capacitors in series.
  const double exact = 2 * permittivity / (permittivity + 1);
  const double in_gap = value_at(gauss_law.cell_gradient(phi)[1], {0.5, 0.75});
  std::cout << mesh.leaf_count() << " leaves, " << report.iterations << " iterations\n"
            << "field in the gap: " << in_gap << ", exact: " << exact << '\n';
  return std::abs(in_gap - exact) < 1e-6 ? 0 : 1;
}
