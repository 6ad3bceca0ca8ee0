#pragma once

#include <algorithm>
#include <type_traits>

#include <dyadic/multiresolution/point_values.hpp>
#include <dyadic/operators/detail/ghosts.hpp>
#include <dyadic/operators/detail/level_stencil.hpp>
#include <dyadic/operators/flux_stencils.hpp>

namespace dyadic::detail {

/// The data of an elliptic operator, and its second-order form on cell arrays. Multigrid works
/// with this form whatever the flux.
template <class M>
class Discretisation {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;

 public:
  M mesh;
  Boundary<dim> boundary;
  Coefficients<M> coefficients;
  Coefficient<M> wall_coupling;  // its constant times its field adds to each wall's value
  /// Changes when a setting that enters the matrix does.
  std::uint64_t version = next_stamp();

  Buffer<Condition> conditions;  // by wall face
  Ghosts<dim, 1> ghosts;

  Discretisation(const M& on, Boundary<dim> sides) : mesh(on), boundary(std::move(sides)) {
    static_cast<void>(walls());
  }

  const Tree<dim>& tree() const { return tree_of(mesh); }
  WallConditions<dim> walls() const { return {*tree().grid, boundary}; }

  /// Whether the matrix may change with no change to `version` or the mesh.
  bool is_volatile() const { return coefficients.vary() || walls().varies(); }

  /// Whether constants are in the null space. Call prepare() first.
  bool is_singular() const { return !anchored_ && !coefficients.absorbs(); }

  /// The source that would move u about as much as the walls' values do. Call prepare() first.
  double wall_strength() const { return wall_strength_; }

  /// Follows the mesh, and the user's fields and functions. Returns whether the ghosts changed.
  bool prepare() {
    coefficients.update(mesh);
    const WallConditions<dim> rules = walls();
    const bool fixed = !rules.varies() && wall_coupling.field == nullptr;
    if (fixed && !coefficients.vary() && stamp_ == tree().stamp && prepared_version_ == version)
      return false;
    stamp_ = 0;
    evaluate_conditions(rules);
    ghosts.build(tree(), conditions);
    stamp_ = tree().stamp;
    prepared_version_ = version;
    return true;
  }

  /// out = f - A u, or -A u without `f`, on the leaves of the tree cut off at `top`.
  /// Without `with_values`, the boundary conditions' right-hand sides count as zero.
  void residual(double* u, const double* f, double* out, int top, bool with_values) const {
    const Tree<dim>& t = tree();
    ghosts.template complete<M>(t, top, u, with_values);
    with_variation(coefficients, [&](auto varying) {
      using Kernel = LevelStencil<M, varying>;
      in_territories(t, top, [=, this, &t](const Territory<dim>& mine) {
        for (int level = 0; level <= top; ++level) {
          const Kernel stencil(t, coefficients, level);
          const Range runs = level < top ? mine[level].leaf_runs : mine[level].real_runs;
          for (Id r = runs.begin; r < runs.end; ++r) {
            for (Id group = t.runs[r].begin, end = t.runs[r].end; group < end; ++group) {
              const Values source = f != nullptr ? Values::load(f, group) : Values{};
              (source - stencil.apply(u, group)).store(out, group);
            }
          }
        }
      });
      in_territories(t, top, [=, this, &t](const Territory<dim>& mine) {
        for (int level = 1; level <= top; ++level) {
          const Kernel coarse(t, coefficients, level - 1);
          const Range phantoms = mine[level].phantoms;
          for (Id phantom = phantoms.begin; phantom < phantoms.end; ++phantom) {
            out[t.parent[phantom]] -= coarse.jump_term(u, u, phantom);
          }
        }
      });
    });
  }

 private:
  void evaluate_conditions(const WallConditions<dim>& rules) {
    const Tree<dim>& t = tree();
    const double* coupled =
        wall_coupling.field != nullptr ? cells_of(*wall_coupling.field, mesh) : nullptr;
    conditions.assign(t.walls.size(), {0, 0, 0});
    anchored_ = false;
    wall_strength_ = 0;
    double length = 0;
    for (int a = 0; a < dim; ++a)
      length = std::max(length, mesh.domain().upper[a] - mesh.domain().lower[a]);
    // Finest first: the face of a refined cell takes the mean conductance of its parts, so that
    // coarse levels still feel a small Dirichlet patch.
    for (Id number = static_cast<Id>(t.walls.size()) - 1; number >= 0; --number) {
      const WallFace& face = t.walls[number];
      const bool couples = coupled != nullptr && !rules.is_mirror(face.side);
      const bool varies = couples || rules.varies(face.side);
      Condition& c = conditions[number];
      if (!varies || !t.is_refined(face.cell)) {
        c = rules(t, face);
        if (couples) c.value += wall_coupling.constant * extrapolate(coupled, face);
        anchored_ |= c.alpha != 0;
        if (c.value != 0 && t.is_leaf(face.cell)) {
          const double a =
              coefficients.vary()
                  ? coefficients.on_faces(face.side >> 1)[Faces<M>::holder(t, face.cell, face.side)]
                  : coefficients.diffusivity.constant;
          wall_strength_ = std::max(wall_strength_,
                                    std::abs(a * c.value / (length * (c.alpha * length + c.beta))));
        }
      }
      if (varies && face.parent != none) {
        const double h = t.grid->spacing[face.level][face.side >> 1];
        const double weight = 2.0 / lanes / (c.alpha * h + c.beta);
        Condition& whole = conditions[face.parent];
        whole = {whole.alpha + weight * c.alpha, whole.beta + weight * c.beta,
                 whole.value + weight * c.value};
      }
    }
  }

  double extrapolate(const double* cells, const WallFace& face) const {
    const Tree<dim>& t = tree();
    if (!t.is_leaf(face.cell)) return cell_value<M>(t, cells, face.level, t.index(face.cell));
    if (t.grid->cells(face.level, face.side >> 1) == 1) return cells[face.cell];
    return 1.5 * cells[face.cell] -
           0.5 * subtree_mean<M>(t, cells, t.step(face.cell, face.side ^ 1));
  }

  std::uint64_t stamp_ = 0;
  std::uint64_t prepared_version_ = 0;
  bool anchored_ = false;
  double wall_strength_ = 0;
};

/// The operator with its own flux stencil.
template <class M, class Flux>
class FluxDiscretisation : public Discretisation<M> {
  static constexpr int dim = M::dim;
  using Values = Pack<dim>;
  using Base = Discretisation<M>;

 public:
  static constexpr int half_width = Flux::weights.size() / 2;
  static constexpr bool is_second_order = std::is_same_v<Flux, SecondOrderFlux>;

  using Base::Base;

  void prepare() {
    if (Base::prepare() && !is_second_order) wide_ghosts_.build(this->tree(), this->conditions);
  }

  const Ghosts<dim, half_width>& flux_ghosts() const {
    if constexpr (is_second_order) {
      return this->ghosts;
    } else {
      return wide_ghosts_;
    }
  }

  /// Sets `faces` to grad u, or to a grad u if `weighted`.
  void differentiate(double* u, double* faces, bool weighted, bool with_values) const {
    const Tree<dim>& t = this->tree();
    flux_ghosts().template complete<M>(t, t.top(), u, with_values);
    const Coefficients<M>& c = this->coefficients;
    const bool varying = weighted && c.vary();
    const double factor = weighted && !varying ? c.diffusivity.constant : 1;
    Faces<M>::fill(t, faces, [&t, &c, u, varying, factor](auto a, Id group, int level) {
      // The weights sum to zero, so differences from one cell give the same with less round-off.
      const Values base = Values::load(u, group);
      Values total{};
      unrolled<2 * half_width>([&](auto k) {
        if constexpr (k != half_width) {
          total += Flux::weights[k] * (shifted<a, k - half_width>(t, u, group) - base);
        }
      });
      total = (factor * t.grid->inverse_spacing[level][a]) * total;
      return varying ? total * Values::load(c.on_faces(a), group) : total;
    });
  }

  /// out = f - A u on the leaves, or -A u without `f`.
  void leaf_residual(double* u, const double* f, double* out, bool with_values) {
    const Tree<dim>& t = this->tree();
    if constexpr (is_second_order) {
      this->residual(u, f, out, t.top(), with_values);
    } else {
      fluxes_.reset(t.cells() * dim);
      differentiate(u, fluxes_.data(), true, with_values);
      const Coefficients<M>& c = this->coefficients;
      in_territories(t, [=, &t, &c, fluxes = fluxes_.data()](const Territory<dim>& mine) {
        mine.for_each_leaf_group([&](Id group, int level) {
          const Values b =
              c.vary() ? Values::load(c.in_cells(), group) : Values::all(c.absorption.constant);
          const Values product =
              Faces<M>::divergence(t, fluxes, t.cells(), group, level) - b * Values::load(u, group);
          ((f != nullptr ? Values::load(f, group) : Values{}) - product).store(out, group);
        });
      });
    }
  }

  /// f less the walls' values, on the leaves: in `out`, or f itself if they are all zero.
  const double* right_hand_side(const double* f, double* out) {
    const Tree<dim>& t = this->tree();
    if constexpr (!is_second_order) {
      double* zero = Access::forest(this->mesh).borrow(1);
      fill_cells(t, zero, 0);
      leaf_residual(zero, f, out, true);
    } else if (this->wall_strength() == 0) {
      return f;
    } else {
      in_territories(t, [=](const Territory<dim>& mine) {
        mine.for_each_leaf_group([&](Id g, int /*level*/) { Values::load(f, g).store(out, g); });
      });
      with_variation(this->coefficients, [&](auto varying) { subtract_walls<varying>(out); });
    }
    return out;
  }

 private:
  template <bool Varying>
  void subtract_walls(double* out) const {
    const Tree<dim>& t = this->tree();
    in_territories(t, [this, &t, out](const Territory<dim>& mine) {
      mine.for_each(&Level::walls, t.top(), [&](Id number, int level) {
        const double ghost = this->ghosts[number].offsets[0];
        const WallFace& face = t.walls[number];
        if (ghost == 0 || !t.is_leaf(face.cell)) return;
        const LevelStencil<M, Varying> stencil(t, this->coefficients, level);
        unrolled<2 * dim>([&](auto side) {
          if (side != face.side) return;
          out[face.cell] -=
              ghost * stencil.template link<side>(face.cell >> dim)[face.cell % (1 << dim)];
        });
      });
    });
  }

  Ghosts<dim, half_width> wide_ghosts_;
  Buffer<double> fluxes_;
};

}  // namespace dyadic::detail
