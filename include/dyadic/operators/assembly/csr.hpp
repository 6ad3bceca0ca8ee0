#pragma once

#include <cstdint>
#include <limits>

#include <dyadic/detail/buffer.hpp>
#include <dyadic/detail/range.hpp>
#include <dyadic/error.hpp>

namespace dyadic {

/// The rows from `begin` up to, but not including, `end`.
struct RowRange {
  int begin = 0;
  int end = 0;
};

namespace detail {

struct Csr {
  Buffer<Id> offsets;
  Buffer<Id> columns;
  Buffer<double> values;

  /// Drops the entries, and makes room for this many.
  void clear(std::size_t room) {
    columns.clear(room);
    values.clear(room);
  }
};

inline Id checked_entries(std::int64_t count) {
  if (count > std::numeric_limits<Id>::max()) {
    fail<LimitExceeded>("the matrix would have ", count, " entries; the limit is 2^31 - 1, so ",
                        "solve without a matrix, or assemble a range of rows");
  }
  return static_cast<Id>(count);
}

inline Id checked_columns(std::int64_t count) {
  if (count > std::numeric_limits<Id>::max()) {
    fail<LimitExceeded>("the matrix would have ", count,
                        " columns; the limit is 2^31 - 1, so solve with the multigrid");
  }
  return static_cast<Id>(count);
}

}  // namespace detail
}  // namespace dyadic
