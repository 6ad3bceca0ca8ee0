#include <doctest/doctest.h>

#include "../support/meshes.hpp"

namespace sample_test {

using namespace core_testing;

TEST_CASE("cell averages are averages, weighted by the radius on rings") {
  const Function<2> f = [](const auto& x) { return std::pow(x[0], 4) * std::pow(x[1], 5); };
  CHECK(mean(averages(Plane(unit_box<2>()), f)) == near(1.0 / 30));
  CHECK(mean(averages(Rings(unit_box<2>()), f)) == near(1.0 / 18));
  const ExactAverages widths{[](const Box<1>& box) { return box.upper[0] - box.lower[0]; }};
  CHECK(mean(cell_averages(Line(unit_box<1>(4)), widths)) == near(0.25));
}

TEST_CASE_TEMPLATE("a sampled function is within a constant times eta of the finest grid", M, Line,
                   Plane, Rings, QuarticPlane) {
  const int finest = M::dim == 1 ? 9 : 6;
  const M mesh(unit_box<M::dim>(3), {.max_level = finest});
  const M uniform(unit_box<M::dim>(3), {.min_level = finest, .max_level = finest});
  const auto f = bump<M::dim>(filled<Point<M::dim>>(0.13), 0.06);
  const Field<M> exact = averages(uniform, f);
  int leaves = 0;
  for (const double eta : {1e-2, 1e-3, 1e-4, 1e-5}) {
    CAPTURE(eta);
    const Field<M> u = sampled(mesh, f, eta);
    CHECK(largest_gap(reconstruct(u, finest), reconstruct(exact, finest)) < 5 * eta);
    CHECK(integral(u) == near(integral(exact), 1e-4 * eta + 1e-6));
    CHECK(mesh.leaf_count() > std::exchange(leaves, mesh.leaf_count()));
    CHECK(mesh.compression() < 0.3);
  }
}

TEST_CASE("the default probe finds a narrow source whose mean is zero") {
  const Plane mesh(unit_box<2>(), {.max_level = 14});
  const Point<2> center = {0.3712, 0.6289};
  const double width = 1e-3;
  const Function<2> source = [&](const auto& x) {
    const double r2 = std::pow(std::hypot(x[0] - center[0], x[1] - center[1]) / width, 2);
    return (1 - r2) * std::exp(-r2);
  };
  const Field u = sample(mesh, source);
  CHECK(value_at(u, center) == near(1, 1e-3));
  CHECK(std::abs(mean(u)) < 1e-5 * l1_norm(u));
}

TEST_CASE("a hint finds a source that is far below the probe") {
  const Plane mesh(unit_box<2>(), {.max_level = 22});
  const Point<2> center = {0.3712, 0.6289};
  const auto source = bump<2>(center, 2e-6);
  const Field u = sample(mesh, source, {.probe_cells = 256, .hints = {{center, 2e-6}}});
  CHECK(integral(u) == near(pi * 4e-12, 1e-6));
  CHECK(value_at(u, center) == near(1, 1e-3));
}

TEST_CASE("the total of a source is right even if the finest cell is too wide for it") {
  const Plane mesh(unit_box<2>(), {.max_level = 3});
  const Point<2> center = {0.3712, 0.6289};
  CHECK(integral(sampled(mesh, bump<2>(center, 0.02), 1e-4)) == near(pi * 4e-4, 1e-6));
  const auto u =
      sample(mesh, bump<2>(center, 1e-4), {.probe_cells = 64, .hints = {{center, 1e-4}}});
  CHECK(integral(u) == near(pi * 1e-8, 1e-6));
}

TEST_CASE("exact averages are used as they are") {
  const Line mesh(unit_box<1>(3), {.max_level = 12});
  const ExactAverages step{[](const Box<1>& box) {
    return std::clamp((0.41 - box.lower[0]) / (box.upper[0] - box.lower[0]), 0.0, 1.0);
  }};
  CHECK(integral(sample(mesh, step, {.probe_cells = 16})) == near(0.41));
  CHECK(mesh.leaf_at({0.41}).level() == 12);
  CHECK(mesh.leaf_count() < 100);
}

TEST_CASE_TEMPLATE("growing from a coarse probe finds the mesh that the finest grid shrinks to", M,
                   Line, Plane, Space) {
  const int finest = std::array{10, 6, 4}[M::dim - 1];
  auto domain = unit_box<M::dim>(3);
  domain.symmetric = {Side::x_low};
  const ExactAverages bell{[](const Box<M::dim>& box) {
    double product = 1;
    for (int a = 0; a < M::dim; ++a) {
      product *= (std::erf(12 * box.upper[a] - 3 * a) - std::erf(12 * box.lower[a] - 3 * a)) /
                 (12 * (box.upper[a] - box.lower[a]));
    }
    return product;
  }};
  const M uniform(domain, {.min_level = finest, .max_level = finest});
  const M shrunk(domain, {.max_level = finest});
  const Field<M> wanted =
      compress(shrunk, reconstruct(cell_averages(uniform, bell), finest), 1e-3, AbsoluteScaling{});
  const M grown(domain, {.max_level = finest});
  const Field<M> found =
      sample(grown, bell, {.eta = 1e-3, .probe_cells = 1 << 4 * M::dim}, AbsoluteScaling{});
  CHECK(grown.leaves_per_level() == shrunk.leaves_per_level());
  CHECK(largest_gap(found, wanted) < 1e-12);
}

TEST_CASE("eta = 0 gives the finest grid, and a zero function the coarsest") {
  const Plane mesh(unit_box<2>(3), {.max_level = 4});
  const Function<2> zero = [](const auto& /*x*/) { return 0.0; };
  sampled(mesh, zero, 0);
  CHECK(mesh.compression() == 1);
  sampled(mesh, zero, 1e-4);
  CHECK(mesh.leaf_count() == 9);
}

TEST_CASE("sample refuses bad input, and changes nothing") {
  const Plane mesh(unit_box<2>(), {.max_level = 20, .leaf_budget = 5000});
  const Field kept(mesh);
  const auto f = bump<2>({0.5, 0.5}, 0.1);
  const Function<2> hole = [](const auto& x) { return std::sqrt(x[0] - 0.1); };
  CHECK(message_of<InvalidInput>([&] { sampled(mesh, f, -1); }) == "eta is -1");
  CHECK(message_of<InvalidInput>([&] { sampled(mesh, f, not_a_number); }) == "eta is");
  CHECK(message_of<InvalidInput>([&] { sampled(mesh, hole, 1e-3); }) == "finite");
  CHECK(message_of<InvalidInput>([&] { sample(mesh, f, {.probe_cells = 0}); }) == "probe_cells");
  CHECK(message_of<InvalidInput>([&] { sample(mesh, f, {.hints = {{{0, 0}, 0}}}); }) == "hint");
  CHECK(message_of<LimitExceeded>([&] { sampled(mesh, f, 1e-9); }) == "leaf budget");
  CHECK(message_of<LimitExceeded>([&] { sampled(mesh, f, 0); }) == "leaf budget");
  CHECK(kept.is_current());
}

TEST_CASE("an exception from a function that threads call reaches the caller") {
  const ScopedThreads two(2);
  const Plane mesh(unit_box<2>(), {.min_level = 8});
  const Function<2> hole = [](const auto& x) { return std::sqrt(0.9 - x[1]); };
  CHECK_THROWS_AS(averages(mesh, hole), InvalidInput);
}

}  // namespace sample_test
