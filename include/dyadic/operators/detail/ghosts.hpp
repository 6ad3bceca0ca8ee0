#pragma once

#include <algorithm>
#include <array>

#include <dyadic/mesh/detail/wall_sheets.hpp>
#include <dyadic/multiresolution/phantoms.hpp>
#include <dyadic/operators/detail/wall_conditions.hpp>

namespace dyadic::detail {

/// The W cells beyond one wall face, as affine functions of the 2 W cells inside it.
template <int W>
struct Closure {
  std::array<Id, W> ghosts;
  std::array<Id, 2 * W> cells;
  std::array<std::array<double, 2 * W>, W> weights;
  std::array<double, W> offsets;

  /// The same for a sibling along the wall, this many lanes on.
  Closure moved(Id lanes) const {
    Closure other = *this;
    for (Id& cell : other.ghosts) cell += lanes;
    for (Id& cell : other.cells) cell += lanes;
    return other;
  }
};

/// Ghost cells of a linear operator: the averages of the polynomial of degree 2 W that meets the
/// wall's condition and the averages inside. The usual flux stencil then keeps its order there.
template <int Dim, int W>
class Ghosts {
 public:
  /// `conditions` has one entry for each wall face of the tree. No closure reads cells of two
  /// `kinds`, if there are any.
  [[gnu::noinline]] void build(const Tree<Dim>& tree, const Buffer<Condition>& conditions,
                               const double* kinds = nullptr) {
    closures_.reset(tree.walls.size());
    share_out({0, static_cast<Id>(tree.walls.size())}, 16, [&](Range part) {
      for_each_in(part, [&](Id number) {
        const WallFace& face = tree.walls[number];
        const WallFace& last = tree.walls[std::max(number - 1, part.begin)];
        const bool repeats = number > part.begin && kinds == nullptr && face.side == last.side &&
                             face.cell >> Dim == last.cell >> Dim &&
                             conditions[number] == conditions[number - 1];
        closures_[number] = repeats ? closures_[number - 1].moved(face.cell - last.cell)
                                    : close(tree, face, conditions[number], kinds);
      });
    });
    if constexpr (W == 1) find_sheets(tree);
  }

  /// For W = 1: how much larger the diagonal is at a wall face than inside, in half links.
  double stiffening(Id wall) const {
    return closures_[wall].weights[0][1] - closures_[wall].weights[0][0] - 1;
  }

  /// For W = 1: how many wall faces from this one on have the same closure, as a sheet; or 1.
  Id span(Id wall) const { return sheet_from(wall) != nullptr ? sheet_size<Dim> : 1; }

  const Closure<W>& operator[](Id number) const { return closures_[number]; }

  /// Without `with_values`, the conditions' right-hand sides count as zero.
  DYADIC_DETAIL_KERNEL void fill(Range walls, double* cells, bool with_values) const {
    for (Id number = walls.begin; number < walls.end; ++number) {
      if (const Sheet* sheet = sheet_from(number);
          sheet != nullptr && number + sheet_size<Dim> <= walls.end) {
        const auto inside = Pack<Dim>::load(cells, sheet->inside);
        auto beyond = Pack<Dim>::all(with_values ? sheet->offset : 0) + sheet->own * inside;
        unrolled<Dim>([&](auto a) { beyond += sheet->across[a] * siblings<a>(inside); });
        beyond.store(cells, sheet->ghosts);
        number += sheet_size<Dim> - 1;
        continue;
      }
      const Closure<W>& closure = closures_[number];
      for (int k = 0; k < W; ++k) {
        double value = with_values ? closure.offsets[k] : 0;
        unrolled<2 * W>([&](int j) { value += closure.weights[k][j] * cells[closure.cells[j]]; });
        cells[closure.ghosts[k]] = value;
      }
    }
  }

  /// Works out refined cells, phantoms and ghosts from the leaves of the tree cut off at `top`.
  template <class M>
  void complete(const Tree<Dim>& tree, int top, double* cells, bool with_values) const {
    detail::complete<M>(tree, cells, top, 2 * W,
                        [=, this](Range walls) { fill(walls, cells, with_values); });
  }

 private:
  /// The closure of a whole group, in a form that needs no branch on the axis.
  struct Sheet {
    Id inside;  // none, unless the closures of its faces are equal
    Id ghosts;
    std::array<double, Dim> across;
    double own;
    double offset;
  };

  const Sheet* sheet_from(Id wall) const {
    const Id place = wall - first_sheet_;
    if (W > 1 || place < 0 || place % sheet_size<Dim> != 0) return nullptr;
    const Sheet& sheet = sheets_[place / sheet_size<Dim>];
    return sheet.inside != none ? &sheet : nullptr;
  }

  void find_sheets(const Tree<Dim>& tree) {
    first_sheet_ = tree.levels[0].phantom_walls.end;
    sheets_.reset(0);
    for (Id number = first_sheet_; number < std::ssize(tree.walls); number += sheet_size<Dim>) {
      const Closure<W>& first = closures_[number];
      const auto is_alike = [&](const Closure<W>& other) {
        return other.weights == first.weights && other.offsets == first.offsets;
      };
      const bool is_even = std::all_of(&first, &first + sheet_size<Dim>, is_alike);
      sheets_.push_back({is_even ? first.cells[0] >> Dim : none,
                         first.ghosts[0] >> Dim,
                         {},
                         first.weights[0][1],
                         first.offsets[0]});
      sheets_.back().across[tree.walls[number].side >> 1] = first.weights[0][0];
    }
  }

  /// For each ghost, the weights of `count` cells and then of the wall's value or its slope.
  struct Extrapolation {
    std::array<std::array<double, 2 * W + 1>, W> dirichlet{};
    std::array<std::array<double, 2 * W + 1>, W> neumann{};
  };

  [[gnu::noinline]] static std::array<Extrapolation, 2 * W + 1> make_extrapolations() {
    std::array<Extrapolation, 2 * W + 1> tables;
    for (int count = 1; count <= 2 * W; ++count) {
      for (int derivative = 0; derivative < 2; ++derivative) {
        const auto moment = [&](int j, int degree) -> long double {
          return j < count ? monomial_mean(-j - 1, -j, degree) : degree == derivative;
        };
        for (int k = 0; k < W; ++k) {
          const auto weights = exact_weights(
              count + 1, moment, [&](int degree) { return monomial_mean(k, k + 1, degree); });
          auto& row = (derivative == 0 ? tables[count].dirichlet : tables[count].neumann)[k];
          std::copy(weights.begin(), weights.end(), row.begin());
        }
      }
    }
    return tables;
  }

  static Closure<W> close(const Tree<Dim>& tree, const WallFace& face, const Condition& condition,
                          const double* kinds) {
    static const auto tables = make_extrapolations();
    const int axis = face.side >> 1;
    const bool is_alone =
        kinds != nullptr && kinds[face.cell] != kinds[tree.step(face.cell, face.side ^ 1)];
    const int count = std::min(is_alone ? 1 : 2 * W, tree.grid->cells(face.level, axis));
    Closure<W> closure{};
    for (Id k = 0, cell = face.cell; k < W; ++k)
      closure.ghosts[k] = cell = tree.step(cell, face.side);
    closure.cells[0] = face.cell;
    for (int j = 1; j < 2 * W; ++j) {
      closure.cells[j] = j < count ? tree.step(closure.cells[j - 1], face.side ^ 1) : face.cell;
    }
    if (tree.grid->domain.is_symmetric(static_cast<Side>(face.side))) {
      for (int k = 0; k < W; ++k) closure.weights[k][std::min(k, count - 1)] = 1;
      return closure;
    }
    // A Robin closure is the blend of the two pure ones that meets its condition.
    const Extrapolation& table = tables[count];
    const double by_value = condition.alpha * table.neumann[0][count];
    const double by_slope =
        condition.beta / tree.grid->spacing[face.level][axis] * table.dirichlet[0][count];
    const double blend = by_value / (by_value + by_slope);
    for (int k = 0; k < W; ++k) {
      for (int j = 0; j < count; ++j) {
        closure.weights[k][j] = blend * table.dirichlet[k][j] + (1 - blend) * table.neumann[k][j];
      }
      closure.offsets[k] = condition.value * table.dirichlet[k][count] * table.neumann[0][count] /
                           (by_value + by_slope);
    }
    return closure;
  }

  Buffer<Closure<W>> closures_;
  Buffer<Sheet> sheets_;  // of all the wall faces below the roots
  Id first_sheet_ = 0;
};

/// Calls `visit(k, ghost, image)` for the k-th ghost beyond a wall face and the cell it mirrors.
template <int W, int Dim, class Visit>
void for_each_image(const Tree<Dim>& tree, const WallFace& face, const Visit& visit) {
  Id ghost = face.cell;
  Id image = face.cell;
  for (int k = 0; k < W; ++k) {
    ghost = tree.step(ghost, face.side);
    visit(k, ghost, image);
    if (k + 1 < tree.grid->cells(face.level, face.side >> 1))
      image = tree.step(image, face.side ^ 1);
  }
}

template <int Dim>
void require_half_width(const Grid<Dim>& grid, int half_width) {
  if (half_width > std::max(2, grid.options.flux_half_width)) {
    fail<InvalidInput>("the flux reads ", half_width, " cells on each side of a face; make the ",
                       "mesh with the option .flux_half_width = ", half_width);
  }
  // Ghosts would otherwise mirror the ghosts of the opposite side.
  for (int a = 0; a < Dim && half_width > 2; ++a) {
    if (const int cells = grid.cells(grid.options.min_level, a); cells < half_width) {
      fail<InvalidInput>("the flux reads ", half_width,
                         " cells on each side of a face, but the coarsest level has ", cells,
                         " on axis ", a, "; add roots or raise the minimum level");
    }
  }
}

}  // namespace dyadic::detail
