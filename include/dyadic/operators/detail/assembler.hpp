#pragma once

#include <algorithm>
#include <limits>
#include <numeric>
#include <vector>

#include <dyadic/operators/detail/row_resolver.hpp>

namespace dyadic::detail {

struct Csr {
  Buffer<Id> offsets;
  Buffer<Id> columns;
  Buffer<double> values;
};

/// Builds rows of the matrix straight into CSR, in two passes: the first finds each row's length
/// and keeps the entries of those that were costly to find; the second writes all in place.
///
/// Given the matrix of the mesh before its last change, it renumbers every row that it can.
template <class M, class Flux>
class Assembler {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Form = FluxDiscretisation<M, Flux>;

 public:
  /// `old` holds all rows for the previous tree, or is null.
  void assemble(const Form& form, Range rows, const Csr* old, Csr& csr) {
    form_ = &form;
    tree_ = &form.tree();
    previous_ = &Access::forest(form.mesh).previous;
    rows_ = rows;
    old_ = old;
    csr_ = &csr;
    ghost_index_.build(*tree_, form.flux_ghosts());
    if (old != nullptr) renumber();
    parts_.resize(tree_->leaf_count < parallel_cells ? 1 : thread_count());
    kinds_.reset(tree_->real_groups());
    csr.offsets.reset(rows.size() + 1);
    for_each_part([this](Part& part, Share share) { measure(part, share); });
    const Id entries = place_levels();
    csr.columns.reset(entries);
    csr.values.reset(entries);
    csr.offsets[rows.size()] = entries;
    with_variation(form.coefficients, [this](auto varying) {
      for_each_part(
          [this](Part& part, Share share) { write<decltype(varying)::value>(part, share); });
    });
  }

 private:
  using Shape = PlainRows<M, Flux, false>;

  /// Threads take slices of a level in turn, as costly rows come in clusters.
  static constexpr int slices = 8;
  static Share slice_of(Share share, int slice) {
    return {slice * share.threads + share.thread, slices * share.threads};
  }

  /// One thread's work.
  struct alignas(128) Part {
    RowResolver<M, Flux> resolver;
    // By level and slice: their number, then where they start.
    std::array<std::int64_t, std::size_t{level_limit + 1} * slices> entries;
  };

  /// How the rows of a group are made; the rest of its leaves are plain rows.
  struct Kind {
    bool block;
    Mask resolved;
    Mask reused;
  };

  int pieces() const { return (tree_->top() + 1) * slices; }

  template <class Body>
  void for_each_part(const Body& body) {
    const int count = static_cast<int>(parts_.size());
    parallel_for({0, count}, count > 1 ? parallel_cells : 0, [this, body, count](Id p) {
      body(parts_[p], Share{p, count});
    });
  }

  /// Calls `body(group, leaves, first row)` for the groups with wanted rows in a share of a level.
  template <class Body>
  void for_each_group(int level, Share share, const Body& body) const {
    const Id* first = tree_->first_leaf.data();
    const Range real = tree_->levels[level].real;
    const Range rows = share.of({std::clamp(first[real.begin], rows_.begin, rows_.end),
                                 std::clamp(first[real.end], rows_.begin, rows_.end)});
    // A share starts with a whole group, unless the wanted rows start within one.
    const auto group_at = [&](Id row, bool cut_group_too) {
      const Id after = std::lower_bound(first + real.begin, first + real.end, row) - first;
      return cut_group_too && after > real.begin && first[after] > row ? after - 1 : after;
    };
    const Id end = group_at(rows.end, false);
    for (Id group = group_at(rows.begin, share.thread == 0); group < end; ++group) {
      unsigned leaves = tree_->leaves[group];
      Id row = first[group];
      if (row < rows_.begin || first[group + 1] > rows_.end) {
        for_each_bit(leaves, [&](int lane) {
          const Id number = tree_->leaf_number(group * lanes + lane);
          if (number < rows_.begin || number >= rows_.end) leaves &= ~(1U << lane);
        });
        row = std::max(row, rows_.begin);
      }
      if (leaves != 0) body(group, leaves, row - rows_.begin);
    }
  }

  void measure(Part& part, Share share) {
    part.resolver.start(*form_, ghost_index_, share.threads);
    for (int piece = 0; piece < pieces(); ++piece) {
      const int level = piece / slices;
      std::int64_t entries = 0;
      for_each_group(
          level, slice_of(share, piece % slices), [&](Id group, unsigned leaves, Id row) {
            Kind kind{leaves == Tree<dim>::all_lanes && Shape::is_block(*tree_, group), 0, 0};
            if (kind.block) entries += lanes * Shape::length;
            for_each_bit(kind.block ? 0 : leaves, [&](int lane) {
              const Id cell = group * lanes + lane;
              int length = Shape::length;
              if (std::array<Id, Shape::length> columns;
                  Shape::find_columns(*tree_, cell, columns)) {
              } else if (const Range old = reusable_row(cell); old.size() > 0) {
                length = old.size();
                kind.reused |= 1U << lane;
              } else {
                length = part.resolver.resolve(cell, level);
                kind.resolved |= 1U << lane;
              }
              entries += csr_->offsets[row++] = length;
            });
            kinds_[group] = kind;
          });
      part.entries[piece] = entries;
    }
  }

  Id place_levels() {
    std::int64_t total = 0;
    for (int piece = 0; piece < pieces(); ++piece) {
      for (Part& part : parts_) total += std::exchange(part.entries[piece], total);
    }
    if (total > std::numeric_limits<Id>::max()) {
      fail<LimitExceeded>("the matrix would have ", total, " entries; the limit is 2^31 - 1, so ",
                          "solve without a matrix, or assemble a range of rows");
    }
    return static_cast<Id>(total);
  }

  template <bool Varying>
  void write(const Part& part, Share share) const {
    Id* offsets = csr_->offsets.data();
    Id* columns = csr_->columns.data();
    double* values = csr_->values.data();
    std::size_t resolved = 0;
    for (int piece = 0; piece < pieces(); ++piece) {
      const int level = piece / slices;
      PlainRows<M, Flux, Varying> plain(*tree_, form_->coefficients, level);
      Id at = static_cast<Id>(part.entries[piece]);
      for_each_group(
          level, slice_of(share, piece % slices), [&](Id group, unsigned leaves, Id row) {
            const Kind kind = kinds_[group];
            if (kind.block) {
              plain.write_block(group, {columns + at, values + at});
              for (int lane = 0; lane < lanes; ++lane)
                offsets[row + lane] = at + lane * Shape::length;
              at += lanes * Shape::length;
              return;
            }
            for_each_bit(leaves, [&](int lane) {
              const Id cell = group * lanes + lane;
              const Id length = std::exchange(offsets[row++], at);
              if ((kind.resolved >> lane & 1) != 0) {
                std::copy_n(part.resolver.columns.data() + resolved, length, columns + at);
                std::copy_n(part.resolver.values.data() + resolved, length, values + at);
                resolved += length;
              } else if ((kind.reused >> lane & 1) != 0) {
                const Id from = old_row(cell).begin;
                for (Id e = 0; e < length; ++e)
                  columns[at + e] = new_number_[old_->columns[from + e]];
                std::copy_n(old_->values.data() + from, length, values + at);
              } else if (std::array<Id, Shape::length> row_columns;
                         Shape::find_columns(*tree_, cell, row_columns)) {
                plain.write_row(cell, row_columns, {columns + at, values + at});
              }
              at += length;
            });
          });
    }
  }

  /// Leaves keep their order through a change, so renumbered rows stay sorted.
  void renumber() {
    new_number_.reset(previous_->leaf_count);
    Id next = 0;  // the first old leaf that has no new number yet
    for (Id group = 0; group < tree_->real_groups(); ++group) {
      const Id origin = tree_->origin[group];
      if (origin == none) continue;
      while (next < previous_->first_leaf[origin]) new_number_[next++] = none;
      if ((tree_->leaves[group] & previous_->leaves[origin]) == Tree<dim>::all_lanes) {
        std::iota(&new_number_[next], &new_number_[next] + lanes, tree_->first_leaf[group]);
        next += lanes;
        continue;
      }
      for_each_bit(previous_->leaves[origin], [&](int lane) {
        const Id cell = group * lanes + lane;
        new_number_[next++] = tree_->is_leaf(cell) ? tree_->leaf_number(cell) : none;
      });
    }
    std::fill(new_number_.begin() + next, new_number_.end(), none);
  }

  Range old_row(Id cell) const {
    const Id origin = tree_->origin[cell >> dim];
    const Id old_cell = origin * lanes + cell % lanes;
    if (origin == none || !previous_->is_leaf(old_cell)) return {};
    const Id row = previous_->leaf_number(old_cell);
    return {old_->offsets[row], old_->offsets[row + 1]};
  }

  /// A row is unchanged if all the leaves that it names still are leaves.
  Range reusable_row(Id cell) const {
    if (old_ == nullptr) return {};
    const Range row = old_row(cell);
    Id signs = 0;
    for (Id e = row.begin; e < row.end; ++e) signs |= new_number_[old_->columns[e]];
    return signs < 0 ? Range{} : row;
  }

  const Form* form_ = nullptr;
  const Tree<dim>* tree_ = nullptr;
  const Tree<dim>* previous_ = nullptr;
  const Csr* old_ = nullptr;
  Csr* csr_ = nullptr;
  Range rows_;
  GhostIndex<dim> ghost_index_;
  std::vector<Part> parts_;
  Buffer<Kind> kinds_;
  Buffer<Id> new_number_;  // by leaf of the previous tree, or none
};

}  // namespace dyadic::detail
