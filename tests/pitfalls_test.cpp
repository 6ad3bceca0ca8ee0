// Faults that users of other adaptive-mesh libraries have reported, each with its right answer.

#include <doctest/doctest.h>

#include "support/drift.hpp"
#include "support/random.hpp"

namespace pitfalls_test {

using namespace core_testing;

TEST_CASE("pitfall: a box of 0.8 x 1.61 or 20000 x 10000, with 5 x 5 or 1 x 7 roots") {
  for (const Point<2> upper : {Point<2>{0.8, 1.61}, {20000, 10000}}) {
    for (const Index<2> roots : {Index<2>{5, 5}, {1, 7}}) {
      CAPTURE(upper[0]);
      CAPTURE(roots[0]);
      const Plane mesh({{0, 0}, upper, roots}, {.min_level = 3, .max_level = 6});
      refine(mesh, around<2>(upper, 6, 0.1 * upper[1]));
      CHECK(mesh.leaf_at({0, 0}).box().lower == Point<2>{0, 0});
      CHECK(mesh.leaf_at(upper).box().upper == upper);
      CHECK(integral(Field(mesh, 1)) == near(upper[0] * upper[1]));

      const Function<2> exact = [](const auto& x) { return x[0] * x[0] + 2 * x[1] * x[1]; };
      Field u(mesh);
      Random random(1);
      CHECK(solve(Elliptic(mesh, dirichlet(0)), u, random_field(mesh, random)).iterations <= 30);
      solve(Elliptic(mesh, dirichlet(exact)), u, Field(mesh, 6));
      CHECK(largest_gap(u, averages(mesh, exact)) < 1e-6 * max_norm(u));
    }
  }
}

TEST_CASE_TEMPLATE("pitfall: two level jumps beside a wall or in a corner", M, Line, Plane, Space) {
  for (const double along : {0.0, 0.4, 1.0}) {
    const M mesh(unit_box<M::dim>(3), {.max_level = 4});
    auto spot = filled<Point<M::dim>>(along);
    spot[0] = 1;
    refine(mesh, around<M::dim>(spot, 4));
    Random random(1);
    const Polynomial<M::dim> p(mesh.domain(), 2, random);
    // Whatever the operator fails to set is NaN.
    Field<M> u(mesh, not_a_number);
    u.copy_from(averages(mesh, p).to_vector());
    const auto f = averages(mesh, [&](const auto& x) { return p.laplacian(x); });
    CHECK(largest_gap(Elliptic(mesh, dirichlet(p))(u), f) < 1e-9);
  }
}

TEST_CASE_TEMPLATE("pitfall: a polynomial of degree 2 s, up to the walls", M, Line, Plane, Space,
                   Rings, QuarticLine, QuarticPlane) {
  constexpr int degree = 2 * M::Prediction::half_width;
  const M mesh(unit_box<M::dim>(degree + 1), {.max_level = 5});
  Random random(1);
  sampled(mesh, Polynomial<M::dim>(mesh.domain(), degree, random), 1e-9);
  CHECK(mesh.finest_level() == 0);
}

TEST_CASE("pitfall: a level jump across a periodic seam") {
  for (const int roots : {4, 5}) {
    const auto solution = [&](double shift) {
      const Plane mesh({{0, 0}, {1, 1}, {roots, 3}, {true, false}}, {.max_level = 5});
      refine(mesh, around<2>({shift + 0.001, 0.4}, 5));
      CHECK(mesh.leaf_at({std::fmod(shift + 0.999, 1), 0.4}).level() == 4);
      const Field f = averages(
          mesh, [&](const auto& x) { return x[1] * std::exp(std::sin(2 * pi * (x[0] - shift))); });
      const Field change = Elliptic(mesh, neumann(0))(f);
      CHECK(std::abs(mean(change)) < 1e-13 * l1_norm(change));
      Field u(mesh);
      solve(Elliptic(mesh, dirichlet(0)), u, f, {.relative_tolerance = 1e-12});
      return reconstruct(u, 5);
    };
    std::vector<double> shifted = solution(1.0 / roots);
    std::rotate(shifted.begin(), shifted.begin() + std::ssize(shifted) / roots, shifted.end());
    CHECK(largest_gap(shifted, solution(0)) < 1e-11);
  }
}

TEST_CASE("pitfall: minimum level equal to maximum level") {
  for (const auto& [roots, level] : {std::pair{1, 5}, {32, 0}}) {
    const Plane mesh(unit_box<2>(roots, true), {.min_level = level, .max_level = level});
    Field f = sampled(
        mesh, [](const auto& x) { return std::sin(2 * pi * x[0]); }, 1e-2);
    CHECK_FALSE(adapt(mesh, {.eta = 1}, f));
    CHECK(mesh.leaf_count() == 32 * 32);
    Field u(mesh);
    solve(Elliptic(mesh, {}), u, f);
    const double eigenvalue = -std::pow(64 * std::sin(pi / 32), 2);
    CHECK(max_norm_of([&](double v, double source) { return eigenvalue * v - source; }, u, f) <
          1e-8);
  }
}

TEST_CASE("pitfall: all-Neumann Poisson whose source sums to zero only to round-off") {
  for (const bool periodic : {false, true}) {
    const Plane mesh(unit_box<2>(3, periodic), {.max_level = 6});
    Field f = sampled(mesh, bump<2>({0.4, 0.55}, 0.05), 1e-4);
    const double offset = mean(f) * (1 + 1e-13);
    for (const auto leaf : mesh.leaves()) f[leaf] -= offset;
    const Elliptic op(mesh, neumann(0));
    Field u(mesh);
    CHECK(solve(op, u, f).iterations <= 13);
    CHECK(std::abs(mean(u)) < 1e-14 * max_norm(u));
    CHECK(l2_norm(difference(op(u), f)) < 1.1e-9 * l2_norm(f));
  }
}

TEST_CASE("pitfall: a right-hand side of 1e-30, of 1e+30, or exactly zero") {
  const Plane mesh(unit_box<2>(3), {.max_level = 5});
  const Field f = sampled(mesh, bump<2>({0.4, 0.55}, 0.05), 1e-3);
  const Field a = averages(mesh, [](const auto& x) { return 1 + x[0]; });
  for (const bool varying : {false, true}) {
    Elliptic op(mesh, dirichlet(0));
    if (varying) op.set_diffusivity(a);
    Field unit(mesh);
    const int iterations = solve(op, unit, f).iterations;
    for (const double size : {1e-30, 1e30, 1e-200, 1e200}) {
      CAPTURE(size);
      const auto scaled = [size](double v) { return size * v; };
      Field u(mesh);
      CHECK(solve(op, u, evaluate(scaled, f)).iterations == iterations);
      CHECK(largest_gap(u, evaluate(scaled, unit)) < 1e-10 * max_norm(u));
    }
    CHECK(solve(op, unit, Field(mesh)).residual == 0);
    CHECK(max_norm(unit) == 0);
  }
}

TEST_CASE("pitfall: a field written in a user's loop, then an operator applied") {
  const Plane mesh(unit_box<2>(3), {.max_level = 4});
  refine(mesh, around<2>({0, 0.4}, 4));
  const Elliptic op(mesh, dirichlet([](const auto& x) { return x[0]; }));
  Random random(1);
  Field u = random_field(mesh, random);
  CHECK(max_norm(op(u)) > 100);
  for (const auto leaf : mesh.leaves()) u[leaf] = leaf.center()[0];
  CHECK(max_norm(op(u)) < 1e-10);
}

TEST_CASE("pitfall: a field or matrix kept across an adaptation that did not carry it") {
  const Plane mesh(unit_box<2>(3), {.min_level = 2});
  Field carried = averages(mesh, bump<2>({0.5, 0.5}, 0.1));
  Field kept(mesh, 1);
  Elliptic op(mesh, dirichlet(0));
  const Matrix matrix(op);
  REQUIRE(adapt(mesh, {}, carried));

  CHECK(message_of<MeshMismatch>([&] { return kept[mesh.leaf_at({0, 0})]; }) == "before the mesh");
  CHECK_THROWS_AS(integral(kept), MeshMismatch);
  CHECK_THROWS_AS(kept.to_vector(), MeshMismatch);
  CHECK_THROWS_AS(value_at(kept, {0, 0}), MeshMismatch);
  CHECK_THROWS_AS(op(kept), MeshMismatch);
  CHECK_THROWS_AS(solve(op, kept, carried), MeshMismatch);
  CHECK_THROWS_AS(adapt(mesh, {}, carried, kept), MeshMismatch);
  CHECK(message_of<MeshMismatch>([&] { matrix.values(); }) == "update()");
  CHECK_THROWS_AS(matrix.eigen(), MeshMismatch);
  op.set_diffusivity(kept);
  CHECK_THROWS_AS(op(carried), MeshMismatch);
  kept.fill(2);
  CHECK(mean(kept) == near(2));
}

TEST_CASE("pitfall: restart, then adapt") {
  const auto run = [](Field<Plane>& u) {
    u.set_nonnegative();
    const Drift<Plane> drift(u.mesh(), {1, -0.5});
    RungeKutta integrator(u);
    ImplicitDiffusion diffusion(u.mesh(), neumann(0), 1e-3);
    for (int step = 0; step < 10; ++step) {
      adapt(u.mesh(), {.eta = 1e-3}, u);
      integrator.step(u, 0, drift.step_limit(), drift);
      diffusion.step(u, drift.step_limit());
    }
  };
  const Plane mesh({{0, 0}, {1, 1}, {3, 2}, {true, false}}, {.max_level = 5});
  Field u = sampled(mesh, bump<2>({0.8, 0.3}, 0.05), 1e-3);
  run(u);

  const Plane restarted(mesh.domain(), mesh.options());
  set_structure(restarted, structure(mesh));
  Field v(restarted);
  v.copy_from(u.to_vector());
  run(u);
  run(v);
  CHECK(structure(restarted) == structure(mesh));
  CHECK(v.to_vector() == u.to_vector());
}

TEST_CASE("pitfall: a deep maximum level with few leaves") {
  // The finest grid would have 10^18 cells, so anything that follows it never ends.
  const Space mesh(unit_box<3>(), {.max_level = 20});
  const Point<3> spot = {0.31, 0.62, 0.47};
  refine(mesh, around<3>(spot, 20));
  CHECK(mesh.leaf_at(spot).level() == 20);
  CHECK(std::ranges::max(mesh.leaves_per_level()) <= 10 * 10 * 10);

  const Elliptic op(mesh, dirichlet(0));
  CHECK(Matrix(op).nonzeros() < 100 * mesh.leaf_count());
  Field charge(mesh);
  charge[mesh.leaf_at(spot)] = -1 / mesh.leaf_at(spot).volume();
  Field u(mesh);
  CHECK(solve(op, u, charge).iterations <= 20);
  CHECK(value_at(u, {0.31, 0.62, 0.4701}) == near(1 / (4 * pi * 1e-4), 0.05));
  adapt(mesh, {.eta = 1e-2}, u);
  CHECK(mesh.finest_level() == 20);
}

TEST_CASE("pitfall: a uniform start at level 10") {
  const Plane mesh(unit_box<2>(), {.max_level = 10});
  refine(mesh, around<2>({0, 0}, 10, 2));
  CHECK(mesh.leaf_count() == 1 << 20);
  Field u(mesh, 3);
  adapt(mesh, {}, u);
  CHECK(mesh.leaf_count() == 1);
  CHECK(mean(u) == 3);
}

}  // namespace pitfalls_test
