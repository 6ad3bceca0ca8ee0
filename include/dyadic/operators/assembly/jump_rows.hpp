#pragma once

#include <algorithm>
#include <array>
#include <cstring>

#include <dyadic/multiresolution/prediction.hpp>
#include <dyadic/operators/assembly/append_lanes.hpp>
#include <dyadic/operators/assembly/row_list.hpp>
#include <dyadic/operators/detail/level_stencil.hpp>
#include <dyadic/operators/flux_stencils.hpp>

namespace dyadic::detail {

/// Matrix rows at a level jump, for the second-order flux and the narrowest prediction.
///
/// Grading keeps such a row to two levels: the windows of its phantoms, and the children of the
/// refined cells there. Children are in the order of their parents, so only the windows need
/// sorting.
template <class M, class Flux, bool Varying>
class JumpRows {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  static constexpr int most_groups = dim * lanes;
  using Values = Pack<dim>;
  using Window = typename Register<Id, lanes / 2>::Type;

 public:
  static constexpr bool available = std::is_same_v<Flux, SecondOrderFlux> && window_width<M> == 2;

  /// `term_of` has a zero for each group, and is left so.
  JumpRows(const Tree<dim>& tree, const Coefficients& coefficients, int level,
           std::uint8_t* term_of)
      : tree_(tree), stencil_(tree, coefficients, level), level_(level), term_of_(term_of) {
    for (int lane = 0; lane < lanes; ++lane) units_[lane] = Values::all(1).only(1U << lane);
  }

  /// Turns to a group, but for its `excluded` leaves.
  void start(Id group, unsigned excluded) {
    if (!available || level_ < 2) return;
    group_ = group;
    unsigned at_phantoms = 0;
    unsigned at_finer = 0;
    bool is_inside = true;
    unrolled<2 * dim>([&](auto side) {
      constexpr unsigned low = low_lanes<dim>(side / 2);
      constexpr unsigned outer = side % 2 == 0 ? low : low << (1 << side / 2);
      const Id beside = tree_.neighbours(group)[side];
      is_inside &= beside < tree_.levels[level_].phantoms.end && beside != group;
      at_phantoms |= beside >= tree_.real_groups() ? outer : 0;
      const unsigned refined = tree_.refined[beside] | tree_.refined[group];
      at_finer |= (side % 2 == 0 ? refined >> (1 << side / 2) : refined << (1 << side / 2)) & outer;
      links_[side] = stencil_.template link<side>(group);
    });
    at_phantoms_ = at_phantoms;
    at_jumps_ = is_inside ? (at_phantoms | at_finer) & ~excluded : 0;
  }

  /// Adds the row of one of its leaves to a list, and tells whether it could. It cannot away from
  /// jumps, beside a wall or the roots, and in a few rare cases.
  bool append(int lane, RowList& list) {
    if constexpr (available) return (at_jumps_ >> lane & 1) != 0 && add_row(lane, list);
    return false;
  }

 private:
  static constexpr int most_parents = dim * power(3, dim);

  /// Never inlined, so that every caller rounds alike.
  DYADIC_DETAIL_KERNEL bool add_row(int lane, RowList& list) {
    windows_ = terms_ = 0;
    const double diagonal = (at_phantoms_ >> lane & 1) != 0 ? weigh_fine(lane) : weigh_coarse(lane);
    const std::size_t start = list.columns.size();
    list.extend(lanes * (most_groups + most_parents));
    const int length =
        write(negligible_entry * std::abs(diagonal), {&list.columns[start], &list.values[start]});
    list.columns.resize(start + length);
    list.values.resize(start + length);
    if (length > 0) list.leaves.push_back({start, length});
    return length > 0;
  }

  Id outer_neighbour(int lane, int axis) const {
    return tree_.neighbours(group_)[2 * axis + (lane >> axis & 1)];
  }

  /// A leaf beside phantoms. Returns about its diagonal.
  double weigh_fine(int lane) {
    double diagonal = -stencil_.absorption(group_)[lane];
    Values own{};
    std::array<Values, dim> outer;
    unsigned phantoms = 0;
    unrolled<dim>([&](auto a) {
      const int half = lane >> a & 1;
      const double in = links_[2 * a + 1 - half][lane];
      const double out = links_[2 * a + half][lane];
      diagonal -= in + out;
      own += in * units_[lane ^ 1 << a];
      outer[a] = out * units_[lane ^ 1 << a];
      const bool is_phantom = outer_neighbour(lane, a) >= tree_.real_groups();
      phantoms |= static_cast<unsigned>(is_phantom) << a;
      add_term(outer_neighbour(lane, a), outer[a], !is_phantom);
    });
    add_term(group_, own + diagonal * units_[lane], true);
    for_each_bit(phantoms, [&](int a) { add_window(outer_neighbour(lane, a), outer[a]); });
    return diagonal;
  }

  /// A leaf beside finer ones. Each such face is the mean of those between them and its phantoms.
  double weigh_coarse(int lane) {
    const Id phantom = tree_.children[group_ * lanes + lane];
    const unsigned jumps = tree_.jumps[phantom];
    double diagonal = -stencil_.absorption(group_)[lane];
    std::array<double, 2 * dim> links;
    Values inner{};
    unrolled<2 * dim>([&](auto side) {
      constexpr int a = side / 2;
      const bool is_jump = (jumps >> side & 1) != 0;
      links[side] = is_jump ? 0 : links_[side][lane];
      diagonal -= links[side];
      const Id real = tree_.neighbours(phantom)[side];
      const Values faces = stencil_.template fine_links<side>(group_ * lanes + lane, phantom, real)
                               .only(is_jump ? ~0U : 0);
      inner = inner - (side % 2 == 0 ? faces : siblings<a>(faces));
      add_term(real, side % 2 == 0 ? siblings<a>(faces) : faces, is_jump);
    });
    add_window(phantom, inner);
    // The window is centred on the leaf.
    const int place = ~lane & (lanes - 1);
    Values own = diagonal * units_[lane];
    unrolled<dim>([&](auto a) {
      const int half = lane >> a & 1;
      own += links[2 * a + 1 - half] * units_[lane ^ 1 << a];
      shares_[place ^ 1 << a] += links[2 * a + half] * units_[lane ^ 1 << a];
    });
    shares_[place] += own;
    return diagonal + sum(inner);
  }

  /// Weights on the finer level. They count only if `is_used`, which would be a hard branch.
  void add_term(Id group, const Values& weights, bool is_used) {
    term_groups_[terms_] = group;
    term_weights_[terms_ + 1] = weights;
    terms_ += is_used;
  }

  void add_window(Id phantom, const Values& weights) {
    std::memcpy(&groups_[windows_], window_of<M>(tree_, phantom), sizeof(Window));
    spread<M>(tree_, tree_.rule[phantom], 0, 0, weights,
              [&](int place, const Values& share) { shares_[windows_ * lanes + place] = share; });
    ++windows_;
  }

  /// Adds up the windows' shares, each in the place of its group in their order. Returns those
  /// places.
  unsigned merge() {
    unsigned places = 0;
    for (int w = 0; w < windows_; ++w) {
      Window ranks{};
      for (int other = 0; other < windows_; ++other)
        unrolled<lanes>([&](int k) { ranks -= groups_[w] > groups_[other][k]; });
      unrolled<lanes>([&](int k) {
        sorted_[ranks[k]] = groups_[w][k];
        sums_[ranks[k]] += shares_[w * lanes + k];
        places |= 1U << ranks[k];
      });
    }
    return places;
  }

  /// Returns the row's length, or 0 if it is not what this class takes it for.
  int write(double least, RowOutput out) {
    int length = 0;
    unsigned is_odd = !(least > 0);
    Id next_column = 0;
    const auto emit = [&](Id group, const Values& weights, unsigned kept) {
      const unsigned known = columns_.leaves[group];
      const Id first = columns_.first[group];
      is_odd |= (kept & ~known) | (first < next_column);
      next_column = first;
      fetch<true>(out.values + length + 512);
      fetch<true>(out.columns + length + 512);
      append_lanes(weights, kept, known, first, out.columns + length, out.values + length);
      length += std::popcount(kept);
    };

    std::array<Id, most_parents + lanes> parents;
    std::array<double, most_parents + lanes> parent_weights;
    int count = 0;
    for_each_bit(merge(), [&](int place) {
      const Id group = sorted_[place];
      const Values weights = std::exchange(sums_[place], Values{});
      const unsigned large = above(magnitude(weights), least);
      const unsigned refined = large & tree_.refined[group];
      emit(group, weights, large & ~refined);
      append_lanes(weights, refined, Tree<dim>::all_lanes, group * lanes, &parents[count],
                   &parent_weights[count]);
      count += std::popcount(refined);
    });

    for (int term = 0; term < terms_; ++term) term_of_[term_groups_[term]] = term + 1;
    int found = 0;
    for (int k = 0; k < count; ++k) {
      const Id child = tree_.children[parents[k]];
      const int term = term_of_[child];
      found += term != 0;
      const Values weights =
          parent_weights[k] * volume_shares<M>(tree_, child) + term_weights_[term];
      emit(child, weights, above(magnitude(weights), least));
    }
    for (int term = 0; term < terms_; ++term) term_of_[term_groups_[term]] = 0;
    return is_odd == 0 && found == terms_ ? length : 0;
  }

  const Tree<dim>& tree_;
  Columns columns_ = tree_.columns();
  LevelStencil<M, Varying> stencil_;
  int level_;
  std::uint8_t* term_of_;
  std::array<Values, lanes> units_;

  Id group_ = none;
  unsigned at_jumps_ = 0;
  unsigned at_phantoms_ = 0;
  std::array<Values, 2 * dim> links_;

  // The row at hand.
  int windows_ = 0;
  std::array<Window, dim> groups_;
  std::array<Values, most_groups> shares_;
  std::array<Id, most_groups> sorted_;
  std::array<Values, most_groups> sums_{};  // zero between rows
  int terms_ = 0;
  std::array<Id, 2 * dim + 1> term_groups_;
  std::array<Values, 2 * dim + 2> term_weights_{};  // the first stays zero
};

}  // namespace dyadic::detail
