// A travelling front of du/dt = D u'' + k u^2 (1 - u), which moves at sqrt(k D / 2).

#include <cmath>
#include <iostream>

#include <dyadic/dyadic.hpp>

int main() {
  using namespace dyadic;
  const double diffusivity = 0.01;
  const double k = 200;
  const double width = std::sqrt(2 * diffusivity / k);
  const double eta = 1e-5;

  const Mesh<1> mesh({.lower = {0}, .upper = {2}, .roots = {8}}, {.max_level = 8});
  const auto front = [&](const Point<1>& x) { return 1 / (1 + std::exp((x[0] - 0.5) / width)); };
  Field u = sample(mesh, front, {.eta = eta, .safety = 1});
  const double start = integral(u);  // u is 1 behind the front, so this is its position

  const auto reaction = [&](double /*time*/, const auto& state, auto& rate) {
    const auto growth = [&](double v) { return k * v * v * (1 - v); };
    transform(rate, growth, state);
  };
  RungeKutta integrator(u);
  ImplicitDiffusion diffusion(mesh, neumann(0), diffusivity);

  const int steps = 1000;
  const double dt = 1.0 / steps;
  for (int step = 0; step < steps; ++step) {
    integrator.step(u, step * dt, dt / 2, reaction);
    diffusion.step(u, dt);
    integrator.step(u, (step + 0.5) * dt, dt / 2, reaction);
    adapt(mesh, {.eta = eta}, u);
  }

  const double speed = (integral(u) - start) / (steps * dt);
  const double exact = std::sqrt(k * diffusivity / 2);
  std::cout << mesh.leaf_count() << " leaves\nspeed: " << speed << ", exact: " << exact << '\n';
  return std::abs(speed / exact - 1) < 2e-3 ? 0 : 1;
}
