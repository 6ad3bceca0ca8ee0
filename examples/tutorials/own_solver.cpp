// Handing the matrix to another solver, as plain CSR arrays.

#include <cmath>
#include <functional>
#include <iostream>

#include <Eigen/IterativeLinearSolvers>

#include <dyadic/dyadic.hpp>

int main() {
  using namespace dyadic;
  const Mesh<2> mesh({.lower = {0, 0}, .upper = {1, 1}, .roots = {4, 4}}, {.max_level = 5});
  refine(mesh, [](const Box<2>& box) { return box.distance({0.3, 0.6}) < 0.1 ? 5 : 2; });

  // The scheme is exact for a quadratic, so any error is the solver's.
  const auto quadratic = [](const Point<2>& x) { return x[0] * x[0] + 2 * x[1] * x[1]; };
  const Elliptic laplacian(mesh, dirichlet(quadratic));
  const Field source(mesh, 6);

  const Matrix matrix(laplacian);
  Eigen::VectorXd rhs(matrix.rows());
  laplacian.right_hand_side(source).copy_to(rhs);

  using Csr = Eigen::SparseMatrix<double, Eigen::RowMajor>;
  const Eigen::Map<const Csr> csr(matrix.rows(), matrix.cols(), matrix.nonzeros(),
                                  matrix.row_offsets().data(), matrix.columns().data(),
                                  matrix.values().data());
  Eigen::BiCGSTAB<Csr> solver(csr);
  const Eigen::VectorXd solution = solver.setTolerance(1e-12).solve(rhs);

  Field u(mesh);
  u.copy_from(solution);

  const double error = max_norm_of(std::minus{}, u, cell_averages(mesh, quadratic));
  std::cout << matrix.rows() << " rows, " << solver.iterations() << " iterations\n"
            << "largest error: " << error << ", exact: 0\n";
  return solver.info() == Eigen::Success && error < 1e-8 ? 0 : 1;
}
