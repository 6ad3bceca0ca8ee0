// The pressure projection of an incompressible flow: take the gradient part out of a velocity.

#include <cmath>
#include <iostream>

#include <dyadic/dyadic.hpp>

int main() {
  using namespace dyadic;
  const auto bump = [](const Point<2>& x) { return std::exp(-100 * (x[0] * x[0] + x[1] * x[1])); };
  const Mesh<2> mesh({.lower = {-1, -1}, .upper = {1, 1}, .roots = {4, 4}}, {.max_level = 7});
  const Field exact_pressure = sample(mesh, bump, {.eta = 1e-5});

  // A vortex, which has no divergence, plus the gradient of the bump.
  const auto flow = [&](const Face& face, const Point<2>& x) {
    const double vortex = face.axis == 0 ? -x[1] : x[0];
    return 200 * bump(x) * (vortex - x[face.axis]);
  };
  FaceField velocity(mesh);
  transform_faces(velocity, flow, face_centers(mesh));
  const Field source = evaluate(divergence(velocity));

  const Elliptic laplacian(mesh, neumann(0));
  Field pressure(mesh);
  solve(laplacian, pressure, source);

  const auto subtract = [](const Face& /*face*/, double v, double g) { return v - g; };
  transform_faces(velocity, subtract, velocity, laplacian.gradient(pressure));

  const double left_over = l2_norm(divergence(velocity)) / l2_norm(source);
  const double peak = value_at(pressure, {0, 0}) + mean(exact_pressure);
  std::cout << mesh.leaf_count() << " leaves\ndivergence left: " << left_over << ", exact: 0\n"
            << "peak pressure: " << peak << ", exact: 1\n";
  return left_over < 1e-8 && std::abs(peak - 1) < 2e-3 ? 0 : 1;
}
