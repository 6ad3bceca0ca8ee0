#pragma once

#include "meshes.hpp"

namespace core_testing {

/// Gives the same numbers with every standard library, which the distributions do not promise.
class Random {
 public:
  explicit Random(int seed) : engine_(seed) {}
  double real(double low, double high) {
    return low + (high - low) * std::ldexp(static_cast<double>(engine_()), -32);
  }
  int integer(int low, int high) { return low + static_cast<int>(engine_() % (high - low + 1)); }

 private:
  std::mt19937 engine_;
};

/// How many random trees a property is tried on.
template <class M>
inline constexpr int trials = std::array{60, 30, 6}[M::dim - 1];

/// Oblong cells, any parity of root counts, and a mix of walls, mirrors and periodic sides.
template <class M>
Domain<M::dim> random_domain(Random& random, int fewest_roots = 1) {
  Domain<M::dim> domain;
  for (int a = 0; a < M::dim; ++a) {
    const bool radial = M::Geometry::curved && a == 0;
    domain.roots[a] = fewest_roots + random.integer(0, M::dim == 3 ? 2 : 5);
    domain.lower[a] = radial ? 0.7 * random.integer(0, 1) : random.real(-1, 1);
    domain.upper[a] = domain.lower[a] + random.real(0.8, 1.6);
    domain.periodic[a] = !radial && random.integer(0, 3) == 0;
    for (const int side : {2 * a, 2 * a + 1}) {
      if (domain.periodic[a] || random.integer(0, 3) != 0) continue;
      domain.symmetric.push_back(static_cast<Side>(side));
    }
  }
  return domain;
}

/// Half of the coordinates lie on a side, where mistakes gather.
template <int Dim>
Point<Dim> random_point(const Domain<Dim>& domain, Random& random) {
  Point<Dim> x;
  for (int a = 0; a < Dim; ++a) {
    x[a] = std::lerp(domain.lower[a], domain.upper[a], std::clamp(random.real(-0.5, 1.5), 0., 1.));
  }
  return x;
}

template <class M>
void refine_at_random(const M& mesh, Random& random, const FieldList<M>& carried = {}) {
  const Point<M::dim> x = random_point(mesh.domain(), random);
  refine(mesh, around<M::dim>(x, random.integer(0, mesh.options().max_level), 1e-9), carried);
}

template <class M>
M random_mesh(Random& random, int fewest_roots = 1, int flux_half_width = 2) {
  const int max_level = std::array{6, 4, 3}[M::dim - 1];
  if (flux_half_width > 2) fewest_roots = std::max(fewest_roots, flux_half_width);
  const M mesh(random_domain<M>(random, fewest_roots),
               {.max_level = max_level, .flux_half_width = flux_half_width});
  for (int spots = random.integer(1, 4); spots > 0; --spots) refine_at_random(mesh, random);
  return mesh;
}

template <class M>
Field<M> random_field(const M& mesh, Random& random, double low = -1, double high = 1) {
  Field<M> field(mesh);
  for (const auto leaf : mesh.leaves()) field[leaf] = random.real(low, high);
  return field;
}

/// Dirichlet, Neumann or Robin, by side number.
template <int Dim>
std::array<Condition, 2 * Dim> random_conditions(Random& random) {
  std::array<Condition, 2 * Dim> conditions;
  for (Condition& condition : conditions) {
    const int kind = random.integer(0, 2);
    condition = {kind == 1 ? 0 : random.real(0.5, 2), kind == 0 ? 0 : random.real(0.1, 2),
                 random.real(-1, 1)};
  }
  return conditions;
}

template <int Dim>
Boundary<Dim> on_walls(const Domain<Dim>& domain,
                       const std::array<Condition, 2 * Dim>& conditions) {
  Boundary<Dim> boundary;
  for (int number = 0; number < 2 * Dim; ++number) {
    const auto side = static_cast<Side>(number);
    if (domain.is_wall(side)) boundary.set(side, conditions[number]);
  }
  return boundary;
}

/// A product of random polynomials, one for each axis, that has the symmetries of a domain.
template <int Dim>
class Polynomial {
 public:
  Polynomial(const Domain<Dim>& domain, int degree, Random& random) {
    for (int a = 0; a < Dim; ++a) {
      const bool low = domain.is_symmetric(static_cast<Side>(2 * a));
      const bool high = domain.is_symmetric(static_cast<Side>(2 * a + 1));
      origin_[a] = high ? domain.upper[a] : domain.lower[a];
      for (int p = 0; p <= (domain.periodic[a] || (low && high) ? 0 : degree); ++p) {
        factors_[a].push_back((low || high) && p % 2 == 1 ? 0 : random.real(0.3, 1));
      }
    }
  }

  double operator()(const Point<Dim>& x) const { return derivative(x, 0, 0); }

  double derivative(const Point<Dim>& x, int axis, int times) const {
    double product = 1;
    for (int a = 0; a < Dim; ++a) {
      const int lowered = a == axis ? times : 0;
      double sum = 0;
      for (int p = static_cast<int>(factors_[a].size()) - 1; p >= lowered; --p) {
        double factor = factors_[a][p];
        for (int k = 0; k < lowered; ++k) factor *= p - k;
        sum = sum * (x[a] - origin_[a]) + factor;
      }
      product *= sum;
    }
    return product;
  }

  double laplacian(const Point<Dim>& x) const {
    double sum = 0;
    for (int a = 0; a < Dim; ++a) sum += derivative(x, a, 2);
    return sum;
  }

 private:
  Point<Dim> origin_;
  std::array<std::vector<double>, Dim> factors_;
};

}  // namespace core_testing
