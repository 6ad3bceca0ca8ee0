#include <doctest/doctest.h>

#include <dyadic/solvers/by_name.hpp>

#include "../io/scratch_file.hpp"
#include "solver_contract.hpp"

namespace solver_testing {

TEST_CASE("every named solver keeps the solver contract") {
  for (const std::string& name : dyadic::solver_names()) {
    CAPTURE(name);
    check_contract([&](const Operator& op) { return dyadic::AnySolver(op, name); });
  }
}

TEST_CASE("only the multigrid has no matrix") {
  const Problem p;
  const Operator& op = p.op;
  const Field f = p.source();
  Field u(p.mesh);

  dyadic::AnySolver solver(op, "lu", {.relative_tolerance = 1e-10});
  const dyadic::SolveReport report = solver.solve(u, f);

  CHECK(report.iterations == 1);
  CHECK(solver.matrix()->nonzeros() == dyadic::Matrix(op).nonzeros());
  CHECK(dyadic::AnySolver(op, "multigrid").matrix() == nullptr);
  CHECK(dyadic::AnySolver(op, {}).matrix() == nullptr);
  CHECK_THROWS_AS(dyadic::AnySolver(op, "lu", {.relative_tolerance = -1}), dyadic::InvalidInput);
}

TEST_CASE("a name that cannot be served is refused, with those that can") {
  const auto refusal = [](const char* name) {
    return file_testing::message_of<dyadic::InvalidInput>(
        [=] { static_cast<void>(dyadic::SolverName(name)); });
  };
  CHECK(refusal("agmg") == "no solver 'agmg'");
  for (const std::string& name : dyadic::solver_names()) CHECK(refusal("") == name);
#if defined(DYADIC_WITH_PETSC)
  CHECK(dyadic::SolverName("mumps").text() == "mumps");
#else
  CHECK(refusal("mumps") == "'mumps' needs PETSc");
  CHECK(refusal("gamg") == "libpetsc-real-dev");
#endif
}

}  // namespace solver_testing
