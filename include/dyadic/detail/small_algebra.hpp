#pragma once

#include <array>
#include <cmath>
#include <utility>
#include <vector>

namespace dyadic::detail {

/// Three-point Gauss-Legendre rule on [-1/2, 1/2].
inline constexpr std::array<double, 3> gauss_nodes = {-0.38729833462074168852, 0.0,
                                                      0.38729833462074168852};
inline constexpr std::array<double, 3> gauss_weights = {5.0 / 18, 8.0 / 18, 5.0 / 18};

constexpr int power(int base, int exponent) {
  return exponent == 0 ? 1 : base * power(base, exponent - 1);
}

/// The weights w with sum_i w[i] moment(i, p) = target(p) for each degree p below `count`: the
/// stencil that is exact for polynomials. The systems are tiny but ill-conditioned, hence long
/// double, which also makes weights such as 1/8 come out exactly.
template <class Moment, class Target>
std::vector<double> exact_weights(int count, const Moment& moment, const Target& target) {
  std::vector<std::vector<long double>> rows(count, std::vector<long double>(count + 1));
  for (int p = 0; p < count; ++p) {
    for (int i = 0; i < count; ++i) rows[p][i] = moment(i, p);
    rows[p][count] = target(p);
  }
  for (int pivot = 0; pivot < count; ++pivot) {
    for (int p = pivot + 1; p < count; ++p) {
      if (std::abs(rows[p][pivot]) > std::abs(rows[pivot][pivot])) std::swap(rows[p], rows[pivot]);
    }
    for (int p = 0; p < count; ++p) {
      if (p == pivot) continue;
      const long double factor = rows[p][pivot] / rows[pivot][pivot];
      for (int i = pivot; i <= count; ++i) rows[p][i] -= factor * rows[pivot][i];
    }
  }
  std::vector<double> weights(count);
  for (int i = 0; i < count; ++i) weights[i] = static_cast<double>(rows[i][count] / rows[i][i]);
  return weights;
}

/// Mean of x^degree over [low, high].
inline long double monomial_mean(long double low, long double high, int degree) {
  long double total = 0;
  long double low_power = 1;
  for (int k = 0; k <= degree; ++k) {
    total = total * high + low_power;
    low_power *= low;
  }
  return total / (degree + 1);
}

}  // namespace dyadic::detail
