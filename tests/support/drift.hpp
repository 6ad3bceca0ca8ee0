#pragma once

#include "meshes.hpp"

namespace core_testing {

/// The rate of a density that drifts at a constant velocity.
template <class M>
class Drift {
 public:
  Drift(const M& mesh, const Point<M::dim>& velocity) : velocity_(velocity), flux_(mesh) {}

  void operator()(double /*time*/, const Field<M>& u, Field<M>& rate) const {
    const auto drift = [this](const Face& face, const Stencil<2>& density) {
      return drift_flux(velocity_[face.axis], density);
    };
    transform_faces(flux_, drift, stencil<2>(u, neumann(0)));
    transform(rate, std::negate<double>{}, divergence(flux_));
  }

  /// The longest Euler step that keeps densities nonnegative.
  double step_limit() const {
    const auto h = flux_.mesh().cell_size(flux_.mesh().options().max_level);
    double outflow = 0;
    for (int a = 0; a < M::dim; ++a) outflow += std::abs(velocity_[a]) / h[a];
    return 0.5 / outflow;
  }

 private:
  Point<M::dim> velocity_;
  mutable FaceField<M> flux_;
};

}  // namespace core_testing
