#pragma once

#include "meshes.hpp"

namespace core_testing {

/// The test of Duarte, Bonaventura, Massot and Bourdon, J. Comput. Phys. 289 (2015):
/// phi = 10 exp(-|x - center|^2 / sigma^2) + 20, with exact averages from the error function.
template <int Dim>
struct Gaussian {
  double sigma = 0.005;
  Point<Dim> center{};

  /// The average over a box of the derivative of phi - 20 that is taken `times` along `axis`.
  double average(const Box<Dim>& box, int axis = 0, int times = 0) const {
    double product = 10;
    for (int a = 0; a < Dim; ++a) {
      const auto primitive = [&](double position) {
        const double x = (position - center[a]) / sigma;
        if (a != axis || times == 0) return 0.5 * std::sqrt(pi) * sigma * std::erf(x);
        return std::exp(-x * x) * (times == 1 ? 1 : -2 * x / sigma);
      };
      product *=
          (primitive(box.upper[a]) - primitive(box.lower[a])) / (box.upper[a] - box.lower[a]);
    }
    return product;
  }

  double source(const Point<Dim>& x) const {
    const double r2 = std::pow(Box<Dim>{center, center}.distance(x) / sigma, 2);
    return 10 * std::exp(-r2) * (4 * r2 - 2 * Dim) / (sigma * sigma);
  }

  template <class M>
  Field<M> sample_source(const M& mesh, double eta) const {
    const Function<Dim> f = [this](const Point<Dim>& x) { return source(x); };
    return sample(mesh, f, {.eta = eta, .probe_cells = 1 << 12, .hints = {{center, 2 * sigma}}});
  }

  template <class M>
  double potential_error(const Field<M>& phi) const {
    Field<M> error = phi;
    for (const auto leaf : phi.mesh().leaves()) error[leaf] -= 20 + average(leaf.box());
    return l2_norm(error);
  }

  template <class M>
  double slope_error(Field<M> slope, int axis) const {
    for (const auto leaf : slope.mesh().leaves()) slope[leaf] -= average(leaf.box(), axis, 1);
    return l2_norm(slope);
  }
};

}  // namespace core_testing
