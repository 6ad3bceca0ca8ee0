#include <doctest/doctest.h>

#include "../support/random.hpp"
#include "../support/reference_operator.hpp"

namespace face_fluxes_test {

using namespace core_testing;

TEST_CASE_TEMPLATE("a nonlinear flux conserves on random trees", M, Line, Plane, Space, Rings) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    const Field<M> u = random_field(mesh, random);
    FaceField<M> flux(mesh);
    // Odd under reflection, so that nothing crosses a mirror or a Neumann wall.
    const auto odd = [](const Face& face, const Stencil<2>& s) {
      return face.inverse_width * (s[2] * s[2] * s[0] - s[-1] * s[-1] * s[1]);
    };
    transform_faces(flux, odd, stencil<2>(u, neumann(0)));
    CHECK(std::abs(mean(divergence(flux))) <= 1e-13 * (l1_norm(divergence(flux)) + 1));
  }
}

TEST_CASE_TEMPLATE("the outflow through the walls is the integral of the divergence", M, Line,
                   Plane, Space, Rings) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random, 1, 2 + seed % 2);
    const Field<M> u = random_field(mesh, random, 1, 2);
    FaceField<M> flux(mesh);
    transform_faces(
        flux, [](const Face& /*face*/, const Stencil<2>& s) { return drift_flux(1, s); },
        stencil<2>(u, neumann(0)));
    CHECK(std::abs(wall_outflow(flux) - integral(divergence(flux))) < 1e-12 * mesh.volume());
  }
}

TEST_CASE_TEMPLATE("a stencil holds the reference's values on the finer side's level", M, Line,
                   Plane, Space) {
  const auto weighted = [](const Face& /*face*/, const Stencil<3>& s) {
    return s[-2] + 2 * s[-1] + 3 * s[0] + 5 * s[1] + 7 * s[2] + 11 * s[3];
  };
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    Domain<M::dim> domain = random_domain<M>(random, 3);
    domain.symmetric.clear();
    for (int side = 0; side < 2 * M::dim; ++side) {
      if (!domain.periodic[side / 2]) domain.symmetric.push_back(static_cast<Side>(side));
    }
    const M mesh(domain, {.max_level = 3, .flux_half_width = 3});
    refine_at_random(mesh, random);
    const Field<M> u = random_field(mesh, random);
    const std::vector<double> values = u.to_vector();
    FaceField<M> faces(mesh);
    transform_faces(faces, weighted, stencil<3>(u, {}));

    ReferenceOperator<M::dim> reference(mesh);
    int wrong = 0;
    for (const auto leaf : mesh.leaves()) {
      if (leaf.level() < mesh.finest_level()) continue;
      for (int side = 0; side < 2 * M::dim; ++side) {
        Stencil<3> expected{};
        for (int k = 0; k < 6; ++k) {
          Index<M::dim> index = leaf.index();
          index[side / 2] += k - 3 + side % 2;
          expected.cells[k] = reference.evaluated(reference.value({leaf.level(), index}), values);
        }
        const double gap = faces(leaf, static_cast<Side>(side)) - weighted({}, expected);
        wrong += std::abs(gap) < 1e-12 ? 0 : 1;
      }
    }
    CHECK(wrong == 0);
  }
}

TEST_CASE("transform_faces takes every kind of input, and fills several outputs") {
  const Plane mesh({{0, 0}, {1, 2}, {4, 3}}, {.max_level = 3});
  refine(mesh, around<2>({0.1, 1.9}, 3));
  const auto linear = [](const Point<2>& x) { return 1 + 2 * x[0] + 3 * x[1]; };
  const auto u = averages(mesh, linear);
  const FaceField scale(mesh, 2);
  FaceField value(mesh);
  FaceField slope(mesh);
  FaceField position(mesh);
  transform_faces(
      std::tie(value, slope, position),
      [](const Face& face, const Stencil<1>& s, double factor, const Point<2>& x) {
        return std::array{factor * s.mean(), s.difference() / face.width, x[face.axis]};
      },
      stencil<1>(u, dirichlet(linear)), scale, face_centers(mesh));

  const auto slopes = cell_vector(slope);
  CHECK(largest_gap(slopes[0], Field(mesh, 2)) < 1e-12);
  CHECK(largest_gap(slopes[1], Field(mesh, 3)) < 1e-12);
  CHECK(max_norm_of([](double d) { return d - 2; }, divergence(position)) < 1e-12);
  const auto on_top = evaluate(std::identity{}, on_side(value, Side::y_high));
  for (const auto leaf : mesh.leaves()) {
    CHECK(on_top[leaf] == near(2 * linear({leaf.center()[0], leaf.box().upper[1]})));
    CHECK(value(leaf, Side::x_low) == near(2 * linear({leaf.box().lower[0], leaf.center()[1]})));
  }
}

TEST_CASE("ghosts of an explicit flux meet Neumann and Robin conditions") {
  const Line mesh(unit_box<1>(8));
  const auto u = averages(mesh, [](const auto& x) { return 1 + 2 * x[0]; });
  Boundary<1> sides;
  sides.set(Side::x_low, neumann(-2)).set(Side::x_high, robin(1, 0.5, 4));
  FaceField slope(mesh);
  transform_faces(
      slope,
      [](const Face& face, const Stencil<2>& s) { return (s[2] - s[-1]) / (3 * face.width); },
      stencil<2>(u, sides));
  CHECK(slope(mesh.leaf_at({0}), Side::x_low) == near(2));
  CHECK(slope(mesh.leaf_at({1}), Side::x_high) == near(2));
}

TEST_CASE("the axisymmetric divergence of the position vector is 3") {
  const Rings mesh(unit_box<2>(3), {.max_level = 3});
  refine(mesh, around<2>({0, 0.4}, 3));
  FaceField position(mesh);
  transform_faces(
      position, [](const Face& face, const Point<2>& x) { return x[face.axis]; },
      face_centers(mesh));
  CHECK(max_norm_of([](double d) { return d - 3; }, divergence(position)) < 1e-12);
}

TEST_CASE("face fields refuse stale use, sides that do not exist and stencils that do not fit") {
  const Line mesh(unit_box<1>(4));
  FaceField faces(mesh, 1);
  const Field u(mesh);
  const auto first = [](const Face& /*face*/, const Stencil<3>& s) { return s[-2]; };
  CHECK(message_of<InvalidInput>([&] {
          transform_faces(faces, first, stencil<3>(u, neumann(0)));
        }) == "flux_half_width");
  CHECK_THROWS_AS(faces(mesh.leaf_at({0}), Side::y_low), InvalidInput);
  CHECK_THROWS_AS(faces(mesh.clone().leaf_at({0}), Side::x_low), MeshMismatch);
  refine(mesh, around<1>({0}, 1));
  CHECK_FALSE(faces.is_current());
  CHECK_THROWS_AS(integral(divergence(faces)), MeshMismatch);
  faces.fill(3);
  CHECK(faces(mesh.leaf_at({1}), Side::x_high) == 3);
}

}  // namespace face_fluxes_test
