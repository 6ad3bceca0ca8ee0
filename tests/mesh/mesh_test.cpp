#include <doctest/doctest.h>

#include "../support/random.hpp"

namespace mesh_test {

using namespace core_testing;

TEST_CASE_TEMPLATE("the leaves of a random tree tile the box, and are numbered in order", M, Line,
                   Plane, Space, Rings) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    std::vector<int> per_level(mesh.options().max_level + 1);
    double volume = 0;
    int number = 0;
    int misplaced = 0;
    for (const auto leaf : mesh.leaves()) {
      misplaced += leaf.number() != number || mesh.leaf_at(leaf.center()).number() != number;
      ++number;
      ++per_level[leaf.level()];
      volume += leaf.volume();
    }
    CHECK(misplaced == 0);
    CHECK(number == mesh.leaf_count());
    CHECK(per_level == mesh.leaves_per_level());
    CHECK(volume == near(mesh.volume(), 1e-11));
  }
}

TEST_CASE_TEMPLATE("every prediction stencil is in the tree, across periodic seams too", M, Line,
                   Plane, Space, QuarticLine, QuarticPlane, QuarticSpace) {
  constexpr int s = M::Prediction::half_width;
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    const auto& domain = mesh.domain();
    int missing = 0;
    for (const auto leaf : mesh.leaves()) {
      for (int corner = 0; corner < 1 << M::dim; ++corner) {
        Point<M::dim> x = leaf.center();
        for (int a = 0; a < M::dim; ++a) {
          const double extent = domain.upper[a] - domain.lower[a];
          x[a] += ((corner >> a & 1) == 0 ? -2 : 2) * s * leaf.size()[a];
          if (domain.periodic[a]) x[a] -= extent * std::floor((x[a] - domain.lower[a]) / extent);
          x[a] = std::clamp(x[a], domain.lower[a], domain.upper[a]);
        }
        missing += mesh.leaf_at(x).level() < leaf.level() - 1;
      }
    }
    CHECK(missing == 0);
  }
}

TEST_CASE("a leaf knows its geometry") {
  const Rings mesh({{0, -1}, {2, 2}, {2, 1}}, {.min_level = 1, .max_level = 3});
  const auto leaf = mesh.leaf_at({0.7, 1});
  CHECK(leaf.level() == 1);
  CHECK(leaf.index() == Index<2>{1, 1});
  CHECK(leaf.center() == Point<2>{0.75, 1.25});
  CHECK(leaf.size() == Point<2>{0.5, 1.5});
  CHECK(leaf.volume() == near(pi * 0.75 * 1.5));
  CHECK(mesh.volume() == near(pi * 4 * 3));
  CHECK(mesh.compression() == 1.0 / 16);
  CHECK(message_of<InvalidInput>([&] { mesh.leaf_at({0.7, 2.1}); }) == "outside the box");
  CHECK_THROWS_AS(mesh.leaf_at({not_a_number, 0}), InvalidInput);
}

TEST_CASE("copies of a mesh share its tree, and a clone does not") {
  const Plane mesh(unit_box<2>(2));
  const std::vector copies(1, mesh);
  const Plane clone = mesh.clone();
  const auto before = mesh.revision();
  refine(mesh, around<2>({0, 0}, 0));
  CHECK(mesh.revision() == before);
  refine(mesh, around<2>({0, 0}, 1));
  CHECK(mesh.revision() > before);
  CHECK(copies[0] == mesh);
  CHECK(copies[0].leaf_count() == 7);
  CHECK(clone != mesh);
  CHECK(clone.leaf_count() == 4);
}

TEST_CASE("a leaf, or a loop over leaves, does not survive a change of mesh") {
  const Line mesh(unit_box<1>(8));
  const auto old = mesh.leaf_at({0});
  const auto refine_in_loop = [&] {
    for (const auto leaf : mesh.leaves()) refine(mesh, around<1>(leaf.center(), 1));
  };
  CHECK_THROWS_AS(refine_in_loop(), MeshMismatch);
  CHECK_THROWS_AS(old.center(), MeshMismatch);
}

TEST_CASE("bad domains are refused") {
  const auto refusal = [](const Domain<2>& domain) {
    return message_of<InvalidInput>([&] { return Plane(domain); });
  };
  CHECK(refusal({{0, 0}, {1, 0}}) == "empty");
  CHECK(refusal({{2, 0}, {1, 1}}) == "empty");
  CHECK(refusal({{0, 0}, {not_a_number, 1}}) == "not finite");
  CHECK(refusal({{0, 0}, {infinity, 1}}) == "not finite");
  CHECK(refusal({{0, 0}, {1, 1}, {3, 0}}) == "roots are (3, 0)");
  CHECK(refusal({{1e15, 0}, {1e15 + 1, 1}}) == "double precision");
  CHECK(refusal({{0, 0}, {1, 1}, {1, 1}, {true, false}, {Side::x_low}}) == "x_low");
  CHECK(refusal({{0, 0}, {1, 1}, {1, 1}, {}, {Side::z_high}}) == "z_high");
  CHECK(message_of<InvalidInput>([] { return Rings(Domain<2>{{-1, 0}, {1, 1}}); }) == "radius");
  CHECK(message_of<InvalidInput>([] { return Rings(unit_box<2>(1, true)); }) == "radius");
}

TEST_CASE("bad options and sizes past the limits are refused") {
  const auto make = [](const MeshOptions& options, int roots = 1) {
    return [=] { return Plane(unit_box<2>(roots), options); };
  };
  CHECK(message_of<LimitExceeded>(make({.max_level = level_limit + 1})) == "the limit is 28");
  CHECK(message_of<LimitExceeded>(make({.max_level = level_limit}, 5)) == "2^30");
  CHECK(message_of<LimitExceeded>(make({.min_level = 20, .max_level = 20})) == "leaf budget");
  CHECK(message_of<LimitExceeded>(make({.max_level = 0}, 1 << 30)) == "leaf budget");
  CHECK(message_of<InvalidInput>(make({.min_level = -1})) == "levels");
  CHECK(message_of<InvalidInput>(make({.min_level = 4, .max_level = 3})) == "levels");
  CHECK(message_of<InvalidInput>(make({.leaf_budget = 0})) == "leaf budget");
  CHECK(message_of<InvalidInput>(make({.flux_half_width = 0})) == "flux_half_width");
  CHECK(make({.min_level = 2, .leaf_budget = 16})().leaf_count() == 16);
  CHECK_THROWS_AS(set_thread_count(0), InvalidInput);
}

TEST_CASE("the deepest level can be reached") {
  const Line mesh(unit_box<1>(4), {.max_level = level_limit});
  Field u = averages(mesh, [](const auto& x) { return x[0]; });
  refine(mesh, around<1>({1}, level_limit), u);
  CHECK(mesh.leaf_at({1}).index()[0] == axis_cell_limit - 1);
  CHECK(value_at(u, {1}) == near(1));
}

TEST_CASE_TEMPLATE("set_structure rebuilds the tree that structure lists", M, Line, Plane, Space) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    const M other(mesh.domain(), mesh.options());
    refine_at_random(other, random);
    const Field<M> stale(other);
    set_structure(other, structure(mesh));
    CHECK_FALSE(stale.is_current());
    const auto f = bump<M::dim>(mesh.domain().upper, 1);
    CHECK(averages(other, f).to_vector() == averages(mesh, f).to_vector());
  }
}

TEST_CASE("structure lists cells level by level, and roots in blocks of two") {
  const Plane mesh({{0, 0}, {3, 2}, {3, 2}});
  refine(mesh, around<2>({0.5, 1.5}, 1));
  CHECK(structure(mesh) == std::vector<std::uint8_t>{0, 0, 1, 0, 0, 0, 0, 0, 0, 0});
}

TEST_CASE("set_structure refuses flags that make no graded tree, and changes nothing") {
  const Line mesh(unit_box<1>(2), {.max_level = 2});
  const Field u(mesh);
  const std::vector<std::vector<std::uint8_t>> bad = {
      {},
      {0},
      {0, 0, 0},
      {1, 0},
      {2, 0, 0, 0},
      {1, 0, 0, 1, 0, 0},
      {1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0}};
  for (const auto& flags : bad) CHECK_THROWS_AS(set_structure(mesh, flags), InvalidInput);
  CHECK(u.is_current());
}

}  // namespace mesh_test
