#include <doctest/doctest.h>

#include "../support/gaussian.hpp"

namespace multigrid_gaussian_test {

using namespace core_testing;

Domain<2> half_plane() { return {{-0.5, 0}, {0.5, 0.5}, {10, 5}, {}, {Side::y_low}}; }

struct Outcome {
  double potential_error;
  double field_error;
  int iterations;
};

template <class M>
Outcome solve_gaussian(const M& mesh, double eta, const Gaussian<M::dim>& gaussian = {}) {
  const Field<M> rho = gaussian.sample_source(mesh, eta);
  const Elliptic laplacian(mesh, dirichlet(20));
  Field<M> phi(mesh);
  const SolveReport report = solve(laplacian, phi, rho);
  CHECK(report.residual <= 1e-9);
  return {gaussian.potential_error(phi), gaussian.slope_error(laplacian.cell_gradient(phi)[0], 0),
          report.iterations};
}

TEST_CASE("the 2D Gaussian problem has the known errors, of second order, in steady cycles") {
  // From an independent code.
  const std::array known = {1.111e-3, 2.778e-4, 6.946e-5, 1.737e-5};
  std::vector<Outcome> outcomes;
  for (int level = 6; level <= 9; ++level) {
    outcomes.push_back(solve_gaussian(Plane(half_plane(), {.max_level = level}), 1e-6));
    CHECK(outcomes.back().potential_error == near(known[level - 6], 0.05));
    CHECK(outcomes.back().iterations <= std::min(12, outcomes.front().iterations + 1));
  }
  for (int k = 0; k < 3; ++k) {
    const auto [coarse, fine] = std::tie(outcomes[k], outcomes[k + 1]);
    CHECK(observed_order(coarse.potential_error, fine.potential_error) == near(2, 0.05));
    CHECK(observed_order(coarse.field_error, fine.field_error) == near(2, 0.05));
  }
}

TEST_CASE("the 3D Gaussian problem has the known error") {
  const Domain<3> octant = {
      {0, 0, 0}, {0.5, 0.5, 0.5}, {5, 5, 5}, {}, {Side::x_low, Side::y_low, Side::z_low}};
  const Outcome outcome = solve_gaussian(Space(octant, {.max_level = 6}), 1e-6);
  CHECK(outcome.potential_error == near(9.713e-5, 0.05));
  CHECK(outcome.iterations <= 12);
}

TEST_CASE("an off-centre Gaussian is solved as well as a centred one") {
  const Plane mesh({{-0.5, -0.5}, {0.5, 0.5}, {10, 10}}, {.max_level = 8});
  const Outcome centred = solve_gaussian(mesh, 1e-6);
  for (const Point<2> center : {Point<2>{0.1234, -0.2871}, {0.05, 0.05}, {-0.4321, 0.0007}}) {
    const Outcome shifted = solve_gaussian(mesh, 1e-6, {.center = center});
    CHECK(shifted.potential_error == near(centred.potential_error, 0.05));
    CHECK(shifted.field_error == near(centred.field_error, 0.05));
    CHECK(shifted.iterations <= centred.iterations + 1);
  }
}

TEST_CASE("the adapted solution is within a constant times eta of the uniform one") {
  constexpr int finest = 6;
  const Gaussian<2> gaussian{.sigma = 0.02};
  const auto solution = [&](double eta) {
    const Plane mesh(half_plane(), {.max_level = finest});
    const Field rho = gaussian.sample_source(mesh, eta);
    Field phi(mesh);
    solve(Elliptic(mesh, dirichlet(20)), phi, rho, {.relative_tolerance = 1e-11});
    return reconstruct(phi, finest);
  };
  const std::vector<double> uniform = solution(0);
  for (const double eta : {1e-2, 1e-3, 1e-4, 1e-5, 1e-6}) {
    CAPTURE(eta);
    // The bump in phi is 10 high.
    CHECK(largest_gap(solution(eta), uniform) / (10 * eta) < 10);
  }
}

TEST_CASE("one full-multigrid pass is within twice the discretisation error") {
  const auto check = [](const auto& mesh, const auto& gaussian) {
    const Field rho = gaussian.sample_source(mesh, 1e-6);
    const Elliptic laplacian(mesh, dirichlet(20));
    Multigrid multigrid(laplacian);
    Field phi(mesh);
    multigrid.full_multigrid(phi, rho);
    const double after_one_pass = gaussian.potential_error(phi);
    multigrid.solve(phi, rho);
    CHECK(after_one_pass / gaussian.potential_error(phi) < 2);
  };
  check(Plane(half_plane(), {.max_level = 7}), Gaussian<2>{});
  check(Plane(half_plane(), {.max_level = 9}), Gaussian<2>{});
  check(Plane(unit_box<2>(10), {.max_level = 8}), Gaussian<2>{.center = {0.3712, 0.6289}});
  check(Space(unit_box<3>(2), {.max_level = 6}), Gaussian<3>{0.03, {0.37, 0.62, 0.45}});
}

TEST_CASE("the fourth-order flux solves the Gaussian problem to fourth order") {
  const auto error_at = [](int level) {
    const QuarticPlane mesh(half_plane(), {.max_level = level});
    const Gaussian<2> gaussian;
    const Field rho = gaussian.sample_source(mesh, 1e-9);
    Field phi(mesh);
    solve(Elliptic(mesh, dirichlet(20), FourthOrderFlux{}), phi, rho,
          {.relative_tolerance = 1e-12});
    return gaussian.potential_error(phi);
  };
  CHECK(observed_order(error_at(7), error_at(8)) == near(4, 0.05));
}

}  // namespace multigrid_gaussian_test
