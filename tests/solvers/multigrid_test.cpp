#include <doctest/doctest.h>

#include "../support/random.hpp"

namespace multigrid_test {

using namespace core_testing;

static_assert(LinearSolver<Multigrid<Elliptic<Plane>>>);

/// Solves from zero, checks the reported residual against apply(), and returns the iterations.
template <class Op>
int iterations_for(const Op& op, const Field<typename Op::MeshType>& f) {
  Field u(op.mesh());
  const SolveReport report = solve(op, u, f);
  const double residual = l2_norm(difference(op(u), f)) / l2_norm(op.right_hand_side(f));
  CHECK((report.residual <= 1e-9 || report.limited_by_round_off));
  CHECK(std::abs(residual - report.residual) <= 0.5 * report.residual + 1e-12);
  return report.iterations;
}

TEST_CASE_TEMPLATE("multigrid solves random problems on random trees", Op, Elliptic<Line>,
                   Elliptic<Plane>, Elliptic<Space>, Elliptic<Rings>,
                   Elliptic<QuarticPlane, FourthOrderFlux>) {
  using M = typename Op::MeshType;
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    Op op(mesh, on_walls<M::dim>(mesh.domain(), random_conditions<M::dim>(random)));
    const Field<M> a = random_field(mesh, random, 1, 3);
    const Field<M> b = random_field(mesh, random, 0, 100);
    if (seed % 3 == 1) op.set_diffusivity(a);
    if (seed % 4 == 1) op.set_absorption(b);
    // A source in the operator's range balances any singular problem.
    CHECK(iterations_for(op, op(random_field(mesh, random))) <= 25);
  }
}

TEST_CASE_TEMPLATE("a coefficient jump of 1 to 100 takes at most 20 iterations", M, Plane, Space,
                   Rings) {
  const auto center = filled<Point<M::dim>>(0.47);
  const Function<M::dim> slab = [](const auto& x) { return std::abs(x[1] - 0.43) - 0.13; };
  const Function<M::dim> ball = [&](const auto& x) {
    return Box<M::dim>{center, center}.distance(x) - 0.21;
  };
  for (const auto* shape : {&slab, &ball}) {
    const M mesh(unit_box<M::dim>(2), {.min_level = 2, .max_level = M::dim == 2 ? 7 : 4});
    refine(mesh, [&](const Box<M::dim>& box) {
      return std::abs((*shape)(box.center())) < box.upper[0] - box.lower[0] ? level_limit : 0;
    });
    for (const double inside : {100.0, 0.01}) {
      CAPTURE(shape == &ball);
      CAPTURE(inside);
      Field<M> a(mesh);
      for (const auto leaf : mesh.leaves()) a[leaf] = (*shape)(leaf.center()) < 0 ? inside : 1;
      Elliptic op(mesh, dirichlet(0));
      op.set_diffusivity(a);
      CHECK(iterations_for(op, Field(mesh, 1)) <= 20);
    }
  }
}

TEST_CASE_TEMPLATE("cells of aspect ratio 4 take at most 20 iterations", M, Plane, Space, Rings) {
  for (int axis = 0; axis < M::dim; ++axis) {
    for (const double stretch : {4.0, 0.25}) {
      CAPTURE(axis);
      CAPTURE(stretch);
      Domain<M::dim> domain = unit_box<M::dim>(2);
      domain.upper[axis] = stretch;
      const M mesh(domain, {.min_level = 2, .max_level = M::dim == 2 ? 7 : 4});
      refine(mesh, around<M::dim>(filled<Point<M::dim>>(0.2), 9, 0.1));
      Random random(axis);
      CHECK(iterations_for(Elliptic(mesh, dirichlet(0)), random_field(mesh, random, 0, 1)) <= 20);
    }
  }
}

TEST_CASE("many roots are solved at the usual rate") {
  Random random(1);
  for (const bool periodic : {false, true}) {
    CAPTURE(periodic);
    const Plane plane({{0, 0}, {1, 1}, {201, 199}, {periodic, false}}, {.max_level = 0});
    CHECK(iterations_for(Elliptic(plane, dirichlet(1)), random_field(plane, random)) <= 15);
    const Space space({{0, 0, 0}, {1, 1, 1}, {31, 29, 27}, {periodic, false, periodic}});
    refine(space, around<3>({0, 0, 0}, 2));
    CHECK(iterations_for(Elliptic(space, dirichlet(1)), random_field(space, random)) <= 15);
  }
  const Line line(unit_box<1>(1001), {.max_level = 0});
  CHECK(iterations_for(Elliptic(line, dirichlet(1)), random_field(line, random)) <= 15);
}

TEST_CASE_TEMPLATE("cycles keep their rate at a coarse leaf between mirrors, and at any scale", M,
                   Plane, Space) {
  auto domain = unit_box<M::dim>(2);
  for (int a = 0; a < M::dim; ++a) domain.symmetric.push_back(static_cast<Side>(2 * a));
  const M mesh(domain, {.max_level = 4});
  refine(mesh, [](const Box<M::dim>& box) {
    if (box.distance({}) > 0.5 - 0.05 * M::dim) return 0;
    return box.distance({}) == 0 && box.upper[0] < 0.07 ? 3 : 4;
  });
  REQUIRE(mesh.leaf_at({}).level() == 3);
  for (const double a : {1e-200, 1.0, 1e200}) {
    for (const double b : {0.0, 1e3, 1e30}) {
      CAPTURE(a);
      CAPTURE(b);
      Elliptic op(mesh, dirichlet(0));
      op.set_diffusivity(a);
      op.set_absorption(a * b);
      Field<M> u(mesh);
      Field<M> f(mesh);
      f[mesh.leaf_at({})] = a;
      CHECK(solve(op, u, f).iterations <= (b > 1e3 ? 1 : 8));
    }
  }
}

TEST_CASE("a small Dirichlet patch among Neumann walls anchors the solution") {
  const Plane mesh(unit_box<2>(), {.min_level = 3, .max_level = 8});
  refine(mesh, around<2>({0.3, 0}, 8, 0.03));
  const auto electrode = [](const Point<2>& x) {
    return x[1] == 0 && std::abs(x[0] - 0.3) < 0.02 ? dirichlet(1) : neumann(0);
  };
  CHECK(iterations_for(Elliptic(mesh, electrode), Field(mesh, 1)) <= 20);
}

TEST_CASE("a singular problem balances its source against the flux through the walls") {
  const Plane mesh(unit_box<2>(3), {.max_level = 5});
  refine(mesh, around<2>({0.2, 1}, 5));
  const Elliptic op(mesh, neumann(1));
  Field u(mesh, 7);
  solve(op, u, Field(mesh, 4));
  const Field exact =
      averages(mesh, [](const auto& x) { return x[0] * (x[0] - 1) + x[1] * (x[1] - 1) + 1.0 / 3; });
  CHECK(largest_gap(u, exact) < 1e-8);
  CHECK(message_of<InvalidInput>([&] { solve(op, u, Field(mesh, 4.001)); }) == "off by 0.001");
  CHECK(message_of<InvalidInput>([&] { solve(op, u, Field(mesh, 0)); }) == "must balance");
}

struct Problem {
  Plane mesh{unit_box<2>(3), {.max_level = 6}};
  Field<Plane> rho = sampled(mesh, bump<2>({0.3, 0.6}, 0.05), 1e-4);
  Elliptic<Plane> op{mesh, dirichlet(0)};
  Field<Plane> u{mesh};
};

TEST_CASE_FIXTURE(Problem, "a tolerance below round-off ends at the floor, and says so") {
  CHECK_FALSE(solve(op, u, rho).limited_by_round_off);
  const SolveReport report = solve(op, u, rho, {.relative_tolerance = 0});
  CHECK(report.limited_by_round_off);
  CHECK(report.residual < 1e-12);
  CHECK(report.iterations <= 12);
}

TEST_CASE_FIXTURE(Problem, "too few iterations throw NotConverged") {
  CHECK(message_of<NotConverged>([&] { solve(op, u, rho, {.max_iterations = 2}); }) ==
        "after 2 iterations");
}

TEST_CASE_FIXTURE(Problem, "absolute tolerances and warm starts save iterations") {
  const double target = 1e-4 * l2_norm(rho);
  const int rough = solve(op, u, rho, {.absolute_tolerance = target}).iterations;
  CHECK(l2_norm(difference(op(u), rho)) <= target);
  const int warm = solve(op, u, rho).iterations;
  CHECK(solve(op, u, rho).iterations == 0);
  CHECK(std::max(rough, warm) < iterations_for(op, rho));
}

TEST_CASE_FIXTURE(Problem, "a solver follows its mesh and its operator") {
  Multigrid solver(op);
  solver.solve(u, rho);
  REQUIRE(adapt(mesh, {.eta = 1e-2}, rho, u));
  op.set_absorption(30);
  op.set_boundary(robin(1, 1, 0.01));
  solver.solve(u, rho);
  Field fresh(mesh);
  solve(op, fresh, rho);
  CHECK(largest_gap(u, fresh) < 1e-7 * max_norm(u));
}

TEST_CASE_FIXTURE(Problem, "a V-cycle cuts the residual, and the preconditioner is that cycle") {
  Multigrid solver(op);
  solver.v_cycle(u, rho);
  std::vector<double> correction = rho.to_vector();
  solver.precondition(correction, correction);
  CHECK(largest_gap(correction, u.to_vector()) < 1e-12 * max_norm(u));
  const double before = l2_norm(difference(op(u), rho));
  for (int cycle = 0; cycle < 4; ++cycle) solver.v_cycle(u, rho);
  CHECK(std::pow(l2_norm(difference(op(u), rho)) / before, 0.25) < 0.25);
}

TEST_CASE_FIXTURE(Problem, "a solve refuses bad input") {
  CHECK(message_of<InvalidInput>([&] { solve(op, u, rho, {.relative_tolerance = -1}); }) ==
        "tolerance");
  CHECK(message_of<InvalidInput>([&] { solve(op, u, rho, {.max_iterations = 0}); }) ==
        "max_iterations");
  CHECK(message_of<InvalidInput>([&] { return Multigrid(op, {}, {.sweeps = 0}).solve(u, rho); }) ==
        "sweeps");
  CHECK_THROWS_AS(solve(op, rho, rho), InvalidInput);
  CHECK_THROWS_AS(solve(op, u, Field(mesh.clone())), MeshMismatch);
  Field broken = rho;
  broken[mesh.leaf_at({0.3, 0.6})] = not_a_number;
  CHECK(message_of<InvalidInput>([&] { solve(op, u, broken); }) == "the source is");
  CHECK(message_of<InvalidInput>([&] { solve(op, broken, rho); }) == "the first guess is");
}

TEST_CASE("two threads solve as one does") {
  const Plane mesh(unit_box<2>(3), {.max_level = 7});
  refine(mesh, around<2>({0.3, 0.3}, 7, 0.35));
  const Elliptic op(mesh, dirichlet(0));
  auto u = make_fields<2>(mesh);
  std::array<int, 2> iterations{};
  for (const int k : {0, 1}) {
    const ScopedThreads scope(k + 1);
    iterations[k] = solve(op, u[k], Field(mesh, 1)).iterations;
  }
  CHECK(iterations[0] == iterations[1]);
  CHECK(largest_gap(u[0], u[1]) < 1e-13);
}

}  // namespace multigrid_test
