#pragma once

// Assembly: the operator as a sparse matrix on the leaves. Each leaf's row is the sum of the fluxes
// through its faces, with every cell that is not a leaf resolved into leaves: elliptic_rows.hpp.
//
// The fast paths beside it give the same matrix: regular_rows.hpp writes rows away from walls and
// level jumps from a pattern, jump_rows.hpp those at jumps for the default flux and prediction, and
// update.hpp keeps the rows that a change of mesh did not touch.

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include <dyadic/operators/assembly/csr.hpp>
#include <dyadic/operators/assembly/elliptic_rows.hpp>
#include <dyadic/operators/assembly/foreign_columns.hpp>
#include <dyadic/operators/assembly/regular_rows.hpp>

namespace dyadic::detail {

/// Some leaves of a group, and the row of the output that the first of them gets.
struct GroupRows {
  Id group;
  unsigned leaves;
  Id row;
};

/// Builds rows of the matrix straight into CSR. One thread just appends them. Threads and ranks
/// take two passes over each batch: the first counts the entries, and keeps those of the rows that
/// were costly to find; the second writes all in place.
template <class M, class Flux>
class EllipticAssembler {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Form = FluxDiscretisation<M, Flux>;

 public:
  [[gnu::noinline]] void assemble(const Form& form, Range rows, Csr& csr) {
    const Tree<dim>& tree = form.tree();
    rows_ = rows;
    listed_ = nullptr;
    // The groups that start within the rows, and one before them whose leaves may reach into them.
    Range groups = within({0, tree.real_groups()}, rows, [&](Id g) { return tree.first_leaf[g]; });
    groups.begin -= groups.begin > 0;
    run(form, groups, rows.size(), csr);
  }

  /// Assembles only the rows of a list, which is in the order of the groups.
  [[gnu::noinline]] void assemble(const Form& form, std::span<const GroupRows> list, Id rows,
                                  Csr& csr) {
    listed_ = list.data();
    run(form, {0, static_cast<Id>(list.size())}, rows, csr);
  }

 private:
  /// For each thread.
  static constexpr Id batch_rows = 1 << 15;

  using Shape = RegularRows<M, Flux, false>;
  using Resolver = EllipticRows<M, Flux>;

  /// Items of one level: groups, or places in the list. Threads take pieces as they become free,
  /// since costly rows come in clusters.
  struct Piece {
    Range items;
    int level;
    std::int64_t entries = 0;  // the number in regular rows, then where all start
    const Resolver* resolver = nullptr;
    Range resolved{};  // in its list
    bool is_taken = false;
  };

  /// How the rows of a group are made; the rest of its leaves are regular rows.
  struct Kind {
    bool block;
    Mask resolved;
  };

  void run(const Form& form, Range items, Id rows, Csr& csr) {
    form_ = &form;
    tree_ = &form.tree();
    csr_ = &csr;
    ghost_index_.build(*tree_, form.half_width);
    cut_into_pieces(items);
    csr.offsets.reset(rows + 1);
    resolvers_.resize(Team::most_threads());
    // Near the limit on entries, they are counted before any is written.
    const bool is_piecemeal = !tree_->sharing && rows < (1 << 28) / Shape::length;
    if (is_piecemeal && resolvers_.size() == 1) return append_all(rows);
    kinds_.reset(items.end);
    started_.fill(false);
    // The costly rows of a batch stay in the cache between the passes.
    const auto count = static_cast<Id>(pieces_.size());
    const Id batch = is_piecemeal
                         ? batch_rows / lanes / piece_size_ * static_cast<Id>(resolvers_.size())
                         : count;
    csr.clear(batch < count
                  ? Resolver::room_for(*tree_, form.half_width) + std::size_t{Shape::length} * rows
                  : 0);
    Id first = 0;
    do {
      run_passes({first, std::min(first + batch, count)}, rows);
    } while ((first += batch) < count);
    csr.offsets[rows] = static_cast<Id>(csr.values.size());
  }

  void run_passes(Range batch, Id rows) {
    for_each_piece(batch, rows, [this](Piece& piece, Share share) {
      Resolver& resolver = resolvers_[share.thread];
      if (!std::exchange(started_[share.thread], true)) resolver.start(*form_, ghost_index_);
      form_->coefficients.vary ? measure<true>(piece, resolver) : measure<false>(piece, resolver);
    });
    settle_rows(*tree_, resolvers_, 1);
    std::int64_t entries = std::ssize(csr_->values);
    for_each_in(batch, [&](Id number) {
      Piece& piece = pieces_[number];
      entries += std::exchange(piece.entries, entries) + piece.resolver->length_of(piece.resolved);
    });
    csr_->columns.resize(checked_entries(entries));
    csr_->values.resize(entries);
    for_each_piece(batch, rows, [this](const Piece& piece, Share /*share*/) {
      form_->coefficients.vary ? write<true>(piece) : write<false>(piece);
    });
    for (Resolver& resolver : resolvers_) resolver.clear();
  }

  /// The resolver's list becomes the matrix.
  void append_all(Id rows) {
    Resolver& list = resolvers_[0];
    const auto swap = [&] {
      list.columns.swap(csr_->columns);
      list.values.swap(csr_->values);
    };
    swap();
    list.start(*form_, ghost_index_, static_cast<std::size_t>(rows) * Shape::length);
    for (const Piece& piece : pieces_) {
      form_->coefficients.vary ? append<true>(piece, list) : append<false>(piece, list);
      checked_entries(std::ssize(list.values));
    }
    csr_->offsets[rows] = static_cast<Id>(list.values.size());
    swap();
  }

  template <bool Varying>
  DYADIC_DETAIL_KERNEL void append(const Piece& piece, Resolver& list) const {
    RegularRows<M, Flux, Varying> regular(*tree_, form_->coefficients, piece.level);
    auto jumps = list.template jump_rows<Varying>(piece.level);
    const auto room_for = [&list](int entries) -> RowOutput {
      list.extend(entries);
      return {list.columns.end() - entries, list.values.end() - entries};
    };
    for_each_in(piece.items, [&](Id item) {
      const GroupRows rows = rows_of(item);
      Id* offsets = &csr_->offsets[rows.row];
      if (is_block(rows)) {
        const std::size_t at = list.values.size();
        for (int lane = 0; lane < lanes; ++lane)
          offsets[lane] = static_cast<Id>(at + lane * Shape::length);
        return regular.write_block(rows.group, room_for(lanes * Shape::length));
      }
      jumps.start(rows.group, form_->special_leaves(rows.group));
      for_each_bit(rows.leaves, [&](int lane) {
        const Id cell = rows.group * lanes + lane;
        *offsets++ = static_cast<Id>(list.values.size());
        if (jumps.append(lane, list)) return;
        if (std::array<Id, Shape::length> columns; is_regular(cell, columns)) {
          regular.write_row(cell, columns, room_for(Shape::length));
        } else {
          list.resolve(cell, piece.level);
        }
      });
      list.leaves.reset(0);
    });
  }

  bool is_block(const GroupRows& rows) const {
    return rows.leaves == Tree<dim>::all_lanes && form_->special_leaves(rows.group) == 0 &&
           Shape::is_block(*tree_, rows.group);
  }

  bool is_regular(Id cell, std::array<Id, Shape::length>& columns) const {
    return (form_->special_leaves(cell >> dim) >> cell % lanes & 1) == 0 &&
           Shape::find_columns(*tree_, cell, columns);
  }

  void cut_into_pieces(Range items) {
    const Id size = piece_size_ = std::clamp(items.size() / 128, 64, 4096 / lanes);
    pieces_.clear();
    for (int level = 0; level <= tree_->top(); ++level) {
      const Id end = first_where(items, [&](Id item) {
        return (listed_ != nullptr ? listed_[item].group : item) >= tree_->levels[level].real.end;
      });
      for (; items.begin < end; items.begin = pieces_.back().items.end) {
        pieces_.push_back({{items.begin, std::min(items.begin + size, end)}, level});
      }
    }
  }

  /// A thread starts on its own share, and then helps the others from the ends of theirs. Threads
  /// that wrote side by side would wait for each other's new pages.
  void for_each_piece(Range batch, Id rows, FunctionRef<void(Piece&, Share)> body) {
    const std::span pieces = std::span(pieces_).subspan(batch.begin, batch.size());
    for (Piece& piece : pieces) piece.is_taken = false;
    in_parallel(rows, [pieces, body](Share share) {
      const auto count = static_cast<Id>(pieces.size());
      const Range own = share.of({0, count});
      for (Id k = 0; k < count; ++k) {
        Piece& piece = pieces[k < own.size() ? own.begin + k : (own.end - 1 - k + count) % count];
        // libc++ has no std::atomic_ref before version 19.
        if (!__atomic_exchange_n(&piece.is_taken, true, __ATOMIC_RELAXED)) body(piece, share);
      }
    });
  }

  GroupRows rows_of(Id item) const {
    if (listed_ != nullptr) return listed_[item];
    const Id first = tree_->first_leaf[item];
    unsigned leaves = tree_->own_leaves()[item];
    if (first < rows_.begin || tree_->first_leaf[item + 1] > rows_.end) {
      for_each_bit(leaves, [&](int lane) {
        const Id number = tree_->leaf_number(item * lanes + lane);
        if (number < rows_.begin || number >= rows_.end) leaves &= ~(1U << lane);
      });
    }
    return {item, leaves, std::max(first - rows_.begin, 0)};
  }

  template <bool Varying>
  DYADIC_DETAIL_KERNEL void measure(Piece& piece, Resolver& resolver) {
    piece.resolver = &resolver;
    piece.resolved.begin = static_cast<Id>(resolver.leaves.size());
    auto jumps = resolver.template jump_rows<Varying>(piece.level);
    std::int64_t entries = 0;
    for_each_in(piece.items, [&](Id item) {
      const GroupRows rows = rows_of(item);
      Kind kind{is_block(rows), 0};
      if (kind.block) entries += lanes * Shape::length;
      if (!kind.block) jumps.start(rows.group, form_->special_leaves(rows.group));
      for_each_bit(kind.block ? 0 : rows.leaves, [&](int lane) {
        const Id cell = rows.group * lanes + lane;
        if (!jumps.append(lane, resolver)) {
          if (std::array<Id, Shape::length> columns; is_regular(cell, columns)) {
            entries += Shape::length;
            return;
          }
          resolver.resolve(cell, piece.level);
        }
        kind.resolved |= 1U << lane;
      });
      kinds_[item] = kind;
    });
    piece.entries = entries;
    piece.resolved.end = static_cast<Id>(resolver.leaves.size());
  }

  template <bool Varying>
  DYADIC_DETAIL_KERNEL void write(const Piece& piece) const {
    Id* offsets = csr_->offsets.data();
    Id* columns = csr_->columns.data();
    double* values = csr_->values.data();
    RegularRows<M, Flux, Varying> regular(*tree_, form_->coefficients, piece.level);
    Id resolved = piece.resolved.begin;
    auto at = static_cast<Id>(piece.entries);
    for_each_in(piece.items, [&](Id item) {
      GroupRows rows = rows_of(item);
      const Kind kind = kinds_[item];
      if (kind.block) {
        regular.write_block(rows.group, {columns + at, values + at});
        for (int lane = 0; lane < lanes; ++lane)
          offsets[rows.row + lane] = at + lane * Shape::length;
        at += lanes * Shape::length;
        return;
      }
      for_each_bit(rows.leaves, [&](int lane) {
        const Id cell = rows.group * lanes + lane;
        offsets[rows.row++] = at;
        if ((kind.resolved >> lane & 1) != 0) {
          at += piece.resolver->copy(resolved++, 1, columns + at, values + at);
        } else if (std::array<Id, Shape::length> row_columns;
                   Shape::find_columns(*tree_, cell, row_columns)) {
          regular.write_row(cell, row_columns, {columns + at, values + at});
          at += Shape::length;
        }
      });
    });
  }

  const Form* form_ = nullptr;
  const Tree<dim>* tree_ = nullptr;
  Csr* csr_ = nullptr;
  Range rows_;
  const GroupRows* listed_ = nullptr;
  GhostIndex<dim> ghost_index_;
  std::vector<Piece> pieces_;
  Id piece_size_ = 0;
  std::array<bool, thread_limit> started_{};  // by thread
  std::vector<Resolver> resolvers_;           // by thread
  Buffer<Kind> kinds_;                        // by item
};

}  // namespace dyadic::detail
