#pragma once

#include <array>

#include <dyadic/multiresolution/prediction.hpp>
#include <dyadic/operators/detail/level_stencil.hpp>

namespace dyadic::detail {

/// The loops of the second-order operator A over parts of one level, as solvers need them.
///
/// Each kind of coefficient has its own, which an operator takes on when it is given such a one.
/// So a program compiles only those that it uses, and a solver is compiled once for all of them.
template <int Dim>
class LevelKernels {
 public:
  /// Where a loop works.
  struct On {
    const Tree<Dim>& tree;
    const Coefficients& coefficients;
    int level;
  };
  /// A cell's weights of the differences across its faces, and its absorption.
  struct Row {
    std::array<double, 2 * Dim> links;
    double absorption;
  };

  virtual Row row(On on, Id cell) const = 0;
  /// Sets the magnitude of the diagonal in `out`, which starts at the first of the groups.
  virtual void diagonal(On on, Range groups, double* out) const = 0;

  /// out = f - A u in some runs, or -A u without `f`, as if the level were a uniform grid.
  virtual void residual(On on, Range runs, const double* u, const double* f, double* out) const = 0;
  /// Corrects that in the parents of some phantoms, whose faces have the finer level's fluxes.
  virtual void match_jumps(On on, Range phantoms, const double* u, double* out) const = 0;

  /// A weighted Jacobi pass for A e = r, from `e` to `next`. A null `e` stands for zero.
  virtual void relax(On on, Range groups, double weight, const double* e, const double* r,
                     double* next) const = 0;
  /// Sets r on the coarser level to the residual that `e` leaves: projected under `part`, and
  /// updated at its edge. A phantom has no residual, so its place keeps the term for relax_edge().
  virtual void restrict_residual(On on, const Level& part, const double* e, double* r) const = 0;
  /// Adds to `e` its prediction from `coarse`, less LevelStencil::overshoot() if `r` is given.
  virtual void prolong(On on, Range groups, const double* coarse, const double* r,
                       double* e) const = 0;
  /// Predicts phantoms from `coarse`, into `e` and `next`, and relaxes the leaves above them. Those
  /// were smoothed with coarse fluxes on faces where the operator has fine ones, and overshoot.
  /// Each leaf's change is left in its phantoms' place in `r`.
  virtual void relax_edge(On on, Range phantoms, const double* coarse, double* r, double* e,
                          double* next) const = 0;

 protected:
  ~LevelKernels() = default;
};

template <class M, bool Varying>
class StencilKernels final : public LevelKernels<M::dim> {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;
  using Stencil = LevelStencil<M, Varying>;
  using On = typename LevelKernels<dim>::On;
  using Row = typename LevelKernels<dim>::Row;

 public:
  [[gnu::noinline]] static const LevelKernels<dim>* instance() {
    static constexpr StencilKernels kernels{};
    return &kernels;
  }

  DYADIC_DETAIL_KERNEL Row row(On on, Id cell) const override {
    const Stencil stencil(on.tree, on.coefficients, on.level);
    Row result{{}, stencil.absorption(cell >> dim)[cell % lanes]};
    unrolled<2 * dim>([&](auto side) {
      result.links[side] = stencil.template link<side>(cell >> dim)[cell % lanes];
    });
    return result;
  }

  DYADIC_DETAIL_KERNEL void diagonal(On on, Range groups, double* out) const override {
    const Stencil stencil(on.tree, on.coefficients, on.level);
    for (Id g = groups.begin; g < groups.end; ++g) stencil.diagonal(g).store(out, g - groups.begin);
  }

  DYADIC_DETAIL_KERNEL void residual(On on, Range runs, const double* u, const double* f,
                                     double* out) const override {
    const Stencil stencil(on.tree, on.coefficients, on.level);
    for (Id number = runs.begin; number < runs.end; ++number) {
      const Run run = on.tree.runs[number];
      for (Id group = run.begin; group < run.end; ++group) {
        stencil.fetch_ahead(u, group);
        const Values source = f != nullptr ? Values::load(f, group) : Values{};
        (source - stencil.apply(u, group)).store(out, group);
      }
    }
  }

  DYADIC_DETAIL_KERNEL void match_jumps(On on, Range phantoms, const double* u,
                                        double* out) const override {
    const Stencil coarse(on.tree, on.coefficients, on.level - 1);
    for (Id phantom = phantoms.begin; phantom < phantoms.end; ++phantom) {
      out[on.tree.parent[phantom]] -= coarse.jump_term(u, u, phantom);
    }
  }

  DYADIC_DETAIL_KERNEL void relax(On on, Range groups, double weight, const double* e,
                                  const double* r, double* next) const override {
    const Stencil stencil(on.tree, on.coefficients, on.level);
    if (e == nullptr) {
      for (Id g = groups.begin; g < groups.end; ++g) {
        (stencil.over_diagonal(-weight, g) * Values::load(r, g)).store(next, g);
      }
      return;
    }
    for (Id g = groups.begin; g < groups.end; ++g) {
      stencil.fetch_ahead(e, g);
      const Values excess = stencil.apply(e, g) - Values::load(r, g);
      (Values::load(e, g) + stencil.over_diagonal(weight, g) * excess).store(next, g);
    }
  }

  /// For constant coefficients: two passes from zero, with these weights. `r` must have its halo.
  DYADIC_DETAIL_KERNEL static void relax_twice(On on, Range groups, double first, double second,
                                               const double* r, double* e) {
    Stencil stencil(on.tree, on.coefficients, on.level);
    const double inverse = 1 / stencil.diagonal(groups.begin)[0];
    stencil.scale(first * second * inverse);  // A r itself might overflow
    for (Id g = groups.begin; g < groups.end; ++g) {
      stencil.fetch_ahead(r, g);
      (-inverse * (stencil.apply(r, g) + (first + second) * Values::load(r, g))).store(e, g);
    }
  }

  DYADIC_DETAIL_KERNEL void restrict_residual(On on, const Level& part, const double* e,
                                              double* r) const override {
    const Tree<dim>& tree = on.tree;
    const Stencil stencil(tree, on.coefficients, on.level);
    for (Id g = part.own.begin, end = part.own.end; g < end; ++g) {
      stencil.fetch_ahead(e, g);
      r[tree.parent[g]] = project<M>(tree, Values::load(r, g) - stencil.apply(e, g), g);
    }
    const Stencil coarse(tree, on.coefficients, on.level - 1);
    for (Id g = part.phantoms.begin, end = part.phantoms.end; g < end; ++g) {
      r[tree.parent[g]] -= r[g * lanes] = coarse.jump_term(e, nullptr, g);
    }
  }

  DYADIC_DETAIL_KERNEL void prolong(On on, Range groups, const double* coarse, const double* r,
                                    double* e) const override {
    const Stencil stencil(on.tree, on.coefficients, on.level);
    for (Id g = groups.begin; g < groups.end; ++g) {
      const Id parent = on.tree.parent[g];
      const double excess =
          !Varying && r != nullptr ? stencil.overshoot(coarse[parent], r[parent]) : 0;
      (Values::load(e, g) - Values::all(excess) + predict<M>(on.tree, coarse, g)).store(e, g);
    }
  }

  DYADIC_DETAIL_KERNEL void relax_edge(On on, Range phantoms, const double* coarse, double* r,
                                       double* e, double* next) const override {
    constexpr double damping = std::array{0.5, 0.6, 0.75}[dim - 1];  // by experiment
    const Stencil stencil(on.tree, on.coefficients, on.level - 1);
    unsigned mirrors = 0;
    for (const Side side : on.tree.grid->domain.symmetric) mirrors |= 1U << static_cast<int>(side);
    mirrors &= Varying ? 0 : M::Geometry::curved ? ~3U : ~0U;
    for (Id phantom = phantoms.begin; phantom < phantoms.end; ++phantom) {
      const Values edge = predict<M>(on.tree, coarse, phantom);
      edge.store(e, phantom);
      const Id cell = on.tree.parent[phantom];
      const double excess = stencil.jump_term(e, coarse, phantom) - r[phantom * lanes];
      double diagonal = stencil.diagonal(cell >> dim)[cell % lanes];
      // A leaf's image follows it, so the link between them holds nothing back.
      for_each_bit(mirrors, [&](int side) {
        if (on.tree.position[phantom][side / 2] ==
            side % 2 * (on.tree.grid->cells(on.level - 1, side / 2) - 1))
          diagonal -= stencil.coupling(side / 2);
      });
      const double change = !Varying || diagonal > 0 ? damping * excess / diagonal : 0;
      r[phantom * lanes] = change;
      (edge + Values::all(change)).store(e, phantom);
      (edge + Values::all(change)).store(next, phantom);
    }
  }
};

}  // namespace dyadic::detail
