#pragma once

#include <array>
#include <type_traits>

#include <dyadic/operators/elliptic.hpp>

namespace poisson {

/// The two-point difference, padded so that it gets the ghost cells of a four-point flux.
struct PaddedDifference {
  static constexpr std::array<double, 4> weights = {0, -1, 1, 0};
};

/// The cell averages of grad u, to the order of the operator's flux.
template <class M, class Flux>
dyadic::Fields<M, M::dim> cell_gradient(const dyadic::Elliptic<M, Flux>& op,
                                        const dyadic::Field<M>& u) {
  if constexpr (std::is_same_v<Flux, dyadic::SecondOrderFlux>) {
    return op.cell_gradient(u);
  } else {
    // The mean of two exact face gradients exceeds the cell's average by h^2 u''' / 12. The
    // two-point difference exceeds a face's gradient by just as much, which tells that term.
    dyadic::FaceField<M> exact(op.mesh());
    dyadic::FaceField<M> excess(op.mesh());
    op.gradient(u, exact);
    dyadic::Elliptic<M, PaddedDifference>(op.mesh(), op.boundary()).gradient(u, excess);
    dyadic::transform_faces(
        excess,
        [](const dyadic::Face& face, double rough, double fine) {
          return (rough - fine) * face.inverse_width * face.inverse_width;
        },
        excess, exact);
    auto gradient = dyadic::cell_vector(exact);
    const auto third = dyadic::cell_vector(excess);
    for (int a = 0; a < M::dim; ++a) {
      dyadic::transform(
          gradient[a], [](double mean, double term, double h) { return mean - h * h * term; },
          gradient[a], third[a], dyadic::cell_width(op.mesh(), a));
    }
    return gradient;
  }
}

}  // namespace poisson
