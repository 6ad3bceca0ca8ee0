#include <doctest/doctest.h>

#include "../support/random.hpp"

namespace field_test {

using namespace core_testing;

TEST_CASE("a field goes to and from a vector in the order of the leaves") {
  Random random(3);
  const auto mesh = random_mesh<Plane>(random, 3);
  std::vector<double> numbers;
  for (const auto leaf : mesh.leaves()) numbers.push_back(leaf.number());
  Field u(mesh);
  u.copy_from(numbers);
  for (const auto leaf : mesh.leaves()) CHECK(u[leaf] == leaf.number());
  CHECK(u.to_vector() == numbers);
  numbers.pop_back();
  CHECK_THROWS_AS(u.copy_from(numbers), MeshMismatch);
  CHECK_THROWS_AS(u.copy_to(numbers), MeshMismatch);
}

TEST_CASE("a copy of a field has values of its own") {
  const Line mesh(unit_box<1>(3));
  const Field u(mesh, 2);
  Field copy = u;
  copy.fill(0);
  CHECK(integral(u) == near(2));
  CHECK(max_norm(copy) == 0);
}

TEST_CASE("fields and leaves of different meshes do not mix") {
  const Line mesh(unit_box<1>(3));
  const Line other = mesh.clone();
  Field u(mesh);
  const Field v(other);
  CHECK(message_of<MeshMismatch>([&] { return u[other.leaf_at({0})]; }) == "another mesh");
  CHECK(message_of<MeshMismatch>([&] { difference(u, v); }) == "another mesh");
  CHECK_THROWS_AS(transform(u, std::negate<double>{}, v), MeshMismatch);
  CHECK_THROWS_AS(transform(u, std::minus<double>{}, u, coordinate(other, 0)), MeshMismatch);
}

TEST_CASE_TEMPLATE("transform and the reductions equal a loop over the leaves", M, Line, Plane,
                   Space, Rings) {
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    const M mesh = random_mesh<M>(random);
    Field<M> u = random_field(mesh, random, -3, -2.5);
    refine_at_random(mesh, random, FieldList<M>(u));
    constexpr int axis = M::dim - 1;
    auto outputs = make_fields<2>(mesh);
    transform(
        outputs,
        [](double v, double x, double h) {
          return std::array{v * x, h};
        },
        u, coordinate(mesh, axis), cell_width(mesh, axis));

    double gap = 0;
    double total = 0;
    double squares = 0;
    for (const auto leaf : mesh.leaves()) {
      gap += std::abs(outputs[0][leaf] - u[leaf] * leaf.center()[axis]) +
             std::abs(outputs[1][leaf] - leaf.size()[axis]);
      total += leaf.volume() * u[leaf];
      squares += leaf.volume() * u[leaf] * u[leaf];
    }
    CHECK(gap < 1e-14 * mesh.leaf_count());
    CHECK(integral(u) == near(total));
    CHECK(mean(u) == near(total / mesh.volume()));
    CHECK(l1_norm(u) == near(-total / mesh.volume()));
    CHECK(l2_norm(u) == near(std::sqrt(squares / mesh.volume())));
    CHECK(max_norm(u) == -std::ranges::min(u.to_vector()));
    CHECK(maximum(u).value == std::ranges::max(u.to_vector()));
    const auto both = [](double v) { return std::array{v, v * v}; };
    CHECK(integral_of(both, u)[0] == near(total));
    CHECK(integral_of(both, u)[1] == near(squares));
    CHECK(max_norm_of(both, u) == std::array{max_norm(u), max_norm(u) * max_norm(u)});
    // Cells between the leaves hold zeros, and their infinite results must not count.
    CHECK(integral_of([](double v) { return v / v; }, u) == near(mesh.volume()));
  }
}

TEST_CASE("extrema come with their position and level") {
  const Plane mesh(unit_box<2>(4));
  refine(mesh, around<2>({0.9, 0.9}, 1));
  Field u(mesh, 1);
  u[mesh.leaf_at({0.9, 0.9})] = 5;
  u[mesh.leaf_at({0.1, 0.3})] = -7;
  CHECK(maximum(u).value == 5);
  CHECK(maximum(u).position == Point<2>{0.9375, 0.9375});
  CHECK(maximum(u).level == 1);
  CHECK(minimum(u).position == Point<2>{0.125, 0.375});
  CHECK(max_norm(u) == 7);
}

TEST_CASE("reductions do not hide a NaN") {
  const Plane mesh(unit_box<2>(5));
  Field u(mesh, 1);
  u[mesh.leaf_at({0.5, 0.5})] = not_a_number;
  for (const double result :
       {integral(u), max_norm(u), l1_norm(u), l2_norm(u), maximum(u).value, minimum(u).value}) {
    CHECK(std::isnan(result));
  }
}

TEST_CASE("the L2 norm neither overflows nor vanishes") {
  const Line mesh(unit_box<1>(5));
  for (const double size : {1e-200, 1e200}) CHECK(l2_norm(Field(mesh, size)) == near(size));
  CHECK(l2_norm(Field(mesh)) == 0);
}

}  // namespace field_test
