#pragma once

#include <array>
#include <vector>

#include <dyadic/mesh/field.hpp>
#include <dyadic/multiresolution/detail/interlevel.hpp>

namespace dyadic {
namespace detail {

template <int Dim>
struct AxisStencil {
  std::array<std::vector<int>, Dim> cells;
  std::array<std::vector<double>, Dim> weights;
};

template <class M>
double cell_value(const Tree<M::dim>& tree, const double* cells, int level, Index<M::dim> index);

/// Applies the tensor product of 1D stencils to cells of one level.
template <class M>
double tensor_value(const Tree<M::dim>& tree, const double* cells, int level,
                    const AxisStencil<M::dim>& stencil) {
  std::size_t count = 1;
  for (const auto& row : stencil.cells) count *= row.size();
  double total = 0;
  for (std::size_t node = 0; node < count; ++node) {
    Index<M::dim> index;
    double weight = 1;
    std::size_t digits = node;
    for (int a = 0; a < M::dim; digits /= stencil.cells[a++].size()) {
      index[a] = tree.grid->fold(level, a, stencil.cells[a][digits % stencil.cells[a].size()]);
      weight *= stencil.weights[a][digits % stencil.cells[a].size()];
    }
    total += weight * cell_value<M>(tree, cells, level, index);
  }
  return total;
}

/// The mean of the leaves under a cell.
template <class M>
double subtree_mean(const Tree<M::dim>& tree, const double* cells, Id cell) {
  if (tree.is_leaf(cell)) return cells[cell];
  const Id group = tree.children[cell];
  const auto children = Pack<M::dim>::from_lanes(
      [&](int lane) { return subtree_mean<M>(tree, cells, (group << M::dim) + lane); });
  return Interlevel<M>::project(tree, children, group);
}

/// Any cell's value from the leaves alone: a leaf's own, its children's mean, or a prediction.
template <class M>
double cell_value(const Tree<M::dim>& tree, const double* cells, int level, Index<M::dim> index) {
  const auto [cell, reached] = tree.find(level, index);
  if (reached == level) return subtree_mean<M>(tree, cells, cell);
  AxisStencil<M::dim> stencil;
  for (int a = 0; a < M::dim; ++a) {
    PredictionRow row = prediction_row(*tree.grid, level - 1, a, index[a] >> 1);
    stencil.cells[a] = std::move(row.cells);
    stencil.weights[a] = std::move(row.weights[index[a] & 1]);
  }
  return tensor_value<M>(tree, cells, level - 1, stencil);
}

}  // namespace detail

/// The field's value at a point, from the polynomial of degree 2 s that has the averages of the
/// cells around it. Its cost does not grow with the mesh.
template <class M>
double value_at(const Field<M>& field, const Point<M::dim>& x) {
  const double* cells = detail::cells_of(field);
  const auto& tree = detail::tree_of(field.mesh());
  const auto leaf = field.mesh().leaf_at(x);
  detail::AxisStencil<M::dim> stencil;
  for (int a = 0; a < M::dim; ++a) {
    const int at = leaf.index()[a];
    const auto [first, size] =
        tree.grid->stencil_span(leaf.level(), a, at, M::Prediction::half_width);
    std::vector<std::vector<long double>> means;
    for (int cell = first; cell < first + size; ++cell) {
      stencil.cells[a].push_back(cell);
      means.push_back(tree.grid->monomial_means(leaf.level(), a, at, cell, -0.5, 0.5, size));
    }
    const double offset = (x[a] - leaf.center()[a]) / leaf.size()[a];
    stencil.weights[a] = detail::exact_weights(
        size, [&](int cell, int degree) { return means[cell][degree]; },
        [&](int degree) { return std::pow(offset, degree); });
  }
  return detail::tensor_value<M>(tree, cells, leaf.level(), stencil);
}

template <int Dim>
struct PointValue {
  Point<Dim> position;
  double value;
};

/// The field at `count` evenly spaced points, from `from` to `to`.
template <class M>
std::vector<PointValue<M::dim>> line_cut(const Field<M>& field, const Point<M::dim>& from,
                                         const Point<M::dim>& to, int count) {
  if (count < 2) detail::fail<InvalidInput>("a line cut has ", count, " points; use at least 2");
  std::vector<PointValue<M::dim>> cut;
  for (int i = 0; i < count; ++i) {
    Point<M::dim> x;
    for (int a = 0; a < M::dim; ++a) x[a] = std::lerp(from[a], to[a], i / (count - 1.0));
    cut.push_back({x, value_at(field, x)});
  }
  return cut;
}

}  // namespace dyadic
