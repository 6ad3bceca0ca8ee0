#pragma once

#include <algorithm>
#include <limits>

#include <dyadic/detail/buffer.hpp>
#include <dyadic/detail/range.hpp>

namespace dyadic::detail {

/// Weights that cancel to this fraction of the diagonal are left out.
inline constexpr double negligible_entry = 2 * std::numeric_limits<double>::epsilon();

/// Where a row's entries go.
struct RowOutput {
  Id* columns;
  double* values;
};

/// Rows of a matrix that have been worked out ahead of their place. With N components, a leaf has N
/// rows of one length, and column N l + m is component m of leaf l.
struct RowList {
  struct LeafRows {
    std::size_t start;
    int length;
  };

  Buffer<Id> columns;
  Buffer<double> values;
  Buffer<LeafRows> leaves;
  /// Those that name a cell which is no known leaf, by the column ~cell. See foreign_columns.hpp.
  Buffer<Id> open;

  void clear(std::size_t room = 0) {
    columns.clear(room);
    values.clear(room);
    leaves.clear();
    open.clear();
  }

  void extend(std::size_t entries) {
    columns.resize(columns.size() + entries);
    values.resize(values.size() + entries);
  }

  /// The length of one row of each of some leaves, added up.
  std::int64_t length_of(Range range) const {
    std::int64_t total = 0;
    for_each_in(range, [&](Id leaf) { total += leaves[leaf].length; });
    return total;
  }

  /// Returns the length of each of the `count` rows.
  int copy(Id leaf, int count, Id* to_columns, double* to_values) const {
    const auto [start, length] = leaves[leaf];
    std::copy_n(&columns[start], count * length, to_columns);
    std::copy_n(&values[start], count * length, to_values);
    return length;
  }
};

}  // namespace dyadic::detail
