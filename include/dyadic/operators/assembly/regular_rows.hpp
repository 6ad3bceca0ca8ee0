#pragma once

#include <algorithm>
#include <array>
#include <cstring>

#include <dyadic/operators/assembly/row_list.hpp>
#include <dyadic/operators/detail/flux_discretisation.hpp>

namespace dyadic::detail {

/// Matrix rows whose stencil meets only leaves of their own level, as on a uniform grid.
template <class M, class Flux, bool Varying>
class RegularRows {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  static constexpr int half_width = Flux::weights.size() / 2;
  using Values = Pack<dim>;
  /// The first columns of the groups on the sides of a block, and then its own.
  using Firsts = std::array<Id, 8>;

 public:
  /// Only the library's own stencils are known to have no zero weight and to span three groups.
  static constexpr bool available =
      std::is_same_v<Flux, SecondOrderFlux> || std::is_same_v<Flux, FourthOrderFlux>;
  static constexpr int length = 1 + 2 * dim * half_width;

  RegularRows(const Tree<dim>& tree, const Coefficients& coefficients, int level)
      : tree_(tree), stencil_(tree, coefficients, level) {
    if constexpr (uniform && available) weigh(0);
  }

  /// Whether the group and those beside it are all own leaves, in the usual order.
  static bool is_block(const Tree<dim>& tree, Id group) {
    const Mask* leaves = tree.own_leaves();
    unsigned common = leaves[group];
    bool ordered = true;
    unrolled<2 * dim>([&](int side) {
      const Id beside = tree.neighbours(group)[side];
      common &= leaves[beside];
      ordered &= side % 2 == 0 ? beside < group : beside > group;
    });
    return available && ordered && common == Tree<dim>::all_lanes;
  }

  /// Writes all the rows of a block from a fixed pattern, with no sorting and no branch.
  void write_block(Id group, RowOutput out) {
    if constexpr (!uniform) weigh(group);
    Firsts first{};
    unrolled<2 * dim>([&](int side) { first[side] = first_[tree_.neighbours(group)[side]]; });
    first[2 * dim] = first_[group];
    const int order = order_of(first);
    const Pattern& pattern = patterns_[order];
    write_columns(pattern, first, out.columns);
    std::array<double, entries>& values = block_values_[uniform ? order : 0];
    if (!uniform || (known_orders_ >> order & 1) == 0) {
      for (int e = 0; e < entries; ++e) values[e] = weights_[pattern.point[e]][e / length];
      known_orders_ |= std::uint64_t{1} << order;
    }
    std::memcpy(out.values, values.data(), sizeof values);
  }

  /// The columns of a row by stencil point, if they are distinct leaves.
  static bool find_columns(const Tree<dim>& tree, Id cell, std::array<Id, length>& columns) {
    if constexpr (!available) return false;
    const Columns known = tree.columns();
    bool regular = true;
    columns[0] = cell;
    unrolled<2 * dim>([&](int side) {
      Id at = cell;
      for (int k = 0; k < half_width; ++k) {
        columns[point(side, k)] = at = tree.step(at, side);
        regular &= known.has<dim>(at);
      }
      // On a short periodic axis the two arms meet.
      regular &= tree.neighbours(cell >> dim)[side] != tree.neighbours(cell >> dim)[side ^ 1];
    });
    if (!regular) return false;
    for (Id& column : columns) column = known.of<dim>(column);
    return true;
  }

  void write_row(Id cell, const std::array<Id, length>& columns, RowOutput out) {
    if constexpr (!uniform) weigh(cell >> dim);
    for (int p = 0; p < length; ++p) {
      int rank = 0;
      unrolled<length>([&](int other) { rank += columns[other] < columns[p]; });
      out.columns[rank] = columns[p];
      out.values[rank] = weights_[p][cell % lanes];
    }
  }

 private:
  static constexpr bool uniform = !Varying && !M::Geometry::curved;

  static constexpr int entries = lanes * length;
  static constexpr int orders = 1 << dim * (dim - 1);

  /// For each entry of a block: its cell, and its point of the stencil.
  struct Pattern {
    std::array<Id, entries> group;  // a side, or 2 dim for the block itself
    std::array<Id, entries> lane;
    std::array<std::uint8_t, entries> point;
  };
  using Patterns = std::array<Pattern, orders>;

  static void write_columns(const Pattern& pattern, const Firsts& first, Id* columns) {
#if defined(__AVX2__)
    if constexpr (entries >= 8) {
      const __m256i table = _mm256_setr_epi32(first[0], first[1], first[2], first[3], first[4],
                                              first[5], first[6], 0);
      const auto load = [](const Id& from) {
        return _mm256_loadu_si256(reinterpret_cast<const __m256i*>(&from));
      };
      return unrolled<(entries + 7) / 8>([&](int chunk) {
        const int e = std::min(8 * chunk, entries - 8);
        _mm256_storeu_si256(
            reinterpret_cast<__m256i*>(columns + e),
            _mm256_add_epi32(load(pattern.lane[e]),
                             _mm256_permutevar8x32_epi32(table, load(pattern.group[e]))));
      });
    }
#endif
    for (int e = 0; e < entries; ++e) columns[e] = first[pattern.group[e]] + pattern.lane[e];
  }

  /// Point 0 of the stencil is its centre; this one is k + 1 cells towards `side`.
  static constexpr int point(int side, int k) { return 1 + side * half_width + k; }

  /// Names the order of the groups around a block, by comparing the low ones and the high ones.
  static int order_of(const Firsts& first) {
    int order = 0;
    for (int side = 0; side < 2 * dim; ++side) {
      for (int other = side + 2; other < 2 * dim; other += 2) {
        order = 2 * order + (first[side] < first[other]);
      }
    }
    return order;
  }

  [[gnu::noinline]] static Patterns make_patterns() {
    Patterns patterns{};
    for (int code = 0; available && code < power(dim, 2 * dim); ++code) {
      // Every ranking of the low groups and of the high groups; ties are skipped.
      Firsts first{};
      for (int side = 0, digits = code; side < 2 * dim; ++side, digits /= dim) {
        first[side] = (side % 2 == 0 ? -1 : 1) * (1 + digits % dim);
      }
      std::array<Id, 2 * dim + 1> sorted;
      std::copy_n(first.begin(), sorted.size(), sorted.begin());
      std::sort(sorted.begin(), sorted.end());
      if (std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end()) {
        patterns[order_of(first)] = make_pattern(first);
      }
    }
    return patterns;
  }

  static Pattern make_pattern(const Firsts& first) {
    struct Entry {
      int group, lane, point;
    };
    Pattern pattern;
    for (int lane = 0; lane < lanes; ++lane) {
      std::array<Entry, length> row = {{{2 * dim, lane, 0}}};
      for (int side = 0; side < 2 * dim; ++side) {
        for (int k = 0; k < half_width; ++k) {
          const int to = (lane >> side / 2 & 1) + (side % 2 == 0 ? -1 - k : 1 + k);
          row[point(side, k)] = {to == 0 || to == 1 ? 2 * dim : side,
                                 lane ^ (k % 2 == 0 ? 1 << side / 2 : 0), point(side, k)};
        }
      }
      const auto place = [&](const Entry& entry) {
        return first[entry.group] * lanes + entry.lane;
      };
      for (const Entry& entry : row) {
        int e = lane * length;
        for (const Entry& other : row) e += place(other) < place(entry);
        pattern.group[e] = entry.group;
        pattern.lane[e] = entry.lane;
        pattern.point[e] = static_cast<std::uint8_t>(entry.point);
      }
    }
    return pattern;
  }

  static const Patterns& all_patterns() {
    static const Patterns patterns = make_patterns();
    return patterns;
  }

  static constexpr double flux_weight(int k) {
    return k < 0 || k >= 2 * half_width ? 0 : Flux::weights[k];
  }

  /// Never inlined, so that blocks and single rows round alike.
  DYADIC_DETAIL_KERNEL void weigh(Id group) {
    weights_[0] = Values{} - stencil_.absorption(group);
    unrolled<dim>([&](auto a) {
      const Values low = stencil_.template link<2 * a>(group);
      const Values high = stencil_.template link<2 * a + 1>(group);
      const auto at = [&](int offset) {
        return flux_weight(offset + half_width - 1) * high - flux_weight(offset + half_width) * low;
      };
      weights_[0] += at(0);
      for (int k = 0; k < half_width; ++k) {
        weights_[point(2 * a, k)] = at(-1 - k);
        weights_[point(2 * a + 1, k)] = at(1 + k);
      }
    });
  }

  const Tree<dim>& tree_;
  const Id* first_ = tree_.columns().first;
  LevelStencil<M, Varying> stencil_;
  const Patterns& patterns_ = all_patterns();
  std::array<Values, length> weights_;
  // With uniform weights, the values of a block depend on its order alone.
  std::array<std::array<double, entries>, uniform ? orders : 1> block_values_;
  std::uint64_t known_orders_ = 0;
};

}  // namespace dyadic::detail
