#include <doctest/doctest.h>

#include "support/random.hpp"

namespace threads_test {

using namespace core_testing;

/// Random spots of several levels, with enough leaves that threads share every loop.
template <class M>
M large_mesh(Random& random, int flux_half_width) {
  const int max_level = std::array{14, 8, 4}[M::dim - 1];
  const M mesh(random_domain<M>(random, 3),
               {.max_level = max_level, .flux_half_width = flux_half_width});
  while (mesh.leaf_count() < 12'000) {
    const Point<M::dim> x = random_point(mesh.domain(), random);
    refine(mesh, around<M::dim>(x, random.integer(max_level - 2, max_level), 0.06));
  }
  return mesh;
}

/// The numbers from every kind of threaded loop, end to end.
template <class M>
std::vector<double> results_on(int threads, int seed) {
  const ScopedThreads scope(threads);
  Random random(seed);
  const M mesh = large_mesh<M>(random, 2 + seed % 2);
  const auto walls = on_walls(mesh.domain(), random_conditions<M::dim>(random));
  Field<M> u = random_field(mesh, random);
  Elliptic op(mesh, walls);
  op.set_absorption(1);
  std::vector<double> all;
  const auto note = [&](const auto& values) {
    all.insert(all.end(), values.begin(), values.end());
  };

  note(op(u).to_vector());
  note(Matrix(op).values());
  FaceField<M> flux(mesh);
  const auto drift = [](Face /*face*/, const auto& n) { return drift_flux(0.3, n); };
  if (seed % 2 == 0) {
    transform_faces(flux, drift, stencil<2>(u, walls));
  } else {
    transform_faces(flux, drift, stencil<3>(u, walls));
  }
  note(evaluate(divergence(flux)).to_vector());
  note(std::array{wall_outflow(flux), integral(u), l2_norm(u), max_norm(u)});

  Field<M> smooth(mesh);
  all.push_back(solve(op, smooth, u, {.relative_tolerance = 1e-3}).residual);
  note(smooth.to_vector());
  const MinLevel<M::dim> spot = around<M::dim>(random_point(mesh.domain(), random), 20, 0.1);
  REQUIRE(adapt(mesh, {.eta = 1e-7, .min_level = spot}, smooth, u));
  note(u.to_vector());
  return all;
}

TEST_CASE_TEMPLATE("every number of threads gives the same bits", M, Line, Plane, Rings, Space) {
  for (int seed = 0; seed < (M::dim == 2 ? 4 : 2); ++seed) {
    CAPTURE(seed);
    const std::vector<double> serial = results_on<M>(1, seed);
    CHECK(largest_gap(results_on<M>(2 + (seed + M::dim) % 4, seed), serial) == 0);
  }
}

TEST_CASE("the most threads can share a single root") {
  const Line mesh(unit_box<1>(1), {.max_level = 12});
  refine(mesh, around<1>({0}, 12, 1));
  const Field<Line> u = averages(mesh, [](const Point<1>& x) { return x[0] * x[0]; });
  const Elliptic op(mesh, dirichlet(0));
  const ScopedThreads one(1);
  const Field<Line> serial = op(u);
  set_thread_count(thread_limit);
  CHECK(largest_gap(op(u), serial) == 0);
  CHECK(integral(u) == near(1.0 / 3));
}

}  // namespace threads_test
