#pragma once

// What every LinearSolver promises, checked against the tree multigrid on a mesh with level jumps.

#include <cmath>
#include <functional>
#include <limits>

#include <doctest/doctest.h>

#include <dyadic/dyadic.hpp>

namespace solver_testing {

using Mesh = dyadic::Mesh<2>;
using Field = dyadic::Field<Mesh>;
using Operator = dyadic::Elliptic<Mesh>;

inline void refine_around(const Mesh& mesh, const dyadic::Point<2>& x) {
  dyadic::refine(mesh, [=](const dyadic::Box<2>& cell) { return cell.distance(x) < 0.1 ? 4 : 0; });
}

inline Mesh graded_mesh() {
  const Mesh mesh({.upper = {1.5, 1}, .roots = {3, 2}}, {.min_level = 1, .max_level = 4});
  refine_around(mesh, {0.4, 0.3});
  return mesh;
}

struct Problem {
  Mesh mesh = graded_mesh();
  Operator op{mesh, dyadic::dirichlet(0.5)};

  Field source(double scale = 1) const {
    return dyadic::cell_averages(mesh, [=](const dyadic::Point<2>& x) {
      return scale * 30 * std::sin(5 * x[0] + 1) * std::cos(3 * x[1]);
    });
  }

  /// The norm that SolveOptions speaks of, from the operator itself.
  double residual(const Field& u, const Field& f) const {
    return dyadic::l2_norm(dyadic::evaluate(std::minus{}, op(u), f));
  }

  /// The relative distance of `u` from the multigrid's solution.
  double error(const Field& u, const Field& f) const {
    Field reference(mesh);
    dyadic::solve(op, reference, f, {.relative_tolerance = 1e-12});
    return dyadic::l2_norm(dyadic::evaluate(std::minus{}, u, reference)) /
           dyadic::l2_norm(reference);
  }
};

template <class Make>
void check_stopping(const Make& make) {
  const Problem p;
  auto solver = make(p.op);
  static_assert(dyadic::LinearSolver<decltype(solver)>);
  const Field f = p.source();
  const double size = dyadic::l2_norm(p.op.right_hand_side(f));
  Field u(p.mesh);
  const dyadic::SolveReport cold = solver.solve(u, f);
  CHECK(cold.iterations >= 1);
  CHECK(cold.residual <= 1e-9);
  CHECK(std::abs(p.residual(u, f) / size - cold.residual) < 1e-13);
  CHECK(p.error(u, f) < 1e-7);
  CHECK(solver.solve(u, f).iterations == 0);

  solver.options() = {.relative_tolerance = 0, .absolute_tolerance = 1e-3};
  u.fill(0);
  CHECK(solver.solve(u, f).iterations <= cold.iterations);
  CHECK(p.residual(u, f) <= 1e-3);

  solver.options() = {.relative_tolerance = 0};
  CHECK(solver.solve(u, f).limited_by_round_off);
  CHECK(p.residual(u, f) < 1e-12 * size);

  solver.options() = {.relative_tolerance = 0, .max_iterations = 1};
  u.fill(0);
  CHECK_THROWS_AS(solver.solve(u, f), dyadic::NotConverged);
  solver.options() = {};
  CHECK_THROWS_AS(solver.solve(u, Field(p.mesh, std::numeric_limits<double>::quiet_NaN())),
                  dyadic::InvalidInput);
}

template <class Make>
void check_scales(const Make& make) {
  Problem p;
  p.op.set_boundary(dyadic::dirichlet(0.0));
  auto solver = make(p.op);
  Field u(p.mesh);
  for (const double scale : {1e-30, 1e30}) {
    u.fill(0);
    solver.solve(u, p.source(scale));
    CHECK(p.error(u, p.source(scale)) < 1e-7);
  }
  solver.solve(u, p.source(0));
  CHECK(dyadic::max_norm(u) == 0);
}

template <class Make>
void check_changes(const Make& make) {
  Problem p;
  auto solver = make(p.op);
  const auto solves = [&](const Field& f) {
    Field u(p.mesh, 1);
    solver.solve(u, f);
    return p.error(u, f) < 1e-7;
  };
  const Field earlier = p.source();
  CHECK(solves(earlier));
  refine_around(p.mesh, {1.4, 0.9});
  CHECK_THROWS_AS(solves(earlier), dyadic::MeshMismatch);
  CHECK(solves(p.source()));
  p.op.set_absorption(500);
  static_cast<void>(solver.matrix());  // an update from outside must not hide the change
  CHECK(solves(p.source()));

  p.op.set_absorption(0);
  p.op.set_boundary(dyadic::neumann(0.0));
  Field f = p.source();
  CHECK_THROWS_AS(solves(f), dyadic::InvalidInput);
  dyadic::transform(
      f, [mean = dyadic::mean(f)](double value) { return value - mean; }, f);
  CHECK(solves(f));
}

/// `make(op)` returns the solver, with default options.
template <class Make>
void check_contract(const Make& make) {
  check_stopping(make);
  check_scales(make);
  check_changes(make);
}

}  // namespace solver_testing
