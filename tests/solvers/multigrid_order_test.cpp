// Manufactured solutions, on meshes with two level jumps that reach the walls and the axis.

#include <doctest/doctest.h>

#include "../support/meshes.hpp"

namespace multigrid_order_test {

using namespace core_testing;

template <class M>
M graded_mesh(int level) {
  const M mesh(unit_box<M::dim>(4), {.min_level = level, .max_level = level + 2});
  // The same regions on every mesh, so that each cell is halved from one to the next.
  refine(mesh, [level](const Box<M::dim>& box) {
    const double reach = std::ranges::max(box.lower);
    return level + (reach < 0.25 ? 2 : reach < 0.75 ? 1 : 0);
  });
  REQUIRE(occupied_levels(mesh) == 3);
  return mesh;
}

/// u = cos(2 x) exp(y), which is even about the axis.
double exact(const Point<2>& x) { return std::cos(2 * x[0]) * std::exp(x[1]); }
double slope(const Point<2>& x, int axis) {
  return axis == 0 ? -2 * std::sin(2 * x[0]) * std::exp(x[1]) : exact(x);
}
double laplacian(const Point<2>& x) { return -3 * exact(x); }
double ring_laplacian(const Point<2>& x) { return laplacian(x) + slope(x, 0) / x[0]; }

/// The conditions that `exact` meets, with the weights that `kind` gives along the walls.
Boundary<2> walls(const Domain<2>& domain, const Boundary<2>::Rule& kind, double extra = 0) {
  Boundary<2> boundary;
  for (int side = 0; side < 4; ++side) {
    if (!domain.is_wall(static_cast<Side>(side))) continue;
    boundary.set(static_cast<Side>(side), [=](const Point<2>& x) {
      Condition c = kind(x);
      c.value =
          (c.alpha + extra) * exact(x) + c.beta * (side % 2 == 0 ? -1 : 1) * slope(x, side / 2);
      return c;
    });
  }
  return boundary;
}

/// The largest error of any leaf.
template <class Op>
double error_of(const Op& op, const Function<2>& source) {
  Field u(op.mesh());
  const auto report = solve(op, u, averages(op.mesh(), source), {.relative_tolerance = 1e-13});
  CHECK(report.iterations <= 25);
  return largest_gap(u, averages(op.mesh(), exact));
}

template <class M>
double order_of(const std::function<double(const M&)>& error_on, int level = 3) {
  return observed_order(error_on(graded_mesh<M>(level)), error_on(graded_mesh<M>(level + 1)));
}

TEST_CASE("Dirichlet and Robin sides are of second order, and of fourth with the wider flux") {
  for (const Condition kind : {dirichlet(0), robin(2, 0.5, 0), robin(1, 1e-3, 0)}) {
    CAPTURE(kind.beta);
    const auto second = [&](const Plane& mesh) {
      return error_of(Elliptic(mesh, walls(mesh.domain(), kind)), laplacian);
    };
    CHECK(order_of<Plane>(second, 4) > 1.9);
    const auto fourth = [&](const QuarticPlane& mesh) {
      return error_of(Elliptic(mesh, walls(mesh.domain(), kind), FourthOrderFlux{}), laplacian);
    };
    CHECK(order_of<QuarticPlane>(fourth, 2) > 3.8);
  }
}

TEST_CASE("a condition that varies along a side is of second order") {
  const auto smooth = [](const Point<2>& x) { return Condition{1 + x[0] + x[1], 1 + x[0] * x[1]}; };
  const auto patch = [](const Point<2>& x) { return x[0] < 0.5 ? dirichlet(0) : neumann(0); };
  for (const Boundary<2>::Rule& kind : {Boundary<2>::Rule(smooth), Boundary<2>::Rule(patch)}) {
    CHECK(order_of<Plane>([&](const Plane& mesh) {
            return error_of(Elliptic(mesh, walls(mesh.domain(), kind)), laplacian);
          }) > 1.9);
  }
}

TEST_CASE_TEMPLATE("varying a and b are of second order", M, Plane, Rings) {
  const Function<2> a = [](const auto& x) { return 1 + x[0] * x[0] + 2 * x[1]; };
  const Function<2> b = [](const auto& x) { return 5 * x[0] * x[0] * x[1]; };
  const Function<2> source = [&](const auto& x) {
    return a(x) * (M::Geometry::curved ? ring_laplacian(x) : laplacian(x)) +
           2 * x[0] * slope(x, 0) + 2 * slope(x, 1) - b(x) * exact(x);
  };
  for (const Condition kind : {dirichlet(0), robin(2, 0.5, 0), neumann(0)}) {
    CAPTURE(kind.beta);
    CHECK(order_of<M>([&](const M& mesh) {
            const Field diffusivity = averages(mesh, a);
            const Field absorption = averages(mesh, b);
            Elliptic op(mesh, walls(mesh.domain(), kind));
            op.set_diffusivity(diffusivity);
            op.set_absorption(absorption);
            return error_of(op, source);
          }) > 1.9);
  }
}

TEST_CASE("axisymmetry is of second order in every leaf, those on the axis included") {
  for (const Condition kind : {dirichlet(0), robin(2, 0.5, 0)}) {
    CHECK(order_of<Rings>([&](const Rings& mesh) {
            return error_of(Elliptic(mesh, walls(mesh.domain(), kind)), ring_laplacian);
          }) > 1.9);
  }
}

TEST_CASE("walls that are coupled to another field are of second order") {
  CHECK(order_of<Plane>([](const Plane& mesh) {
          // The coupling takes away again what the conditions' values have in excess.
          const Field other = averages(mesh, exact);
          Elliptic op(mesh, walls(mesh.domain(), robin(2, 1, 0), 0.7));
          op.couple_walls(-0.7, other);
          return error_of(op, laplacian);
        }) > 1.9);
}

TEST_CASE_TEMPLATE("one and three dimensions are of second order", M, Line, Space) {
  const Function<M::dim> u = [](const auto& x) { return std::exp(x.front() + 0.5 * x.back()); };
  const auto error_on = [&](const M& mesh) {
    Field<M> solution(mesh);
    const double factor = M::dim == 1 ? 2.25 : 1.25;
    const auto f = averages(mesh, [&](const auto& x) { return factor * u(x); });
    solve(Elliptic(mesh, dirichlet(u)), solution, f, {.relative_tolerance = 1e-12});
    return l2_norm(difference(solution, averages(mesh, u)));
  };
  CHECK(order_of<M>(error_on, M::dim == 1 ? 5 : 1) > 1.9);
}

}  // namespace multigrid_order_test
