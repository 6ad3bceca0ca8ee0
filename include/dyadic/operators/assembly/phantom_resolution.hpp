#pragma once

// Phantom resolution: a row starts as weights on the cells that its fluxes read. Phantoms and
// refined cells then hand theirs on to the cells that define them, until only leaves hold any.

#include <algorithm>
#include <array>

#include <dyadic/multiresolution/prediction.hpp>
#include <dyadic/multiresolution/projection.hpp>
#include <dyadic/operators/assembly/append_lanes.hpp>
#include <dyadic/operators/assembly/row_list.hpp>

namespace dyadic::detail {

/// Resolves the N rows of one leaf, for a state of N components. Weights move a group at a time,
/// through the transposes of the kernels that predict and project.
template <class M, int N = 1>
class PhantomResolution : public RowList {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;

 public:
  /// A group's weights: entry n N + m is those of its component m in row n.
  using Block = std::array<Values, static_cast<std::size_t>(N* N)>;

  /// A generous guess at the entries of rows at walls and level jumps, as growing would copy, and
  /// room that is never written is free.
  static std::size_t room_for(const Tree<dim>& tree, int reach) {
    std::size_t halo = tree.groups() - tree.real_groups();
    for (const Level& level : tree.levels)
      halo += static_cast<std::size_t>(level.phantoms.size()) * (lanes / 2 - 1);
    return halo * lanes * power(2 * reach + 1, dim) * N * N * (tree.sharing ? 2 : 1);
  }

  /// `odd` has the odd axes of each component, and `reach` is the flux's half width. The list gets
  /// room for `other_entries` besides.
  void start(const Tree<dim>& tree, int reach, const std::array<unsigned, N>& odd = {},
             std::size_t other_entries = 0) {
    tree_ = &tree;
    columns_ = tree.columns();
    odd_ = odd;
    slot_of_.assign(tree.groups(), 0);
    clear(room_for(tree, reach) + other_entries);
    count_ = 0;
    grow();
    for (int lane = 0; lane < lanes; ++lane) units_[lane] = Values::all(1).only(1U << lane);
  }

  /// Adds `weights(entry)` to each entry of a group's block. A row starts with its own cell.
  template <class Weights>
  void add_group(Id group, const Weights& weights) {
    int& slot = slot_of_[group];
    if (slot != 0) {
      Block& block = blocks_[slot - 1];
      for (int entry = 0; entry < N * N; ++entry) block[entry] += weights(entry);
      return;
    }
    groups_[count_] = group;
    Block& block = blocks_[count_];
    for (int entry = 0; entry < N * N; ++entry) block[entry] = weights(entry);
    slot = ++count_;
    if (count_ == static_cast<int>(groups_.size())) grow();
  }

  /// The same with a number for each entry. The cell must not be a ghost.
  template <class Weight>
  void add_cell(Id cell, const Weight& weight) {
    add_group(cell >> dim,
              [&, unit = units_[cell % lanes]](int entry) { return weight(entry) * unit; });
  }

  /// Adds the rows of a leaf to the list.
  void finish(Id cell, int level) {
    resolve_phantoms();
    if (level <= 1 && !tree_->aliases.empty()) merge_aliases();
    resolve_refined_cells();
    emit(cell);
  }

 private:
  /// Grading makes sure that a phantom is predicted from real cells, so one pass will do.
  void resolve_phantoms() {
    for (int slot = 0, end = count_; slot < end; ++slot) {
      const Id group = groups_[slot];
      if (group < tree_->real_groups() || tree_->parent[group] == none) continue;
      constexpr int window = power(window_width<M>, dim);
      std::array<Block, window> shares;
      for (int entry = 0; entry < N * N; ++entry) {
        spread<M>(*tree_, tree_->rule[group], 0, odd_[entry % N], blocks_[slot][entry],
                  [&](int place, const Values& weights) { shares[place][entry] = weights; });
      }
      DYADIC_DETAIL_UNROLL
      for (int place = 0; place < window; ++place) {
        add_group(window_of<M>(*tree_, group)[place],
                  [&](int entry) { return shares[place][entry]; });
      }
    }
  }

  [[gnu::noinline]] void merge_aliases() {
    for (int slot = 0, end = count_; slot < end; ++slot) {
      const Id group = groups_[slot];
      if (group >= tree_->levels[0].real.end) continue;
      const Block block = blocks_[slot];
      for_each_bit(nonzero(block) & ~(tree_->leaves[group] | tree_->refined[group]), [&](int lane) {
        add_cell(tree_->original_root(group * lanes + lane),
                 [&](int entry) { return block[entry][lane]; });
      });
    }
  }

  void resolve_refined_cells() {
    for (int slot = 0, end = count_; slot < end; ++slot) {
      if (tree_->refined[groups_[slot]] != 0) hand_down(groups_[slot], Block(blocks_[slot]));
    }
  }

  /// Passes the weights of refined cells on to the leaves under them.
  void hand_down(Id group, const Block& block) {
    for_each_bit(tree_->refined[group] & nonzero(block), [&](int lane) {
      const Id child = tree_->children[group * lanes + lane];
      const auto share = [&, volumes = volume_shares<M>(*tree_, child)](int entry) {
        return block[entry][lane] * volumes;
      };
      if (tree_->refined[child] == 0) return add_group(child, share);
      Block shares;
      for (int entry = 0; entry < N * N; ++entry) shares[entry] = share(entry);
      add_group(child, [&](int entry) { return shares[entry].only(tree_->leaves[child]); });
      hand_down_deeper(child, shares);
    });
  }

  [[gnu::noinline]] void hand_down_deeper(Id group, const Block& block) { hand_down(group, block); }

  static unsigned nonzero(const Block& block) {
    Values size = magnitude(block[0]);
    for (int entry = 1; entry < N * N; ++entry) size += magnitude(block[entry]);
    return above(size, 0);
  }

  [[gnu::cold, gnu::noinline]] void grow() {
    groups_.resize(2 * count_ + 64);
    blocks_.resize(groups_.size());
    keys_.resize(groups_.size());
    order_.resize(groups_.size());
    kept_.resize(groups_.size());
  }

  /// Puts the slots in the order of their columns, frees them, and counts those of real groups.
  int sort() {
    const Id* groups = groups_.data();
    const int count = std::exchange(count_, 0);
    Id* keys = columns_.order != nullptr ? keys_.data() : groups_.data();
    for (int slot = 0; slot < count && keys != groups; ++slot)
      keys[slot] =
          groups[slot] < tree_->real_groups() ? columns_.order[groups[slot]] : groups[slot];
    // Counting the smaller keys vectorises, and beats a sort that mispredicts.
    int real = 0;
    for (int first = 0; first < count; first += key_lanes) {
      Keys own;
      std::memcpy(&own, keys + first, sizeof own);
      Keys ranks{};
      for (int other = 0; other < count; ++other) ranks -= own > keys[other];
      for (int slot = first; slot < std::min(count, first + key_lanes); ++slot) {
        order_[ranks[slot - first]] = slot;
        slot_of_[groups[slot]] = 0;
        real += groups[slot] < tree_->real_groups();
      }
    }
    return real;
  }

  /// Writes the leaves' weights in order, without those that cancelled to round-off. The diagonal
  /// stays in any case.
  void emit(Id cell) {
    const int count = sort();
    std::array<double, N * N> least;
    for (int entry = 0; entry < N * N; ++entry)
      least[entry] = negligible_entry * std::abs(blocks_[0][entry][cell % lanes]);
    const auto kept_in = [&](int slot) {
      unsigned kept = static_cast<unsigned>(slot == 0) << cell % lanes;
      for (int entry = 0; entry < N * N; ++entry)
        kept |= above(magnitude(blocks_[slot][entry]), least[entry]);
      return kept & tree_->leaves[groups_[slot]];
    };
    const std::size_t start = columns.size();
    extend(count * lanes * N * N);
    std::size_t end = start;
    for (int n = 0; n < N; ++n) {
      for (int rank = 0; rank < count; ++rank) {
        const int slot = order_[rank];
        const unsigned kept = n == 0 ? kept_in(slot) : kept_[rank];
        if (N > 1) kept_[rank] = kept;
        append(groups_[slot], &blocks_[slot][n * N], kept, end);
        end += std::popcount(kept) * N;
      }
    }
    columns.resize(end);
    values.resize(end);
    leaves.push_back({start, static_cast<int>(end - start) / N});
  }

  void append(Id group, const Values* weights, unsigned kept, std::size_t at) {
    const unsigned known = columns_.leaves[group];
    const bool is_open = (kept & ~known) != 0;
    if (N == 1 && !is_open) {
      return append_lanes(*weights, kept, known, columns_.first[group], &columns[at], &values[at]);
    }
    if (const auto leaf = static_cast<Id>(leaves.size());
        is_open && (open.empty() || open.back() != leaf))
      open.push_back(leaf);
    for_each_bit(kept, [&](int lane) {
      const Id cell = group * lanes + lane;
      const Id first = N * columns_.of<dim>(cell);
      for (int m = 0; m < N; ++m, ++at) {
        columns[at] = (known >> lane & 1) != 0 ? first + m : ~cell;
        values[at] = weights[m][lane];
      }
    });
  }

  // Buffers hold whole multiples of this many slots.
  static constexpr int key_lanes = 2 * register_width;
  using Keys = Id __attribute__((vector_size(8 * register_width)));

  const Tree<dim>* tree_ = nullptr;
  Columns columns_{};
  std::array<unsigned, N> odd_{};
  std::array<Values, lanes> units_;
  // The groups of the rows at hand, each in a slot.
  Buffer<int> slot_of_;  // by group: its slot plus one, or zero
  Buffer<Id> groups_;
  Buffer<Block> blocks_;
  Buffer<Id> keys_;
  Buffer<int> order_;
  Buffer<unsigned> kept_;  // in that order: the lanes that the rows have
  int count_ = 0;
};

}  // namespace dyadic::detail
