#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>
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

/// The logarithm of a positive normal number, to 1e-12. Unlike std::log, it vectorises.
inline double inline_log(double x) {
  const auto bits = std::bit_cast<std::int64_t>(x);
  const std::int64_t exponent =
      (bits - std::bit_cast<std::int64_t>(0.5 * std::numbers::sqrt2)) >> 52;
  const auto near_one = std::bit_cast<double>(bits - (exponent << 52));
  const double z = (near_one - 1) / (near_one + 1);
  const double w = z * z;
  const double series =
      2 + w * (2.0 / 3 +
               w * (2.0 / 5 + w * (2.0 / 7 + w * (2.0 / 9 + w * (2.0 / 11 + w * (2.0 / 13))))));
  return static_cast<double>(exponent) * std::numbers::ln2 + z * series;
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
