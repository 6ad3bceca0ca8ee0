// A Poisson solver of sixth order, from a flux stencil and a prediction of one's own.

#include <array>
#include <cmath>
#include <functional>
#include <iostream>
#include <vector>

#include <dyadic/dyadic.hpp>

using namespace dyadic;

/// The cell width times the gradient on a face, from the three cell averages on each side.
struct SixthOrderFlux {
  static constexpr std::array<double, 6> weights = {-2.0 / 180,  25.0 / 180,  -245.0 / 180,
                                                    245.0 / 180, -25.0 / 180, 2.0 / 180};
};

/// The weights of seven cells for the low child of one of them.
struct TabulatedPrediction {
  static constexpr int half_width = 3;
  static std::vector<double> weights(const PredictionStencil& stencil) {
    const bool centred = stencil.size == 7 && stencil.parent == 3;
    if (!centred) return PolynomialPrediction<3>::weights(stencil);
    return {5.0 / 1024, -11.0 / 256, 201.0 / 1024, 1, -201.0 / 1024, 11.0 / 256, -5.0 / 1024};
  }
};

using SixthOrderMesh = Mesh<1, Cartesian, TabulatedPrediction>;

/// The error of u'' = -400 sin(20 x), on a mesh whose left half is one level finer.
double error_at(int level) {
  const SixthOrderMesh mesh({.lower = {0}, .upper = {1}, .roots = {8}},
                            {.min_level = level, .max_level = level + 1, .flux_half_width = 3});
  refine(mesh, [&](const Box<1>& box) { return box.lower[0] < 0.5 ? level + 1 : level; });

  const auto wave = [](const Point<1>& x) { return std::sin(20 * x[0]); };
  const Field exact = cell_averages(mesh, wave);
  const Field source = evaluate([](double v) { return -400 * v; }, exact);

  const Elliptic laplacian(mesh, dirichlet(wave), SixthOrderFlux{});
  Field u(mesh);
  solve(laplacian, u, source, {.relative_tolerance = 1e-14});
  return max_norm_of(std::minus{}, u, exact);
}

int main() {
  const double measured = std::log2(error_at(3) / error_at(4));
  std::cout << "order of convergence: " << measured << ", expected: 6\n";
  return measured > 5.7 ? 0 : 1;
}
