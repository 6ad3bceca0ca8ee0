#pragma once

// div(a grad u) - b u, written as plainly as it can be. It knows a mesh only as a list of leaves,
// and shares no code with the library.

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include <dyadic/operators/boundary.hpp>

namespace core_testing {

/// A weight for each leaf number, and under the key `constant_term` a constant.
using Combination = std::map<int, double>;
inline constexpr int constant_term = -1;

inline void add_to(Combination& sum, double factor, const Combination& term) {
  for (const auto& [leaf, weight] : term) sum[leaf] += factor * weight;
}

/// What a linear functional gives for 1, x, x^2 and so on.
using Moments = std::vector<long double>;

/// Averages over [from, to] under a weight that runs linearly from `first` to `last`.
inline Moments interval_moments(long double from, long double to, int count, long double first = 1,
                                long double last = 1) {
  const auto integral = [&](int p) {
    return (std::pow(to, p + 1) - std::pow(from, p + 1)) / (p + 1);
  };
  const long double slope = (last - first) / (to - from);
  const auto weighted = [&](int p) {
    return (first - slope * from) * integral(p) + slope * integral(p + 1);
  };
  Moments moments(count);
  for (int p = 0; p < count; ++p) moments[p] = weighted(p) / weighted(0);
  return moments;
}

/// The weights of the `known` functionals that give `wanted` for every polynomial.
inline std::vector<double> matching_weights(const std::vector<Moments>& known,
                                            const Moments& wanted) {
  const int n = static_cast<int>(known.size());
  std::vector<Moments> rows(n);
  for (int p = 0; p < n; ++p) {
    for (const Moments& functional : known) rows[p].push_back(functional[p]);
    rows[p].push_back(wanted[p]);
  }
  for (int k = 0; k < n; ++k) {
    for (int i = k + 1; i < n; ++i) {
      if (std::abs(rows[i][k]) > std::abs(rows[k][k])) std::swap(rows[i], rows[k]);
    }
    for (int i = 0; i < n; ++i) {
      const long double factor = i == k ? 0 : rows[i][k] / rows[k][k];
      for (int j = k; j <= n; ++j) rows[i][j] -= factor * rows[k][j];
    }
  }
  std::vector<double> weights(n);
  for (int k = 0; k < n; ++k) weights[k] = static_cast<double>(rows[k][n] / rows[k][k]);
  return weights;
}

template <int Dim>
class ReferenceOperator {
 public:
  using Cell = std::pair<int, dyadic::Index<Dim>>;  // level and index

  std::vector<double> flux_weights = {-1, 1};
  std::array<dyadic::Condition, 2 * Dim> conditions{};
  std::vector<double> a;  ///< by leaf
  std::vector<double> b;

  template <class M>
  explicit ReferenceOperator(const M& mesh)
      : a(mesh.leaf_count(), 1),
        b(mesh.leaf_count(), 0),
        domain_(mesh.domain()),
        radial_(M::Geometry::curved),
        half_width_(M::Prediction::half_width) {
    for (const auto leaf : mesh.leaves()) {
      Cell cell{leaf.level(), leaf.index()};
      values_[cell] = {{leaf.number(), 1}};
      leaves_.push_back(cell);
      while (cell.first > 0) refined_.insert(cell = parent(cell));
    }
  }

  Combination row(int leaf) {
    const Cell cell = leaves_[leaf];
    Combination sum{{leaf, -b[leaf]}};
    for (int axis = 0; axis < Dim; ++axis) {
      add_to(sum, 1 / volume(cell), flow(moved(cell, axis, 1), axis));
      add_to(sum, -1 / volume(cell), flow(cell, axis));
    }
    return sum;
  }

  /// A leaf's own value, the mean of a cell's children, or a prediction.
  const Combination& value(const Cell& cell) {
    if (const auto found = values_.find(cell); found != values_.end()) return found->second;
    Combination sum;
    if (folded(cell) != cell) {
      sum = value(folded(cell));
    } else if (const int side = wall_before(cell); side >= 0) {
      sum = ghost(cell, side);
    } else if (refined_.contains(cell)) {
      for (const Cell& child : children(cell)) {
        add_to(sum, volume(child) / volume(cell), value(child));
      }
    } else {
      sum = prediction(cell);
    }
    return values_[cell] = sum;
  }

  static double evaluated(const Combination& combination, const std::vector<double>& u) {
    double sum = 0;
    for (const auto& [leaf, weight] : combination) {
      sum += weight * (leaf == constant_term ? 1 : u[leaf]);
    }
    return sum;
  }

 private:
  static Cell moved(Cell cell, int axis, int steps) {
    cell.second[axis] += steps;
    return cell;
  }
  static Cell parent(Cell cell) {
    for (int& i : cell.second) i >>= 1;
    return {cell.first - 1, cell.second};
  }
  static std::vector<Cell> children(const Cell& cell) {
    std::vector<Cell> all(1 << Dim, {cell.first + 1, {}});
    for (int k = 0; k < 1 << Dim; ++k) {
      for (int d = 0; d < Dim; ++d) all[k].second[d] = 2 * cell.second[d] + (k >> d & 1);
    }
    return all;
  }

  bool is_wall(int side) const { return domain_.is_wall(static_cast<dyadic::Side>(side)); }
  int count(int level, int axis) const { return domain_.roots[axis] << level; }
  double width(int level, int axis) const {
    return (domain_.upper[axis] - domain_.lower[axis]) / count(level, axis);
  }
  /// The weight of volumes and faces, `i` cells along x. It is even across mirrors.
  double metric(int level, double i) const {
    if (!radial_) return 1;
    const int n = count(level, 0);
    return domain_.lower[0] + std::abs(std::remainder(i, 2 * n)) * width(level, 0);
  }
  double volume(const Cell& cell) const {
    double product = metric(cell.first, cell.second[0] + 0.5);
    for (int d = 0; d < Dim; ++d) product *= width(cell.first, d);
    return product;
  }

  /// Wraps and mirrors until the cell lies inside, or beyond a wall.
  Cell folded(Cell cell) const {
    for (int d = 0; d < Dim; ++d) {
      const int n = count(cell.first, d);
      int& i = cell.second[d];
      if (domain_.periodic[d]) i = (i % n + n) % n;
      while ((i < 0 && !is_wall(2 * d)) || (i >= n && !is_wall(2 * d + 1))) {
        i = i < 0 ? -1 - i : 2 * n - 1 - i;
      }
    }
    return cell;
  }
  int wall_before(const Cell& cell) const {
    for (int d = 0; d < Dim; ++d) {
      if (cell.second[d] < 0) return 2 * d;
      if (cell.second[d] >= count(cell.first, d)) return 2 * d + 1;
    }
    return -1;
  }

  Combination prediction(const Cell& cell) {
    const Cell from = parent(cell);
    std::vector<std::pair<Cell, double>> terms = {{from, 1}};
    for (int d = 0; d < Dim; ++d) {
      std::vector<std::pair<Cell, double>> wider;
      for (const auto& [offset, weight] : prediction_along(cell, d)) {
        for (const auto& term : terms) {
          wider.emplace_back(moved(term.first, d, offset), weight * term.second);
        }
      }
      terms = wider;
    }
    Combination sum;
    for (const auto& [source, weight] : terms) add_to(sum, weight, value(source));
    return sum;
  }

  /// Weights by offset from the parent: the nearest 2 s + 1 cells that lie beyond no wall.
  std::map<int, double> prediction_along(const Cell& cell, int axis) const {
    const Cell from = parent(cell);
    std::vector<int> offsets;
    for (int k = 0; k <= 4 * half_width_ && std::ssize(offsets) <= 2 * half_width_; ++k) {
      const int offset = k % 2 == 0 ? k / 2 : -(k + 1) / 2;
      if (wall_before(folded(moved(from, axis, offset))) < 0) offsets.push_back(offset);
    }
    const int size = static_cast<int>(offsets.size());
    const auto moments = [&](double low, double high) {
      if (axis != 0) return interval_moments(low, high, size);
      return interval_moments(low, high, size, metric(from.first, from.second[0] + low),
                              metric(from.first, from.second[0] + high));
    };
    std::vector<Moments> known(size);
    for (int k = 0; k < size; ++k) known[k] = moments(offsets[k], offsets[k] + 1);
    const double start = 0.5 * (cell.second[axis] & 1);
    const std::vector<double> weights = matching_weights(known, moments(start, start + 0.5));
    std::map<int, double> by_offset;
    for (int k = 0; k < size; ++k) by_offset[offsets[k]] = weights[k];
    return by_offset;
  }

  /// From the polynomial that meets the condition and the averages of the nearest cells inside.
  Combination ghost(const Cell& cell, int side) {
    const int axis = side / 2;
    const int n = count(cell.first, axis);
    const int inward = side % 2 == 0 ? 1 : -1;
    const int depth = side % 2 == 0 ? -1 - cell.second[axis] : cell.second[axis] - n;
    const int used = std::min(static_cast<int>(flux_weights.size()), n);
    std::vector<Moments> known(used + 1, Moments(used + 1));
    for (int j = 0; j < used; ++j) known[j] = interval_moments(-j - 1, -j, used + 1);
    known[used][0] = conditions[side].alpha;
    known[used][1] = conditions[side].beta / width(cell.first, axis);
    const auto weights = matching_weights(known, interval_moments(depth, depth + 1, used + 1));
    Combination sum{{constant_term, weights[used] * conditions[side].value}};
    for (int j = 0; j < used; ++j) {
      add_to(sum, weights[j], value(moved(cell, axis, inward * (depth + 1 + j))));
    }
    return sum;
  }

  /// Missing cells extrapolate a where it is smooth, and repeat it beside a jump.
  double diffusivity(Cell cell) {
    cell = folded(cell);
    if (const int side = wall_before(cell); side >= 0) {
      const int inward = side % 2 == 0 ? 1 : -1;
      const double edge = diffusivity(moved(cell, side / 2, inward));
      if (count(cell.first, side / 2) == 1) return edge;
      const double ratio = edge / diffusivity(moved(cell, side / 2, 2 * inward));
      return ratio > 0.7 && ratio < 1.4 ? edge * ratio : edge;
    }
    if (cell.first > 0 && !refined_.contains(parent(cell))) {
      const double whole = evaluated(value(parent(cell)), a);
      for (const Cell& sibling : children(parent(cell))) {
        if (std::abs(evaluated(value(sibling), a) - whole) >= 0.1 * whole) return whole;
      }
    }
    return evaluated(value(cell), a);
  }

  /// The integral of a grad u over the low face of `above`, taken on the finer side's level.
  Combination flow(const Cell& above, int axis) {
    const Cell below = moved(above, axis, -1);
    const int level = above.first;
    Combination sum;
    if (refined_.contains(folded(above)) || refined_.contains(folded(below))) {
      for (const Cell& child : children(above)) {
        if ((child.second[axis] & 1) == 0) add_to(sum, 1, flow(child, axis));
      }
      return sum;
    }
    double area = metric(level, above.second[0] + (axis == 0 ? 0 : 0.5));
    for (int d = 0; d < Dim; ++d) area *= d == axis ? 1 : width(level, d);
    const double harmonic = 2 / (1 / diffusivity(below) + 1 / diffusivity(above));
    const int size = static_cast<int>(flux_weights.size());
    for (int k = 0; k < size; ++k) {
      add_to(sum, area * harmonic * flux_weights[k] / width(level, axis),
             value(moved(above, axis, k - size / 2)));
    }
    return sum;
  }

  dyadic::Domain<Dim> domain_;
  bool radial_;
  int half_width_;
  std::vector<Cell> leaves_;
  std::set<Cell> refined_;
  std::map<Cell, Combination> values_;
};

}  // namespace core_testing
