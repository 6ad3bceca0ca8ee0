#pragma once

// The meshes that are measured. A shape is a class with a `name` and a function `make<M>(n)` whose
// mesh grows smoothly with the resolution n.

#include <algorithm>
#include <cmath>
#include <map>

#include <dyadic/dyadic.hpp>

#include "poisson/gaussian.hpp"

namespace bench {

/// The paper's Gaussian problem, with n of the finest cells across sigma. Eta shrinks with the
/// discretisation error, so that the leaves spread over several levels at every size.
struct Blob {
  static constexpr const char* name = "blob";

  int max_level;
  double sigma;  ///< the paper's, or up to two times less
  double eta;

  explicit Blob(double n)
      : max_level(static_cast<int>(std::ceil(std::log2(n * root_width / 0.005)))),
        sigma(std::ldexp(n * root_width, -max_level)),
        eta(0.01 / (n * n)) {}

  template <class M>
  M empty_mesh() const {
    return M(poisson::reduced_domain<M::dim>(), {.max_level = max_level});
  }

  template <class M>
  static M make(double n) {
    const Blob blob(n);
    const M mesh = blob.empty_mesh<M>();
    poisson::Gaussian<M::dim>{blob.sigma}.sample(mesh, blob.eta);
    return mesh;
  }

 private:
  static constexpr double root_width = 0.1;
};

/// Only the cells that a sphere of radius 4 n cells cuts are on the finest level, so that nearly
/// every leaf lies close to a level jump.
struct Front {
  static constexpr const char* name = "front";

  template <class M>
  static M make(double n) {
    const int level = static_cast<int>(std::ceil(std::log2(n)));
    const M mesh(poisson::reduced_domain<M::dim>(), {.max_level = level});
    const double radius = 4 * n * mesh.cell_size(level)[0];
    dyadic::refine(mesh, [=](const dyadic::Box<M::dim>& cell) {
      dyadic::Point<M::dim> far;
      for (int a = 0; a < M::dim; ++a) far[a] = std::max(-cell.lower[a], cell.upper[a]);
      const bool is_cut =
          cell.distance({}) <= radius && dyadic::Box<M::dim>{}.distance(far) >= radius;
      return is_cut ? level : 0;
    });
    return mesh;
  }
};

/// The resolution at which a shape has about this many leaves. It is approached from below, so that
/// no trial is much larger than the answer.
template <class Shape, class M>
double resolution_for(double leaves) {
  static std::map<double, double> known;
  if (known.contains(leaves)) return known[leaves];
  double n = 1;
  double power = M::dim;  // of n, in the number of leaves
  double count = Shape::template make<M>(n).leaf_count();
  for (int trial = 0; trial < 20 && std::abs(count / leaves - 1) > 0.05; ++trial) {
    const double step = std::clamp(std::pow(leaves / count, 1 / power), 0.5, 4.0);
    if (n * step < 1) break;
    n *= step;
    const double next = Shape::template make<M>(n).leaf_count();
    power = std::clamp(std::log(next / count) / std::log(step), std::max(1, M::dim - 1) * 1.0, 4.0);
    count = next;
  }
  return known[leaves] = n;
}

}  // namespace bench
