#pragma once

// The parts of the core whose entry points are never inlined, for the standard mesh types. Each
// list declares its instances after `extern`, and defines them after nothing.

#include <dyadic/io/detail/vtu_writer.hpp>
#include <dyadic/multiresolution/sample.hpp>
#include <dyadic/solvers/multigrid.hpp>

namespace dyadic::precompiled {

using Line = Mesh<1>;
using Plane = Mesh<2>;
using Space = Mesh<3>;
using Rings = Mesh<2, Axisymmetric>;
using QuarticLine = Mesh<1, Cartesian, PolynomialPrediction<2>>;
using QuarticPlane = Mesh<2, Cartesian, PolynomialPrediction<2>>;
using QuarticSpace = Mesh<3, Cartesian, PolynomialPrediction<2>>;

}  // namespace dyadic::precompiled

// NOLINTBEGIN(bugprone-macro-parentheses)

#define DYADIC_TREE_INSTANCES(how, Dim)           \
  how template class detail::Forest<Dim>;         \
  how template class detail::Partition<Dim>;      \
  how template class detail::Ghosts<Dim, 1>;      \
  how template class detail::Ghosts<Dim, 2>;      \
  how template class detail::WallConditions<Dim>; \
  how template class detail::BrickSolver<Dim>;    \
  how template class detail::VtuWriter<Dim>;      \
  how template detail::PredictionRow detail::prediction_row(const detail::Grid<Dim>&, int, int, int)

#define DYADIC_MESH_INSTANCES(how, M, Flux)                                                        \
  how template double integral(const Field<M>&);                                                   \
  how template double max_norm(const Field<M>&);                                                   \
  how template double l2_norm(const Field<M>&);                                                    \
  how template void detail::project_all<M>(const detail::Tree<M::dim>&, double*, int, int);        \
  how template void detail::predict_groups<M>(const detail::Tree<M::dim>&, double*, detail::Range, \
                                              detail::FieldMarks, const detail::Id*);              \
  how template struct detail::LeafAlgebra<M>;                                                      \
  how template struct detail::Faces<M>;                                                            \
  how template class detail::Remesh<M>;                                                            \
  how template bool detail::adapt_to(const M&, const AdaptOptions<M::dim>&, const FieldList<M>&,   \
                                     const FieldList<M>&, const detail::Measure<M>&);              \
  how template Fields<M, 1> detail::sample_with<M, 1>(                                             \
      const M&, detail::Average<M::dim, 1>, detail::GroupAverages<M::dim, 1>,                      \
      const SampleOptions<M::dim>&, const detail::Measure<M>&);                                    \
  how template class detail::Discretisation<M>;                                                    \
  how template class detail::FluxDiscretisation<M, Flux>;                                          \
  how template void detail::prune(const FieldList<M>&, double, int, const detail::Measure<M>&);    \
  how template class detail::VCycle<M>;                                                            \
  how template class detail::Monitor<Elliptic<M, Flux>>;                                           \
  how template class Multigrid<Elliptic<M, Flux>>

// NOLINTEND(bugprone-macro-parentheses)

namespace dyadic {

DYADIC_TREE_INSTANCES(extern, 1);
DYADIC_TREE_INSTANCES(extern, 2);
DYADIC_TREE_INSTANCES(extern, 3);

DYADIC_MESH_INSTANCES(extern, precompiled::Line, SecondOrderFlux);
DYADIC_MESH_INSTANCES(extern, precompiled::Plane, SecondOrderFlux);
DYADIC_MESH_INSTANCES(extern, precompiled::Space, SecondOrderFlux);
DYADIC_MESH_INSTANCES(extern, precompiled::Rings, SecondOrderFlux);
DYADIC_MESH_INSTANCES(extern, precompiled::QuarticLine, FourthOrderFlux);
DYADIC_MESH_INSTANCES(extern, precompiled::QuarticPlane, FourthOrderFlux);
DYADIC_MESH_INSTANCES(extern, precompiled::QuarticSpace, FourthOrderFlux);

}  // namespace dyadic
