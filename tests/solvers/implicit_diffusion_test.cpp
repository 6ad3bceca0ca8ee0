#include <doctest/doctest.h>

#include "../support/random.hpp"

namespace implicit_diffusion_test {

using namespace core_testing;

TEST_CASE("implicit diffusion is of second order in time") {
  const Line mesh(unit_box<1>(1, true), {.min_level = 5, .max_level = 5});
  const Field wave = averages(mesh, [](const auto& x) { return std::sin(2 * pi * x[0]); });
  // The wave is an eigenvector of the discrete Laplacian, so only the error in time is left.
  const double decay = 0.3 * std::pow(64 * std::sin(pi / 32), 2);
  const auto error_with = [&](int steps) {
    ImplicitDiffusion diffusion(mesh, {}, 0.3);
    Field u = wave;
    for (int step = 0; step < steps; ++step) diffusion.step(u, 0.1 / steps);
    return std::abs(l2_norm(u) / l2_norm(wave) - std::exp(-0.1 * decay));
  };
  CHECK(observed_order(error_with(8), error_with(16)) == near(2, 0.05));
}

TEST_CASE("one huge step of implicit diffusion gives the steady state") {
  const Line mesh(unit_box<1>(4), {.max_level = 6});
  refine(mesh, around<1>({0.3}, 6));
  Random random(1);
  Field u = random_field(mesh, random);
  const Function<1> steady = [](const auto& x) { return 1 + x[0]; };
  ImplicitDiffusion(mesh, dirichlet(steady), 1.0).step(u, 1e4);
  CHECK(largest_gap(u, averages(mesh, steady)) < 1e-3);
}

TEST_CASE("a long step beside a finely resolved Dirichlet wall meets the default tolerance") {
  const Line mesh(unit_box<1>(4), {.min_level = 4, .max_level = 12});
  refine(mesh, around<1>({1}, 12));
  for (const double dt : {0.01, 1.0}) {
    CAPTURE(dt);
    Field u = averages(mesh, bump<1>({0.5}, 0.2));
    Field converged = u;
    ImplicitDiffusion(mesh, dirichlet(1), 1.0).step(u, dt);
    ImplicitDiffusion(mesh, dirichlet(1), 1.0, {.relative_tolerance = 0}).step(converged, dt);
    CHECK(largest_gap(u, converged) < 1e-6);
  }
}

TEST_CASE_TEMPLATE("implicit diffusion conserves at a loose tolerance, while the mesh adapts", M,
                   Plane, Rings) {
  const M mesh(unit_box<2>(2), {.max_level = 5});
  Field u = sampled(mesh, bump<2>({0.1, 0.4}, 0.05), 1e-3);
  Field a = averages(mesh, [](const auto& x) { return 1 + x[1]; });
  ImplicitDiffusion diffusion(mesh, neumann(0), a, {.relative_tolerance = 1e-3});
  const double mass = integral(u);
  for (int step = 0; step < 10; ++step) {
    diffusion.step(u, 1e-3);
    adapt(mesh, {.eta = 1e-3}, u, a);
  }
  CHECK(integral(u) == near(mass, 1e-13));
  CHECK(max_norm(u) < 0.2);
}

TEST_CASE("implicit diffusion refuses bad input, and leaves the field as it was") {
  const Line mesh(unit_box<1>(4), {.min_level = 5});
  Field u = averages(mesh, bump<1>({0.5}, 0.1));
  const std::vector<double> before = u.to_vector();
  CHECK_THROWS_AS(ImplicitDiffusion(mesh, neumann(0), -1.0), InvalidInput);
  ImplicitDiffusion diffusion(mesh, neumann(0), 1.0, {.max_iterations = 1});
  for (const double dt : {0.0, -1.0, not_a_number}) {
    CHECK(message_of<InvalidInput>([&] { diffusion.step(u, dt); }) == "time step");
  }
  CHECK_THROWS_AS(diffusion.step(u, 0.01), NotConverged);
  CHECK(u.to_vector() == before);
}

}  // namespace implicit_diffusion_test
