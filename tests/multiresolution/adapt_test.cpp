#include <doctest/doctest.h>

#include "../support/random.hpp"

namespace adapt_test {

using namespace core_testing;

TEST_CASE_TEMPLATE("adaptation conserves, and keeps densities nonnegative", M, Line, Plane, Space,
                   Rings, QuarticPlane) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    Field<M> u = averages(mesh, bump<M::dim>(random_point(mesh.domain(), random), 0.2));
    Fields<M, 2> carried = {random_field(mesh, random, 1, 2), Field<M>(mesh)};
    for (const auto leaf : mesh.leaves()) carried[1][leaf] = random.integer(0, 1);
    carried[1].set_nonnegative();
    const std::vector<double> means = {mean(u), mean(carried[0]), mean(carried[1])};
    for (const double eta : {1e-2, 1e-3, 0.3, 10.0}) {
      adapt(mesh, {.eta = eta, .safety = seed % 3}, u, carried);
      CHECK(largest_gap({mean(u), mean(carried[0]), mean(carried[1])}, means) < 1e-13);
      CHECK(minimum(carried[1]).value >= 0);
    }
  }
}

TEST_CASE("thresholds shrink by 2^(d/2) for each level above the finest") {
  CHECK(threshold(Plane(unit_box<2>(), {.max_level = 5}), 1e-3, 5) == 1e-3);
  CHECK(threshold(Plane(unit_box<2>(), {.max_level = 5}), 1e-3, 2) == near(1e-3 / 8));
  CHECK(threshold(Space(unit_box<3>(), {.max_level = 5}), 1e-3, 3) == near(1e-3 / 8));
}

/// One pair of cells on the finest level has the details +-1, and all other details are zero.
Field<Line> wavelet(int first_cell, bool periodic = false) {
  const Line mesh(unit_box<1>(16, periodic), {.max_level = 1});
  refine(mesh, around<1>({0}, 1, 1));
  Field u(mesh);
  u[mesh.leaf_at({(first_cell + 0.5) / 32})] = 1;
  u[mesh.leaf_at({(first_cell + 1.5) / 32})] = -1;
  return u;
}

TEST_CASE("a detail stays if it reaches the threshold") {
  Field u = wavelet(16);
  adapt(u.mesh(), {.eta = 0.99, .safety = 0}, u);
  CHECK(u.mesh().leaves_per_level() == std::vector{15, 2});
  CHECK_FALSE(adapt(u.mesh(), {.eta = 0.99, .safety = 0}, u));
  CHECK(adapt(u.mesh(), {.eta = 1.01, .safety = 0}, u));
  CHECK(u.mesh().leaves_per_level() == std::vector{16, 0});
}

TEST_CASE("the safety layer keeps cells around a detail, across a periodic seam but not a wall") {
  for (const int safety : {1, 2, 5}) {
    for (const bool periodic : {false, true}) {
      Field u = wavelet(0, periodic);
      adapt(u.mesh(), {.eta = 0.5, .safety = safety}, u);
      CHECK(u.mesh().leaves_per_level()[1] == 2 * (1 + (periodic ? 2 : 1) * safety));
    }
  }
}

TEST_CASE("large details add one level a call, unless anticipation is off") {
  const Line mesh(unit_box<1>(4), {.min_level = 2, .max_level = 6});
  Field u = averages(mesh, bump<1>({0.5}, 0.05));
  CHECK_FALSE(adapt(mesh, {.anticipate = false}, u));
  CHECK(adapt(mesh, {}, u));
  CHECK(mesh.finest_level() == 3);
  CHECK(mesh.leaf_at({0}).level() == 2);
}

TEST_CASE("the mesh follows every analysed field, each on its own scale, and no carried one") {
  const Line mesh(unit_box<1>(8), {.max_level = 6});
  refine(mesh, around<1>({0}, 6, 1));
  Field large = averages(mesh, bump<1>({0.15}, 0.01));
  Field small = averages(mesh, [](const auto& x) { return 1e-20 * bump<1>({0.5}, 0.01)(x); });
  Field carried = averages(mesh, bump<1>({0.9}, 0.01));
  adapt(mesh, {}, {large, small}, {carried, large});
  CHECK(mesh.leaf_at({0.155}).level() == 6);
  CHECK(mesh.leaf_at({0.505}).level() == 6);
  CHECK(mesh.leaf_at({0.905}).level() <= 2);
  CHECK(integral(large) == near(0.01 * std::sqrt(pi), 1e-9));
}

TEST_CASE("scalings decide which details count") {
  // The levels that are left at a peak of 1000, and at one of 0.001.
  const auto levels = [](const auto& scaling, double eta) {
    const Line mesh(unit_box<1>(8), {.max_level = 6});
    refine(mesh, around<1>({0}, 6, 1));
    Field u = averages(mesh, [](const auto& x) {
      return 1e3 * bump<1>({0.1}, 0.005)(x) + 1e-3 * bump<1>({0.9}, 0.005)(x);
    });
    adapt(mesh, {.eta = eta}, u, {}, scaling);
    return std::array{mesh.leaf_at({0.1}).level(), mesh.leaf_at({0.9}).level()};
  };
  CHECK(levels(MaxScaling{}, 1e-3) == std::array{6, 0});
  CHECK(levels(AbsoluteScaling{}, 1) == std::array{6, 0});
  CHECK(levels(AbsoluteScaling{}, 1e-6) == std::array{6, 6});
  CHECK(levels(LogScaling(1e-5), 1e-3) == std::array{6, 6});
  CHECK(levels(LogScaling(100), 1e-3) == std::array{6, 0});
  CHECK(levels([](double, const AnalysedField&) { return 0.0; }, 1e-3) == std::array{0, 0});
  CHECK_THROWS_AS(LogScaling(0), InvalidInput);
}

TEST_CASE("weights multiply the details") {
  for (const double weight : {0.4, 0.6}) {
    Field u = wavelet(16);
    Field weights(u.mesh(), 100);
    for (const double x : {0.51, 0.55}) weights[u.mesh().leaf_at({x})] = weight;
    adapt(u.mesh(), {.eta = 0.5, .safety = 0}, u, weights, Weighted{MaxScaling{}, weights});
    CHECK(u.mesh().leaves_per_level()[1] == (weight > 0.5 ? 2 : 0));
    CHECK(weights[u.mesh().leaf_at({0.51})] == near(weight));
    weights.fill(not_a_number);
    CHECK_THROWS_AS(adapt(u.mesh(), {}, u, {}, Weighted{MaxScaling{}, weights}), InvalidInput);
  }
}

TEST_CASE("the logarithmic scaling is the logarithm at every magnitude") {
  for (double value = 1e-290; value < 1e290; value *= 7.3) {
    CHECK(std::abs(LogScaling(1e-300)(-value, {}) - std::log(value + 1e-300)) < 1e-10);
  }
}

TEST_CASE("a forced region stays refined, and the rest falls to the minimum level") {
  const Plane mesh(unit_box<2>(4), {.min_level = 1, .max_level = 4});
  Field u(mesh, 1);
  refine(mesh, around<2>({0, 0}, 99, 2), u);
  CHECK(mesh.compression() == 1);
  adapt(mesh, {.min_level = around<2>({0.2, 0.2}, 3, 0.05)}, u);
  CHECK(mesh.finest_level() == 3);
  CHECK(mesh.leaf_at({0.24, 0.2}).level() == 3);
  CHECK(mesh.leaf_at({0.9, 0.9}).level() == 1);
  CHECK(largest_gap(u, Field(mesh, 1)) < 1e-14);
}

TEST_CASE("adapt refuses bad input, and changes nothing") {
  const Line mesh(unit_box<1>(4), {.min_level = 2, .max_level = 6, .leaf_budget = 18});
  Field u = averages(mesh, bump<1>({0.5}, 0.05));
  const std::vector<double> before = u.to_vector();
  Field foreign(mesh.clone());
  Field broken(mesh, not_a_number);
  for (const double eta : {-1e-3, not_a_number, infinity}) {
    CHECK(message_of<InvalidInput>([&] { adapt(mesh, {.eta = eta}, u); }) == "eta is");
  }
  CHECK(message_of<InvalidInput>([&] { adapt(mesh, {.safety = -1}, u); }) == "safety");
  CHECK(message_of<InvalidInput>([&] { adapt(mesh, {}, {u, broken}); }) == "finite");
  CHECK(message_of<MeshMismatch>([&] { adapt(mesh, {}, u, foreign); }) == "another mesh");
  CHECK(message_of<LimitExceeded>([&] { adapt(mesh, {}, u); }) == "leaf budget of 18");
  CHECK(u.to_vector() == before);
}

TEST_CASE("a scaling that gives NaN is refused, and does not coarsen the mesh") {
  Field u = wavelet(16);
  const auto root = [](double value, const AnalysedField& /*field*/) { return std::sqrt(value); };
  CHECK_THROWS_AS(adapt(u.mesh(), {}, u, {}, root), InvalidInput);
  CHECK(u.mesh().finest_level() == 1);
}

TEST_CASE("two threads adapt as one does") {
  const auto adapted = [](int threads) {
    const ScopedThreads scope(threads);
    const Plane mesh(unit_box<2>(5), {.max_level = 7});
    Field u = sampled(mesh, bump<2>({0.3, 0.4}, 0.1), 1e-7);
    adapt(mesh, {.eta = 3e-6, .safety = 2}, u);
    REQUIRE(mesh.leaf_count() > 20'000);
    return u.to_vector();
  };
  CHECK(adapted(1) == adapted(2));
}

}  // namespace adapt_test
