#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include <dyadic/operators/detail/discretisation.hpp>
#include <dyadic/solvers/detail/brick_solver.hpp>
#include <dyadic/solvers/detail/smoother_weights.hpp>

namespace dyadic::detail {

/// One V-cycle on the tree for the correction e in A e = r.
///
/// Each level is smoothed alone, over its real cells, with phantoms from the level below as its
/// edge; so the work is proportional to the leaves. The smoother is Chebyshev-weighted Jacobi: a
/// pass fills every SIMD lane, where half a red-black sweep would idle half of them.
template <class M>
class VCycle {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;
  using Levels = Interlevel<M>;

 public:
  explicit VCycle(const Discretisation<M>& form) : form_(&form), roots_(*form.tree().grid) {}

  /// Follows the operator, which must be prepared. A sweep is two passes.
  void prepare(int sweeps) {
    find_stiff_walls();
    if (version_ == form_->version && sweeps_ == sweeps && !form_->is_volatile()) return;
    version_ = form_->version;
    sweeps_ = sweeps;
    plans_.resize(form_->mesh.options().max_level + 1);
    for (std::size_t level = 0; level < plans_.size(); ++level) plan(static_cast<int>(level));
    with_variation(form_->coefficients, [&](auto varying) { describe_roots<varying>(); });
  }

  /// Returns the correction for the tree cut off at `top`, in the mesh's scratch array 1.
  /// It overwrites `r`, and scratch array 2.
  double* correct(double* r, int top) {
    auto& forest = Access::forest(form_->mesh);
    r_ = r;
    e_ = forest.borrow(1);
    spare_ = forest.borrow(2);
    with_variation(form_->coefficients, [&](auto varying) { visit<varying>(top); });
    return e_;
  }

 private:
  struct Plan {
    std::vector<double> weights;
    /// A neighbour's weight over the diagonal, by axis.
    std::array<double, dim> relative_link;
  };

  const Tree<dim>& tree() const { return form_->tree(); }

  /// How much larger the diagonal is at a wall face than inside, in units of half a link.
  double stiffening(Id wall) const {
    const Closure<1>& closure = form_->ghosts[wall];
    return closure.weights[0][1] - closure.weights[0][0] - 1;
  }

  void find_stiff_walls() {
    stiff_levels_ = 0;
    for (int level = 0; level <= tree().top(); ++level) {
      const Range walls = tree().levels[level].walls;
      for (Id number = walls.begin; number < walls.end; ++number) {
        if (!(stiffening(number) > 0)) continue;
        stiff_levels_ |= std::uint64_t{1} << level;
        break;
      }
    }
  }

  /// The smoother must damp what the coarser level cannot represent. On oblong cells that is a
  /// wider part of the spectrum, and takes a higher degree.
  void plan(int level) {
    const Coefficients<M>& c = form_->coefficients;
    Point<dim> links = tree().grid->inverse_spacing[level];
    double diagonal = c.vary() ? 0 : c.absorption.constant / c.diffusivity.constant;
    const double absorption = diagonal;
    for (double& link : links) diagonal += 2 * (link *= link);
    const double high = 2 - absorption / diagonal;
    const double low = (2 * *std::min_element(links.begin(), links.end()) + absorption) / diagonal;
    const double stretch = std::sqrt(high / low / (2 * dim));
    const int degree =
        std::clamp(static_cast<int>(std::ceil(2 * sweeps_ * stretch - 0.25)), 2, 128);
    chebyshev_weights(low, high, degree, plans_[level].weights);
    for (int a = 0; a < dim; ++a) plans_[level].relative_link[a] = links[a] / diagonal;
  }

  template <bool Varying>
  void visit(int level) {
    const Tree<dim>& t = tree();
    const LevelStencil<M, Varying> stencil(t, form_->coefficients, level);
    const std::vector<double>& weights = plans_[level].weights;
    const double* r = r_;
    // The passes alternate between two arrays; there is an odd number after the first.
    double* e = spare_;
    double* next = e_;
    // The first pass after match_edge() also hands its changes to the coarser level.
    const auto smooth = [&](double weight, bool hands_down) {
      const auto relaxed = [=](Id group) {
        const Values excess = stencil.apply(e, group) - Values::load(r, group);
        return Values::load(e, group) + Values::all(weight) / stencil.diagonal(group) * excess;
      };
      sweep(level, e, next, relaxed, [=, coarse = e_, &t](Range phantoms) {
        for_each_in(hands_down ? phantoms : Range{},
                    [&](Id phantom) { coarse[t.parent[phantom]] += r[phantom * lanes]; });
      });
      std::swap(e, next);
    };

    const auto from_zero = [=, weight = -weights[0]](Id group) {
      return Values::all(weight) / stencil.diagonal(group) * Values::load(r, group);
    };
    sweep(level, nullptr, e, from_zero, [=](Range phantoms) {
      for_each_in(phantoms, [&](Id phantom) {
        Values{}.store(e, phantom);
        Values{}.store(next, phantom);
      });
    });
    for (std::size_t pass = 1; pass < weights.size(); ++pass) smooth(weights[pass], false);

    if (level == 0) {
      correct_roots(stencil, e);
      settle(0, t.levels[0].walls, e, e);
    } else {
      restrict_residual(stencil, level, e);
      visit<Varying>(level - 1);
      const auto corrected = [e, coarse = e_, &t](Id group) {
        return Values::load(e, group) + Levels::predict(t, coarse, group);
      };
      sweep(level, e, e, corrected, [](Range /*phantoms*/) {});
      match_edge<Varying>(level, e, next);
    }
    for (std::size_t pass = 0; pass < weights.size(); ++pass) smooth(weights[pass], pass == 0);
    if (level == 0) Levels::settle_roots(t, e);
  }

  /// Sets `after` to `value(group)` on a level, and calls `beside(phantoms)`. Below the roots a
  /// ghost depends on one group alone, so each thread settles its own walls.
  template <class Value, class Beside>
  void sweep(int level, const double* before, double* after, const Value& value,
             const Beside& beside) const {
    on_level(tree(), level, [=, this](const Territory<dim>& territory) {
      if (before != after) territory.fetch_border(level, before != nullptr ? before : after, after);
      const Level& mine = territory[level];
      for_each_in(mine.real, [&](Id group) { value(group).store(after, group); });
      beside(mine.phantoms);
      if (level > 0) settle(level, mine.walls, before, after);
    });
    if (level == 0) settle(0, tree().levels[0].walls, before, after);
  }

  /// Ends a pass from `before` to `after`. Cells at a Dirichlet wall have a larger diagonal than
  /// the pass assumed, so their change is cut back; then the ghosts follow.
  [[gnu::noinline]] void settle(int level, Range walls, const double* before, double* after) const {
    const Tree<dim>& t = tree();
    const bool cuts = before != after && (stiff_levels_ >> level & 1) != 0;
    for (Id number = walls.begin; number < walls.end && cuts; ++number) {
      const double extra = stiffening(number);
      if (extra <= 0) continue;
      const Id cell = form_->ghosts[number].cells[0];
      const double old = before != nullptr ? before[cell] : 0;
      const double link = plans_[level].relative_link[t.walls[number].side >> 1];
      after[cell] = old + (after[cell] - old) / (1 + 0.5 * extra * link);
    }
    if (level == 0) Levels::settle_roots(t, after);
    form_->ghosts.fill(walls, after, false);
  }

  /// The coarser level's residual: projected under this level, and updated at its edge.
  template <bool Varying>
  void restrict_residual(const LevelStencil<M, Varying>& stencil, int level,
                         const double* e) const {
    const Tree<dim>& t = tree();
    double* r = r_;
    const LevelStencil<M, Varying> coarse(t, form_->coefficients, level - 1);
    on_level(t, level, [=, &t](const Territory<dim>& territory) {
      territory.fetch_border(level, e, r);
      const Level& mine = territory[level];
      for_each_in(mine.real, [&](Id group) {
        r[t.parent[group]] =
            Levels::project(t, Values::load(r, group) - stencil.apply(e, group), group);
      });
      for_each_in(mine.phantoms, [&](Id phantom) {
        // A phantom has no residual, so its place keeps the term for match_edge().
        r[t.parent[phantom]] -= r[phantom * lanes] = coarse.jump_term(e, nullptr, phantom);
      });
    });
  }

  /// Predicts the level's phantoms, and relaxes the leaves above them. Those were smoothed with
  /// coarse fluxes on the faces where the operator has fine ones, and overshoot; without this the
  /// cycle's rate is 0.4 in place of 0.1.
  template <bool Varying>
  void match_edge(int level, double* e, double* next) const {
    constexpr double damping = 0.4 + 0.1 * dim;  // by experiment
    const Tree<dim>& t = tree();
    const LevelStencil<M, Varying> stencil(t, form_->coefficients, level - 1);
    const auto match = [=, coarse = e_, r = r_, &t](Id phantom) {
      const Values edge = Levels::predict(t, coarse, phantom);
      edge.store(e, phantom);
      const Id cell = t.parent[phantom];
      const double excess = stencil.jump_term(e, coarse, phantom) - r[phantom * lanes];
      const double change = damping * excess / stencil.diagonal(cell >> dim)[cell % lanes];
      r[phantom * lanes] = change;
      (edge + Values::all(change)).store(e, phantom);
      (edge + Values::all(change)).store(next, phantom);
    };
    parallel_for(t.levels[level].phantoms, 6 * lanes, match);
  }

  /// Calls `visit(cell, its number in the brick, its volume)` for each root.
  template <class Visit>
  void for_each_root(Id group, const Visit& visit) const {
    const Tree<dim>& t = tree();
    for_each_bit(t.leaves[group] | t.refined[group], [&](int lane) {
      const Id cell = group * lanes + lane;
      visit(cell, roots_.number(t.index(cell)),
            M::Geometry::curved ? t.metric(group).mean[lane] : 1);
    });
  }

  template <bool Varying>
  void describe_roots() {
    const Tree<dim>& t = tree();
    const LevelStencil<M, Varying> stencil(t, form_->coefficients, 0);
    const Point<dim>& h = t.grid->spacing[0];
    for (Id group = 0; group < t.levels[0].real.end; ++group) {
      for_each_root(group, [&](Id cell, int number, double volume) {
        auto& root = roots_.cell(number);
        root.leak = volume * stencil.absorption(group)[cell % lanes];
        unrolled<2 * dim>([&](auto side) {
          root.conductance[side] = volume * stencil.template link<side>(group)[cell % lanes];
          root.section[side] = root.conductance[side] * h[side / 2];
        });
      });
    }
    for (Id number = 0; number < t.levels[0].walls.end; ++number) {
      const WallFace& face = t.walls[number];
      const Condition& c = form_->conditions[number];
      auto& root = roots_.cell(roots_.number(t.index(face.cell)));
      root.conductance[face.side] =
          root.section[face.side] * c.alpha / (0.5 * h[face.side >> 1] * c.alpha + c.beta);
    }
    roots_.coarsen();
  }

  template <bool Varying>
  void correct_roots(const LevelStencil<M, Varying>& stencil, double* e) {
    const Id groups = tree().levels[0].real.end;
    for (Id group = 0; group < groups; ++group) {
      const Values excess = stencil.apply(e, group) - Values::load(r_, group);
      for_each_root(group, [&](Id cell, int number, double volume) {
        roots_.load(number) = volume * excess[cell % lanes];
      });
    }
    roots_.solve();
    for (Id group = 0; group < groups; ++group) {
      for_each_root(group, [&](Id cell, int number, double /*volume*/) {
        e[cell] += roots_.solution(number);
      });
    }
  }

  const Discretisation<M>* form_;
  BrickSolver<dim> roots_;
  std::vector<Plan> plans_;
  std::uint64_t version_ = 0;
  int sweeps_ = 0;
  std::uint64_t stiff_levels_ = 0;  // a bit for each level with a Dirichlet or Robin wall
  double* r_ = nullptr;
  double* e_ = nullptr;
  double* spare_ = nullptr;
};

}  // namespace dyadic::detail
