#pragma once

// Fills cells with the averages of a function over their boxes.

#include <array>
#include <cmath>

#include <dyadic/mesh/detail/tree.hpp>
#include <dyadic/multiresolution/detail/quadrature.hpp>
#include <dyadic/parallel/territory.hpp>

namespace dyadic::detail {

/// A function is taken to be costly, so threads share even a few cells. This is the cost of each.
inline constexpr int average_cost = 16;

template <int Dim>
[[noreturn, gnu::cold, gnu::noinline]] void refuse_average(double value, const Box<Dim>& box) {
  fail<InvalidInput>("the function's average is ", value, " in the cell at ", listed(box.center()),
                     "; it must be finite everywhere");
}

/// Sets some lanes of a group, in N arrays that start at it, from the boxes of its first and last
/// cells.
template <int Dim, std::size_t N>
using GroupAverages =
    FunctionRef<void(const std::array<Box<Dim>, 2>&, Mask, const std::array<double*, N>&)>;

/// Makes those from `average(box)`. With the lanes spelt out, a cheap function can share work
/// between siblings.
template <int Dim, std::size_t N, class Function>
auto by_group(const Function& average) {
  return [&average](const std::array<Box<Dim>, 2>& ends, Mask lanes,
                    const std::array<double*, N>& cells) {
    unrolled<1 << Dim>([&](auto lane) {
      if ((lanes >> lane & 1) == 0) return;
      Box<Dim> box;
      unrolled<Dim>([&](auto a) {
        box.lower[a] = ends[lane >> a & 1].lower[a];
        box.upper[a] = ends[lane >> a & 1].upper[a];
      });
      const Components<N> values = average(box);
      for (std::size_t k = 0; k < N; ++k) {
        if (!std::isfinite(values[k])) refuse_average(values[k], box);
        cells[k][lane] = values[k];
      }
    });
  };
}

/// Sets some lanes of `group` in `cells`, for the group at `position` on `level`.
template <int Dim, std::size_t N>
void average_group(const Grid<Dim>& grid, int level, Index<Dim> position, Mask lanes,
                   GroupAverages<Dim, N> averages, std::array<double*, N> cells, Id group) {
  std::array<Box<Dim>, 2> ends;
  for (int& at : position) at *= 2;
  ends[0] = grid.box(level, position);
  for (int& at : position) ++at;
  ends[1] = grid.box(level, position);
  for (double*& first : cells) first += std::int64_t{group} << Dim;
  averages(ends, lanes, cells);
}

/// Sets the leaves of the groups that `wanted(group, level)` picks, or of all.
template <int Dim, std::size_t N>
[[gnu::noinline]] void average_leaves(const Tree<Dim>& tree, GroupAverages<Dim, N> averages,
                                      const std::array<double*, N>& cells,
                                      FunctionRef<bool(Id, int)> wanted = {}) {
  const auto average_share = [&](Share share) {
    const Territory mine(tree, share);
    for (int level = 0; level <= tree.top(); ++level) {
      for_each_in(mine[level].own, [&](Id group) {
        const Mask leaves = tree.own_leaves()[group];
        if (leaves != 0 && (!wanted || wanted(group, level)))
          average_group<Dim, N>(*tree.grid, level, tree.position[group], leaves, averages, cells,
                                group);
      });
    }
  };
  together(tree.ranks(),
           [&] { in_parallel(std::int64_t{tree.leaf_count} * average_cost, average_share); });
}

}  // namespace dyadic::detail
