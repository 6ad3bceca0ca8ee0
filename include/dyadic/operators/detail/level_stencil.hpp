#pragma once

#include <algorithm>
#include <array>

#include <dyadic/operators/detail/coefficients.hpp>
#include <dyadic/operators/detail/faces.hpp>

namespace dyadic::detail {

/// The second-order operator on one level, as if the level were a uniform grid.
template <class M, bool Varying>
class LevelStencil {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;

 public:
  LevelStencil(const Tree<dim>& tree, const Coefficients& coefficients, int level)
      : tree_(tree),
        links_(tree.links.data()),
        fetch_end_(tree.levels[level].own.size() > cached_cells / lanes ? tree.groups() - lead : 0),
        absorptions_(coefficients.in_cells()),
        absorption_(coefficients.absorption) {
    diagonal_ = absorption_;
    for (int a = 0; a < dim; ++a) {
      const double inverse = tree.grid->inverse_spacing[level][a];
      coupling_[a] = inverse * inverse * (Varying ? 1 : coefficients.diffusivity);
      faces_[a] = Varying ? coefficients.on_faces(a) : nullptr;
      diagonal_ += 2 * coupling_[a];
    }
    overshoot_ = -3.0 / 16 / (*std::max_element(coupling_.begin(), coupling_.end()) + absorption_);
  }

  /// For constant coefficients: multiplies apply() by a factor.
  void scale(double factor) {
    for (double& coupling : coupling_) coupling *= factor;
    absorption_ *= factor;
  }

  /// For constant coefficients, on an axis that is not curved: the weight of any link.
  double coupling(int axis) const { return coupling_[axis]; }

  /// The weight of the difference across each cell's face on `Side`.
  template <int Side>
  Values link(Id group) const {
    const Values weight = coupling_[Side / 2] * Faces<M>::template opening<Side>(tree_, group);
    if constexpr (Varying)
      return weight * shifted<Side / 2, Side % 2>(tree_, faces_[Side / 2], group);
    return weight;
  }

  /// The same for the finer faces on `Side` of a cell, between its phantoms and the `real` group
  /// beyond. They are in the low lanes.
  template <int Side>
  Values fine_links(Id cell, Id phantom, Id real) const {
    constexpr int a = Side / 2;
    const double opening = Faces<M>::template opening<Side>(tree_, cell >> dim)[cell % lanes];
    const Values weights =
        2 * coupling_[a] * opening * Faces<M>::template shares<a>(tree_, phantom);
    if constexpr (Varying)
      return weights *
             Values::load(faces_[a], Side % 2 == 0 ? phantom : real).only(low_lanes<dim>(a));
    return weights;
  }

  Values absorption(Id group) const {
    return Varying ? Values::load(absorptions_, group) : Values::all(absorption_);
  }

  /// The magnitude of the diagonal; with constant coefficients, that of a Cartesian cell.
  Values diagonal(Id group) const {
    if constexpr (!Varying) return Values::all(diagonal_);
    Values total = absorption(group);
    unrolled<2 * dim>([&](auto side) { total += link<side>(group); });
    return total;
  }

  /// `weight` over that. A cell that zero coefficients cut off from all else is left alone.
  Values over_diagonal(double weight, Id group) const {
    const Values total = diagonal(group);
    return Varying ? where_positive(total, Values::all(weight) / total)
                   : Values::all(weight) / total;
  }

  /// For constant coefficients: about how much the coarser level's solution `e` of A e = r exceeds
  /// this level's. A wave of t radians a cell is weaker in the coarser operator, by t^2 / 4 along
  /// an axis and by less along a diagonal; that alone would hold the cycle's rate at 0.05.
  double overshoot(double e, double r) const { return overshoot_ * (r + absorption_ * e); }

  /// Asks for the groups that apply() will soon meet for the first time. They lie ahead in no order
  /// that the processor could guess.
  void fetch_ahead(const double* u, Id group) const {
    if (group >= fetch_end_) return;
    const Id* beside = links_ + std::size_t{2} * dim * (group + lead);
    unrolled<dim>([&](int a) { fetch(u + std::int64_t{beside[2 * a + 1]} * lanes); });
  }

  /// Differences are taken first, so that a large constant in u adds no round-off.
  Values apply(const double* u, Id group) const {
    const Values own = Values::load(u, group);
    Values total = (Values{} - absorption(group)) * own;
    const Id* beside = links_ + std::size_t{2} * dim * group;
    unrolled<dim>([&](auto a) {
      const Values below = Values::load(u, beside[2 * a]);
      const Values above = Values::load(u, beside[2 * a + 1]);
      const Values down = straddle<a>(below, own) - own;
      const Values up = straddle<a>(own, above) - own;
      if constexpr (Varying || (M::Geometry::curved && a == 0)) {
        total = total + link<2 * a>(group) * down + link<2 * a + 1>(group) * up;
      } else {
        total += coupling_[a] * (down + up);
      }
    });
    return total;
  }

  /// What the faces towards finer leaves add to the operator in a phantom's parent, which lies on
  /// this level: the finer fluxes, less those that apply() took from `coarse`, if given.
  double jump_term(const double* u, const double* coarse, Id phantom) const {
    const Id cell = tree_.parent[phantom];
    double total = 0;
    Faces<M>::for_each_jump(tree_, phantom, [&](auto side, Id low, Id high) {
      constexpr int a = side / 2;
      const Values above = Values::load(u, high);
      Values fine = above - siblings<a>(Values::load(u, low));
      if constexpr (Varying) fine = fine * Values::load(faces_[a], high);
      double outflow =
          (side % 2 == 0 ? -2 : 2) * Faces<M>::template coarse_mean<a>(tree_, fine, phantom);
      if (coarse != nullptr) {
        const double a_face = Varying ? faces_[a][Faces<M>::holder(tree_, cell, side)] : 1;
        outflow -= a_face * (coarse[tree_.step(cell, side)] - coarse[cell]);
      }
      total += coupling_[a] * Faces<M>::template opening<side>(tree_, cell >> dim)[cell % lanes] *
               outflow;
    });
    return total;
  }

 private:
  static constexpr Id lead = 48;  // in groups
  /// On a level with fewer cells, fetching ahead costs more than it saves.
  static constexpr Id cached_cells = 100'000;

  const Tree<dim>& tree_;
  const Id* links_;
  Id fetch_end_;
  std::array<const double*, dim> faces_;
  const double* absorptions_;
  std::array<double, dim> coupling_;
  double absorption_;
  double diagonal_;
  double overshoot_;
};

}  // namespace dyadic::detail
