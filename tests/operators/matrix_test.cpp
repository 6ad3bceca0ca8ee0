#include <doctest/doctest.h>

#include "../support/random.hpp"
#include "../support/reference_operator.hpp"

namespace matrix_test {

using namespace core_testing;

struct SixthOrderFlux {
  static constexpr std::array<double, 6> weights = {-2.0 / 180,  25.0 / 180,  -245.0 / 180,
                                                    245.0 / 180, -25.0 / 180, 2.0 / 180};
};

#define EVERY_OPERATOR                                                                 \
  Elliptic<Line>, Elliptic<Plane>, Elliptic<Space>, Elliptic<Rings>,                   \
      Elliptic<QuarticLine, FourthOrderFlux>, Elliptic<QuarticPlane, FourthOrderFlux>, \
      Elliptic<QuarticSpace, FourthOrderFlux>, Elliptic<Plane, SixthOrderFlux>

/// A copy of a matrix, so that the checks are compiled once.
struct Rows {
  std::vector<int> offsets;
  std::vector<int> columns;
  std::vector<double> values;

  template <class Op>
  explicit Rows(const Matrix<Op>& matrix)
      : offsets(matrix.row_offsets().begin(), matrix.row_offsets().end()),
        columns(matrix.columns().begin(), matrix.columns().end()),
        values(matrix.values().begin(), matrix.values().end()) {}
  bool operator==(const Rows&) const = default;

  int size() const { return static_cast<int>(offsets.size()) - 1; }
  Combination operator[](int row) const {
    Combination entries;
    for (int k = offsets[row]; k < offsets[row + 1]; ++k) entries[columns[k]] = values[k];
    return entries;
  }
  bool is_sorted_without_zeros(int width) const {
    for (int row = 0; row < size(); ++row) {
      for (int k = offsets[row]; k < offsets[row + 1]; ++k) {
        const int before = k == offsets[row] ? -1 : columns[k - 1];
        if (columns[k] <= before || columns[k] >= width || values[k] == 0) return false;
      }
    }
    return offsets.front() == 0 && offsets.back() == std::ssize(values);
  }
};

double magnitude(const Combination& row) {
  double sum = 0;
  for (const auto& entry : row) sum += std::abs(entry.second);
  return sum;
}

/// A random operator on a random tree. Its coefficients vary for some seeds, unless `constant`.
template <class Op>
struct Trial {
  using M = typename Op::MeshType;
  static constexpr int dim = M::dim;

  Random random;
  M mesh = random_mesh<M>(random, 1, Op::Flux::weights.size() / 2);
  std::array<Condition, 2 * dim> conditions = random_conditions<dim>(random);
  Op op{mesh, on_walls<dim>(mesh.domain(), conditions)};
  Field<M> a{mesh, 1.5};
  Field<M> b{mesh, 0.25};

  explicit Trial(int seed, bool constant = false) : random(seed) {
    op.set_diffusivity(1.5);
    op.set_absorption(0.25);
    if (constant) return;
    if (seed % 3 != 0) {
      a = random_field(mesh, random, 1, seed % 3 == 1 ? 1.2 : 100);
      op.set_diffusivity(a);
    }
    if (seed % 2 != 0) {
      b = random_field(mesh, random, 0, 50);
      op.set_absorption(b);
    }
  }
};

TEST_CASE_TEMPLATE("the matrix and apply() equal the reference on random trees", Op,
                   EVERY_OPERATOR) {
  using M = typename Op::MeshType;
  for (int seed = 0; seed < trials<M>; ++seed) {
    CAPTURE(seed);
    Trial<Op> trial(seed);
    ReferenceOperator<M::dim> reference(trial.mesh);
    reference.flux_weights.assign(Op::Flux::weights.begin(), Op::Flux::weights.end());
    reference.conditions = trial.conditions;
    reference.a = trial.a.to_vector();
    reference.b = trial.b.to_vector();

    const Rows rows{Matrix(trial.op)};
    REQUIRE(rows.size() == trial.mesh.leaf_count());
    CHECK(rows.is_sorted_without_zeros(rows.size()));

    const Field<M> u = random_field(trial.mesh, trial.random);
    const std::vector<double> x = u.to_vector();
    const std::vector<double> applied = trial.op(u).to_vector();
    const std::vector<double> moved = trial.op.right_hand_side(Field<M>(trial.mesh)).to_vector();
    int wrong_entries = 0;
    int wrong_constants = 0;
    int wrong_products = 0;
    for (int row = 0; row < rows.size(); ++row) {
      Combination gap = reference.row(row);
      const double tolerance = 1e-12 * (magnitude(gap) + 100);
      const double constant = std::exchange(gap[constant_term], 0);
      add_to(gap, -1, rows[row]);
      const double product = reference.evaluated(rows[row], x) - moved[row];
      wrong_entries += magnitude(gap) <= tolerance ? 0 : 1;
      wrong_constants += std::abs(constant + moved[row]) <= tolerance ? 0 : 1;
      wrong_products += std::abs(product - applied[row]) <= tolerance ? 0 : 1;
    }
    CHECK(wrong_entries == 0);
    CHECK(wrong_constants == 0);
    CHECK(wrong_products == 0);
  }
}

TEST_CASE_TEMPLATE("fluxes conserve to round-off on random trees", Op, EVERY_OPERATOR) {
  for (int seed = 0; seed < trials<typename Op::MeshType>; ++seed) {
    CAPTURE(seed);
    Trial<Op> trial(seed);
    trial.op.set_boundary(neumann(0));
    trial.op.set_absorption(0);
    CHECK(trial.op.is_singular());
    const auto change = trial.op(random_field(trial.mesh, trial.random));
    CHECK(std::abs(mean(change)) <= 1e-13 * (l1_norm(change) + 10));
  }
}

TEST_CASE_TEMPLATE("a range of rows equals those rows of the whole matrix", Op, EVERY_OPERATOR) {
  for (int seed = 0; seed < trials<typename Op::MeshType> / 2; ++seed) {
    CAPTURE(seed);
    Trial<Op> trial(seed);
    const int count = trial.mesh.leaf_count();
    const Rows whole{Matrix(trial.op)};
    const int begin = trial.random.integer(0, count);
    const int end = trial.random.integer(begin, count);
    for (const RowRange range : {RowRange{0, begin}, {begin, end}, {end, end}, {end, count}}) {
      const Matrix matrix(trial.op, range);
      const Rows part(matrix);
      REQUIRE(part.size() == range.end - range.begin);
      CHECK(matrix.cols() == count);
      CHECK(matrix.row_range().begin == range.begin);
      int wrong = 0;
      for (int i = 0; i < part.size(); ++i) wrong += part[i] == whole[range.begin + i] ? 0 : 1;
      CHECK(wrong == 0);
    }
  }
}

TEST_CASE_TEMPLATE("an updated matrix equals a fresh one bit for bit", Op, EVERY_OPERATOR) {
  using M = typename Op::MeshType;
  for (int seed = 0; seed < trials<M> / 2; ++seed) {
    Trial<Op> trial(seed, true);
    Matrix matrix(trial.op);
    CHECK_FALSE(matrix.update(trial.op));
    AdaptOptions<M::dim> options;
    for (int change = 0; change < 6; ++change) {
      CAPTURE(seed);
      CAPTURE(change);
      // The spot grows by a level a call, and then jumps, which removes several levels at once.
      if (change % 3 == 0) {
        options.min_level = around<M::dim>(random_point(trial.mesh.domain(), trial.random), 9, .01);
      }
      const bool changed = adapt(trial.mesh, options, {});
      CHECK(matrix.update(trial.op) == changed);
      CHECK(Rows(matrix) == Rows(Matrix(trial.op)));
    }
  }
}

TEST_CASE_TEMPLATE("an updated matrix follows a small change in a large mesh", Op, Elliptic<Plane>,
                   Elliptic<Space>, Elliptic<QuarticPlane, FourthOrderFlux>) {
  using M = typename Op::MeshType;
  const M mesh(unit_box<M::dim>(3), {.max_level = M::dim == 2 ? 6 : 4});
  const Op op(mesh, robin(1, 0.1, 0));
  Matrix matrix(op);
  for (int step = 0; step < 12; ++step) {
    CAPTURE(step);
    auto center = filled<Point<M::dim>>(0.1);
    center[0] += 0.011 * step;
    adapt(mesh, {.min_level = around<M::dim>(center, 9, 0.12)}, {});
    matrix.update(op);
    CHECK(Rows(matrix) == Rows(Matrix(op)));
  }
}

TEST_CASE("an updated matrix follows scattered changes, which slide rows both ways") {
  const Plane mesh(unit_box<2>(3), {.min_level = 5, .max_level = 6});
  const Elliptic op(mesh, dirichlet(0));
  Matrix matrix(op);
  Random random(1);
  std::vector<Point<2>> spots(24);
  for (Point<2>& spot : spots) spot = random_point(mesh.domain(), random);
  const MinLevel<2> at_spots = [&](const Box<2>& box) {
    const auto is_near = [&](const Point<2>& spot) { return box.distance(spot) < 0.02; };
    return std::ranges::any_of(spots, is_near) ? 6 : 0;
  };
  for (int step = 0; step < 6; ++step) {
    CAPTURE(step);
    const ScopedThreads threads(1 + step % 3);
    for (int k = 0; k < 8; ++k) spots[random.integer(0, 23)] = random_point(mesh.domain(), random);
    REQUIRE(adapt(mesh, {.min_level = at_spots}, {}));
    matrix.update(op);
    const Matrix fresh(op);
    CHECK(std::ranges::equal(matrix.row_offsets(), fresh.row_offsets()));
    CHECK(std::ranges::equal(matrix.columns(), fresh.columns()));
    CHECK(std::ranges::equal(matrix.values(), fresh.values()));
  }
}

TEST_CASE("an updated matrix follows coefficients, conditions and several changes of mesh") {
  Trial<Elliptic<Plane>> trial(2);
  Matrix matrix(trial.op);
  const auto follows = [&] {
    const bool changed = matrix.update(trial.op);
    return changed && Rows(matrix) == Rows(Matrix(trial.op));
  };
  trial.a.fill(7);
  CHECK(follows());
  trial.op.set_diffusivity(2);
  CHECK(follows());
  trial.op.set_boundary(robin(1, 3, 0));
  CHECK(follows());
  refine(trial.mesh, around<2>(trial.mesh.domain().lower, 4, 0.5));
  CHECK(follows());
  CHECK(matrix.update(trial.op, RowRange{3, 9}));
  adapt(trial.mesh, {}, {});
  CHECK(follows());
}

TEST_CASE_TEMPLATE("two threads assemble and apply what one does", M, Plane, Space) {
  const M mesh(unit_box<M::dim>(3), {.max_level = M::dim == 2 ? 8 : 5});
  const auto center = filled<Point<M::dim>>(0.3);
  refine(mesh, around<M::dim>(center, 9, 0.36));
  REQUIRE(mesh.leaf_count() > 140'000);  // several batches
  Random random(1);
  const Field<M> u = random_field(mesh, random);
  const Elliptic op(mesh, dirichlet(1));

  const ScopedThreads one(1);
  const Rows serial{Matrix(op)};
  const Field<M> applied = op(u);
  set_thread_count(2);
  Matrix matrix(op);
  CHECK(Rows(matrix) == serial);
  CHECK(largest_gap(op(u), applied) == 0);

  REQUIRE(adapt(mesh, {.min_level = around<M::dim>(center, 9, 0.37)}, {}));
  matrix.update(op);
  set_thread_count(1);
  CHECK(Rows(matrix) == Rows(Matrix(op)));
}

TEST_CASE_TEMPLATE("on a ragged mesh with many level jumps, the matrix does what apply() does", M,
                   Line, Plane, Space, Rings) {
  for (const bool periodic : {false, true}) {
    CAPTURE(periodic);
    Random random(periodic);
    auto domain = unit_box<M::dim>(3);
    domain.periodic.back() = periodic;
    const M mesh(domain, {.max_level = M::dim == 3 ? 4 : 6});
    for (int spot = 0; spot < 12; ++spot)
      refine(mesh, around<M::dim>(random_point(domain, random), 9, 0.004 * spot));
    const Field<M> u = random_field(mesh, random);
    const Field<M> a = evaluate([](double t) { return 1 + t * t; }, random_field(mesh, random));
    Elliptic op(mesh, dirichlet(0));
    op.set_absorption(7);
    for (const bool varies : {false, true}) {
      CAPTURE(varies);
      if (varies) op.set_diffusivity(a);
      const Matrix matrix(op);
      CHECK(Rows(matrix).is_sorted_without_zeros(mesh.leaf_count()));
      const std::vector<double> x = u.to_vector();
      const Eigen::VectorXd product =
          matrix.eigen() * Eigen::Map<const Eigen::VectorXd>(x.data(), mesh.leaf_count());
      CHECK(largest_gap({product.begin(), product.end()}, op(u).to_vector()) <
            1e-14 * max_norm(op(u)));
    }
  }
}

TEST_CASE("Eigen sees the matrix without a copy") {
  const Plane mesh(unit_box<2>(4), {.max_level = 0});
  const Matrix matrix(Elliptic(mesh, dirichlet(0)));
  const auto view = matrix.eigen();
  CHECK(view.valuePtr() == matrix.values().data());
  CHECK(view.nonZeros() == 5 * 16 - 4 * 4);
  const int middle = mesh.leaf_at({0.4, 0.4}).number();
  CHECK(view.coeff(middle, middle) == near(-64));
  CHECK(view.coeff(middle, mesh.leaf_at({0.6, 0.4}).number()) == near(16));
}

TEST_CASE("a matrix refuses rows that do not exist, and another mesh's operator") {
  const Line mesh(unit_box<1>(4));
  const Elliptic op(mesh, dirichlet(0));
  for (const RowRange range : {RowRange{-1, 2}, {3, 2}, {0, 5}}) {
    CHECK(message_of<InvalidInput>([&] { return Matrix(op, range); }) == "between 0 and 4");
  }
  Matrix matrix(op);
  CHECK_THROWS_AS(matrix.update(Elliptic(mesh.clone(), dirichlet(0))), MeshMismatch);
}

#undef EVERY_OPERATOR

}  // namespace matrix_test
