// Burgers' equation, du/dt + d(u^2 / 2)/dx = 0: a ramp steepens into a shock of speed 1/2.

#include <algorithm>
#include <cmath>
#include <functional>
#include <iostream>

#include <dyadic/dyadic.hpp>

int main() {
  using namespace dyadic;
  const int finest = 8;
  const Mesh<1> mesh({.lower = {0}, .upper = {1}, .roots = {4}}, {.max_level = finest});
  const auto ramp = [](const Point<1>& x) { return std::clamp(2 - 5 * x[0], 0.0, 1.0); };
  Field u = sample(mesh, ramp, {.safety = 1});

  const auto godunov = [](const Face& /*face*/, const Stencil<2>& s) {
    const double left = std::max(upwind_value(true, s), 0.0);
    const double right = std::min(upwind_value(false, s), 0.0);
    return 0.5 * std::max(left * left, right * right);
  };
  FaceField flux(mesh);
  const auto rate = [&](double /*time*/, const auto& state, auto& change) {
    transform_faces(flux, godunov, stencil<2>(state, neumann(0)));
    transform(change, std::negate{}, divergence(flux));
  };

  const double end = 0.7;
  const double h = mesh.cell_size(finest)[0];
  RungeKutta integrator(u);
  StepController controller(1e-3, h);
  for (double time = 0; time < end;) {
    time = advance(integrator, controller, u, time, end, rate, 0.5 * h / max_norm(u));
    adapt(mesh, {.eta = 1e-4}, u);
  }

  double shock = 0;
  for (const auto leaf : mesh.leaves()) {
    if (u[leaf] > 0.5) shock = std::max(shock, leaf.box().upper[0]);
  }
  const double exact = 0.3 + 0.5 * end;
  std::cout << mesh.leaf_count() << " leaves\nshock at " << shock << ", exact: " << exact << '\n';
  return std::abs(shock - exact) < h ? 0 : 1;
}
