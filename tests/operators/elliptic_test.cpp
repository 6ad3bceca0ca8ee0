#include <doctest/doctest.h>

#include "../support/random.hpp"

namespace elliptic_test {

using namespace core_testing;

/// The conditions that `p` meets, of a random kind on each wall.
template <int Dim>
Boundary<Dim> met_by(const Polynomial<Dim>& p, const Domain<Dim>& domain, Random& random) {
  const auto kinds = random_conditions<Dim>(random);
  Boundary<Dim> boundary;
  for (int side = 0; side < 2 * Dim; ++side) {
    if (!domain.is_wall(static_cast<Side>(side))) continue;
    boundary.set(static_cast<Side>(side), [=, kind = kinds[side]](const Point<Dim>& x) {
      const double slope = (side % 2 == 0 ? -1 : 1) * p.derivative(x, side / 2, 1);
      return Condition{kind.alpha, kind.beta, kind.alpha * p(x) + kind.beta * slope};
    });
  }
  return boundary;
}

TEST_CASE_TEMPLATE("polynomials of the flux's order are exact across level jumps and at walls", Op,
                   Elliptic<Line>, Elliptic<Plane>, Elliptic<Space>,
                   Elliptic<QuarticLine, FourthOrderFlux>, Elliptic<QuarticPlane, FourthOrderFlux>,
                   Elliptic<QuarticSpace, FourthOrderFlux>) {
  using M = typename Op::MeshType;
  constexpr int degree = Op::Flux::weights.size();
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random, degree + 1);
    const Polynomial<M::dim> p(mesh.domain(), degree, random);
    Op op(mesh, met_by<M::dim>(p, mesh.domain(), random));
    op.set_diffusivity(2);
    op.set_absorption(3);
    const Field<M> u = averages(mesh, p);
    const Field<M> f = averages(mesh, [&](const auto& x) { return 2 * p.laplacian(x) - 3 * p(x); });
    const double h = std::ranges::min(mesh.cell_size(mesh.finest_level()));
    CHECK(largest_gap(op(u), f) <= 1e-12 * max_norm(u) / (h * h));
  }
}

TEST_CASE("the axisymmetric Laplacian of a quadratic is exact, on the axis too") {
  const Rings mesh({{0, 0}, {1, 2}, {3, 4}}, {.max_level = 4});
  refine(mesh, around<2>({0, 0.7}, 4));
  refine(mesh, around<2>({1, 2}, 3));
  Boundary<2> sides;
  sides.set(Side::x_high, neumann(2)).set(Side::y_low, neumann(0)).set(Side::y_high, neumann(12));
  const auto u = averages(mesh, [](const auto& x) { return x[0] * x[0] + 3 * x[1] * x[1]; });
  CHECK(largest_gap(Elliptic(mesh, sides)(u), Field(mesh, 10)) < 1e-10);
}

TEST_CASE_TEMPLATE("gradients of a quadratic are exact on faces and in cells", M, Line, Plane,
                   Space) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random, 3);
    const Polynomial<M::dim> p(mesh.domain(), 2, random);
    const Elliptic op(mesh, met_by<M::dim>(p, mesh.domain(), random));
    const Field<M> u = averages(mesh, p);
    const auto in_cells = op.cell_gradient(u);
    FaceField<M> faces(mesh);
    op.gradient(u, faces);
    for (int a = 0; a < M::dim; ++a) {
      const auto exact = averages(mesh, [&](const auto& x) { return p.derivative(x, a, 1); });
      const auto bend = averages(mesh, [&](const auto& x) { return p.derivative(x, a, 2); });
      CHECK(largest_gap(in_cells[a], exact) < 1e-10);
      double gap = 0;
      for (const auto leaf : mesh.leaves()) {
        const double on_face = exact[leaf] + 0.5 * leaf.size()[a] * bend[leaf];
        gap += std::abs(faces(leaf, static_cast<Side>(2 * a + 1)) - on_face);
      }
      CHECK(gap < 1e-10 * mesh.leaf_count());
    }
  }
}

TEST_CASE_TEMPLATE("the divergence of flux() is the operator", M, Line, Plane, Space, Rings) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    Elliptic op(mesh, on_walls<M::dim>(mesh.domain(), random_conditions<M::dim>(random)));
    const Field<M> a = random_field(mesh, random, 1, 10);
    op.set_diffusivity(a);
    const Field<M> u = random_field(mesh, random);
    FaceField<M> flux(mesh);
    op.flux(u, flux);
    const Field<M> applied = op(u);
    CHECK(max_norm_of(std::minus<double>{}, divergence(flux), applied) <=
          1e-13 * (max_norm(applied) + 100));
  }
}

TEST_CASE("a condition given as a function is read anew in each call") {
  const Line mesh(unit_box<1>(4));
  double time = 0;
  const Elliptic op(mesh, neumann([&](const Point<1>& /*x*/) { return time; }));
  const Field u(mesh);
  CHECK(max_norm(op(u)) == 0);
  time = 3;
  CHECK(integral(op(u)) == near(6));
}

TEST_CASE("an operator is singular unless a wall or b fixes the value") {
  const Plane mesh(unit_box<2>(4));
  Elliptic op(mesh, neumann(1));
  CHECK(op.is_singular());
  Field b(mesh);
  op.set_absorption(b);
  CHECK(op.is_singular());
  b[mesh.leaf_at({0.1, 0.1})] = 1;
  CHECK_FALSE(op.is_singular());
  op.set_absorption(0);
  op.set_boundary(Boundary<2>(neumann(0)).set(Side::y_low, robin(1, 1, 0)));
  CHECK_FALSE(op.is_singular());
}

TEST_CASE("bad coefficients are refused by name") {
  const Plane mesh(unit_box<2>(4));
  Elliptic op(mesh, dirichlet(0));
  for (const double bad : {0.0, -1.0, not_a_number, infinity}) {
    CAPTURE(bad);
    CHECK(message_of<InvalidInput>([&] { op.set_diffusivity(bad); }) == "diffusivity");
    Field coefficient(mesh, 1);
    coefficient[mesh.leaf_at({0.3, 0.6})] = bad;
    op.set_diffusivity(coefficient);
    CHECK(message_of<InvalidInput>([&] { op(Field(mesh)); }) == "at (0.375, 0.625)");
    CHECK(message_of<InvalidInput>([&] { return Matrix(op); }) == "diffusivity");
    op.set_diffusivity(1);
    if (bad == 0) continue;
    CHECK(message_of<InvalidInput>([&] { op.set_absorption(bad); }) == "absorption");
    op.set_absorption(coefficient);
    CHECK(message_of<InvalidInput>([&] { op(Field(mesh)); }) == "absorption");
    op.set_absorption(0);
  }
}

TEST_CASE("bad conditions are refused by side") {
  const auto refusal = [](const Domain<2>& domain, const Boundary<2>& boundary) {
    const Plane mesh(domain);
    return message_of<InvalidInput>([&] { Elliptic(mesh, boundary)(Field(mesh)); });
  };
  CHECK(refusal(unit_box<2>(), Boundary<2>().set(Side::x_low, dirichlet(0))) ==
        "x_high has no boundary condition");
  CHECK(refusal(unit_box<2>(1, true), Boundary<2>().set(Side::y_low, dirichlet(0))) ==
        "y_low is periodic");
  CHECK(refusal(unit_box<2>(), robin(0, 0, 1)) == "x_low");
  CHECK(refusal(unit_box<2>(), robin(1, -1, 0)) == "opposite signs");
  CHECK(refusal(unit_box<2>(), dirichlet(not_a_number)) == "finite");
  CHECK(refusal(unit_box<2>(), dirichlet([](const auto& x) { return 1 / (1 - x[1]); })) ==
        "y_high");
  CHECK(message_of<InvalidInput>([] { Boundary<2>().set(Side::z_low, dirichlet(0)); }) == "z_low");
}

TEST_CASE("an operator refuses a field from another mesh, and to overwrite its input") {
  const Plane mesh(unit_box<2>(4));
  Elliptic op(mesh, dirichlet(0));
  Field own(mesh);
  Field foreign(mesh.clone(), 1);
  CHECK(message_of<MeshMismatch>([&] { op.apply(foreign, own); }) == "another mesh");
  CHECK(message_of<MeshMismatch>([&] { op.apply(own, foreign); }) == "another mesh");
  CHECK_THROWS_AS(op.apply(own, own), InvalidInput);
  op.set_diffusivity(foreign);
  CHECK_THROWS_AS(op(own), MeshMismatch);
}

struct DoubledFlux {
  static constexpr std::array<double, 2> weights = {-2, 2};
};
struct PaddedFlux {
  static constexpr std::array<double, 6> weights = {0, 0, -1, 1, 0, 0};
};

TEST_CASE("a flux stencil must give a gradient, and fit the mesh") {
  const Line mesh(unit_box<1>(4));
  CHECK(message_of<InvalidInput>([&] { return Elliptic(mesh, dirichlet(0), DoubledFlux{}); }) ==
        "2 for a unit slope");
  CHECK(message_of<InvalidInput>([&] { return Elliptic(mesh, dirichlet(0), PaddedFlux{}); }) ==
        "flux_half_width = 3");
  const Line narrow(unit_box<1>(2), {.flux_half_width = 3});
  CHECK(message_of<InvalidInput>([&] { return Elliptic(narrow, dirichlet(0), PaddedFlux{}); }) ==
        "add roots");
}

}  // namespace elliptic_test
