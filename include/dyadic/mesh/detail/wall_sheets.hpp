#pragma once

// Above the roots, a group meets a wall with a whole sheet of faces, which one pack serves.

#include <dyadic/mesh/detail/tree.hpp>

namespace dyadic::detail {

template <int Dim>
inline constexpr Id sheet_size = 1 << (Dim - 1);

/// Whether a wall face is the first of a sheet that ends before `end`.
template <int Dim>
bool starts_sheet(const Tree<Dim>& tree, Id number, Id end) {
  if (Dim == 1 || end - number < sheet_size<Dim>) return false;
  const WallFace& first = tree.walls[number];
  const WallFace& last = tree.walls[number + sheet_size<Dim> - 1];
  return first.level > 0 && first.side == last.side && first.cell >> Dim == last.cell >> Dim;
}

/// A group's values with its halves along an axis exchanged.
template <int Dim>
Pack<Dim> flipped(const Pack<Dim>& values, int axis) {
  if (axis == 0) return siblings<0>(values);
  return axis == 1 ? siblings<std::min(1, Dim - 1)>(values) : siblings<Dim - 1>(values);
}

}  // namespace dyadic::detail
