#include <doctest/doctest.h>

#include "../support/random.hpp"
#include "../support/reference_operator.hpp"

namespace multiscale_test {

using namespace core_testing;

#define EVERY_MESH Line, Plane, Space, Rings, QuarticLine, QuarticPlane, QuarticSpace

template <class M>
double largest_detail(const Field<M>& u) {
  double largest = 0;
  Multiscale(u).for_each_detail([&](int /*level*/, const auto& /*index*/, double detail) {
    if (!(std::abs(detail) <= largest)) largest = std::abs(detail);
  });
  return largest;
}

TEST_CASE_TEMPLATE("projection after prediction is the identity", M, EVERY_MESH) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    const M before = mesh.clone();
    Field<M> u = random_field(mesh, random);
    const std::vector<double> original = u.to_vector();
    refine(mesh, around<M::dim>(random_point(mesh.domain(), random), 3, 0.1), u);
    std::vector<double> projected(original.size());
    for (const auto leaf : mesh.leaves()) {
      const auto ancestor = before.leaf_at(leaf.center());
      projected[ancestor.number()] += u[leaf] * leaf.volume() / ancestor.volume();
    }
    CHECK(largest_gap(projected, original) < 1e-12);
  }
}

TEST_CASE_TEMPLATE("the multiscale transform has an inverse", M, EVERY_MESH) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const Field<M> u = random_field(random_mesh<M>(random), random);
    Multiscale transformed(u);
    CHECK(largest_gap(transformed.inverse(), u) < 1e-13);

    transformed.for_each_detail([](int, const auto&, double& detail) { detail = 0; });
    const Field<M> smooth = transformed.inverse();
    CHECK(largest_detail(smooth) < 1e-13);
    CHECK(std::abs(mean(smooth) - mean(u)) < 1e-13);
  }
}

TEST_CASE_TEMPLATE("polynomials of degree 2 s have no details, and exact point values", M,
                   EVERY_MESH) {
  constexpr int degree = 2 * M::Prediction::half_width;
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random, degree + 1);
    const Polynomial<M::dim> p(mesh.domain(), degree, random);
    const Field<M> u = averages(mesh, p);
    CHECK(largest_detail(u) < 1e-13 * max_norm(u));
    for (int k = 0; k < 4; ++k) {
      const auto x = random_point(mesh.domain(), random);
      CHECK(std::abs(value_at(u, x) - p(x)) < 1e-12 * max_norm(u));
    }
  }
}

TEST_CASE("details are the averages less Harten's prediction") {
  const Line mesh(unit_box<1>(4, true), {.min_level = 1, .max_level = 1});
  Field u(mesh);
  u.copy_from(std::vector<double>{0, 0, 8, 8, 0, 0, 0, 0});
  std::vector<double> details(8);
  Multiscale(u).for_each_detail([&](int level, const Index<1>& index, double detail) {
    CHECK(level == 1);
    details[index[0]] = detail;
  });
  CHECK(largest_gap(details, {1, -1, 0, 0, -1, 1, 0, 0}) < 1e-14);
}

TEST_CASE_TEMPLATE("reconstruct gives the reference's value in every cell of any level", M,
                   EVERY_MESH) {
  for (int seed = 0; seed < trials<M> / 2; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    const Field<M> u = random_field(mesh, random);
    const std::vector<double> leaves = u.to_vector();
    const int level = random.integer(0, 5 - M::dim);
    const Index<M::dim> shape = uniform_shape(mesh, level);
    const std::vector<double> values = reconstruct(u, level);
    ReferenceOperator<M::dim> reference(mesh);
    for (int k = 0; k < 10; ++k) {
      Index<M::dim> index;
      int flat = 0;
      for (int a = 0; a < M::dim; ++a) {
        index[a] = random.integer(0, shape[a] - 1);
        flat = flat * shape[a] + index[a];
      }
      const double expected = reference.evaluated(reference.value({level, index}), leaves);
      CHECK(std::abs(values[flat] - expected) < 1e-12);
    }
    CHECK(u.is_current());
  }
}

#undef EVERY_MESH

TEST_CASE("compress keeps an array within eta, and exactly at eta = 0") {
  const auto mesh = mesh_for_shape<Plane>(unit_box<2>(), {192, 128});
  CHECK(mesh.domain().roots == Index<2>{3, 2});
  REQUIRE(mesh.options().max_level == 6);
  const auto f = bump<2>({0.3, 0.6}, 0.05);
  std::vector<double> array;
  for (int i = 0; i < 192; ++i) {
    for (int j = 0; j < 128; ++j) array.push_back(f({(i + 0.5) / 192, (j + 0.5) / 128}));
  }
  CHECK(reconstruct(compress(mesh, array, 0), 6) == array);
  for (const double eta : {1e-2, 1e-3, 1e-4}) {
    const Field u = compress(mesh, array, eta);
    CHECK(largest_gap(reconstruct(u, 6), array) < 2 * eta);
    CHECK(mesh.compression() < 0.15);
    CHECK(Box<2>{{0.28, 0.58}, {0.32, 0.62}}.distance(maximum(u).position) == 0);
  }
}

TEST_CASE("compress and reconstruct refuse bad input, and change nothing") {
  const auto mesh = mesh_for_shape<Line>(unit_box<1>(), {6});
  const Field u(mesh);
  std::vector<double> array(6);
  CHECK(message_of<InvalidInput>([&] { compress(mesh, std::span(array).first(5), 0); }) ==
        "5 values");
  CHECK(message_of<InvalidInput>([&] { compress(mesh, array, -1); }) == "eta");
  array[1] = not_a_number;
  CHECK(message_of<InvalidInput>([&] { compress(mesh, array, 0); }) == "at (0.25)");
  CHECK_THROWS_AS(reconstruct(u, 2), InvalidInput);
  CHECK_THROWS_AS(mesh_for_shape<Line>(unit_box<1>(), {0}), InvalidInput);
  CHECK(u.is_current());
  CHECK_THROWS_AS(reconstruct(Field(Plane(unit_box<2>(), {.max_level = 20})), 20), LimitExceeded);
}

TEST_CASE("a line cut gives evenly spaced values, ends included") {
  const Plane mesh(unit_box<2>(3), {.max_level = 4});
  refine(mesh, around<2>({0.5, 0.5}, 4));
  const Field u = averages(mesh, [](const auto& x) { return x[0] * x[1]; });
  const auto cut = line_cut(u, {0, 1}, {1, 0.25}, 11);
  REQUIRE(cut.size() == 11);
  for (int i = 0; i < 11; ++i) {
    CHECK(std::abs(cut[i].position[0] - 0.1 * i) < 1e-15);
    CHECK(std::abs(cut[i].value - 0.1 * i * (1 - 0.075 * i)) < 1e-13);
  }
  CHECK_THROWS_AS(line_cut(u, {0, 0}, {1, 1}, 1), InvalidInput);
  CHECK_THROWS_AS(line_cut(u, {0, 0}, {1, 2}, 5), InvalidInput);
}

}  // namespace multiscale_test
