#pragma once

#include <dyadic/operators/assembly/ghost_index.hpp>
#include <dyadic/operators/assembly/jump_rows.hpp>
#include <dyadic/operators/assembly/phantom_resolution.hpp>
#include <dyadic/operators/detail/flux_discretisation.hpp>

namespace dyadic::detail {

/// Works out any row of an elliptic operator's matrix, from the fluxes through the leaf's faces.
template <class M, class Flux>
class alignas(128) EllipticRows : public PhantomResolution<M> {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  static constexpr int half_width = Flux::weights.size() / 2;
  using Values = Pack<dim>;

 public:
  void start(const FluxDiscretisation<M, Flux>& form, const GhostIndex<dim>& ghost_index,
             std::size_t other_entries = 0) {
    form_ = &form;
    tree_ = &form.tree();
    ghost_index_ = &ghost_index;
    PhantomResolution<M>::start(*tree_, half_width, {}, other_entries);
    term_of_.assign(tree_->groups(), 0);
  }

  template <bool Varying>
  JumpRows<M, Flux, Varying> jump_rows(int level) {
    return {*tree_, form_->coefficients, level, term_of_.data()};
  }

  /// Adds the row of a leaf to the list.
  DYADIC_DETAIL_KERNEL void resolve(Id cell, int level) {
    if ((form_->special_leaves(cell >> dim) >> cell % lanes & 1) != 0)
      return resolve_special(cell, level);
    const Coefficients& c = form_->coefficients;
    double own = -(c.vary ? c.in_cells()[cell] : c.absorption);
    add_inside(cell, 0);
    unrolled<2 * dim>([&](auto side) { add_face<side>(cell, level, own); });
    add_inside(cell, own);
    this->finish(cell, level);
  }

 private:
  [[gnu::cold, gnu::noinline]] void resolve_special(Id cell, int level) {
    form_->surfaces->row(cell, [this](Id other, double weight) { add(other, weight); });
    this->finish(cell, level);
  }

  void add_inside(Id cell, double weight) {
    this->add_cell(cell, [weight](int /*entry*/) { return weight; });
  }

  void add(Id cell, double weight) {
    const Id entry = (*ghost_index_)[cell];
    entry == none ? add_inside(cell, weight) : add_ghost(entry, weight);
  }

  [[gnu::cold]] DYADIC_DETAIL_KERNEL void add_ghost(Id entry, double weight) {
    const auto& closure = form_->flux_ghosts()[entry / half_width];
    for (int j = 0; j < 2 * half_width; ++j) {
      add_inside(closure.cells[j], weight * closure.weights[entry % half_width][j]);
    }
  }

  /// What falls straight on the cell itself goes to `own`.
  template <int Side>
  void add_face(Id cell, int level, double& own) {
    constexpr int axis = Side / 2;
    const Coefficients& c = form_->coefficients;
    const double inverse = tree_->grid->inverse_spacing[level][axis];
    double factor = (Side % 2 == 0 ? -inverse : inverse) * inverse * (c.vary ? 1 : c.diffusivity) *
                    Faces<M>::template opening<Side>(*tree_, cell >> dim)[cell % lanes];
    if (!tree_->has_finer_beside(cell, Side)) {
      if (c.vary) factor *= c.on_faces(axis)[Faces<M>::holder(*tree_, cell, Side)];
      unrolled<2 * half_width>([&](auto k) {
        constexpr int offset = k - half_width + Side % 2;
        if constexpr (offset == 0)
          own += factor * Flux::weights[k];
        else
          add(tree_->walk(cell, axis, offset), factor * Flux::weights[k]);
      });
      return;
    }
    // The face is the mean of the finer faces between this leaf's phantoms and the real group.
    const Id phantom = tree_->children[cell];
    const Id high = Side % 2 == 0 ? phantom : tree_->neighbours(phantom)[Side];
    Values faces = 2 * factor * Faces<M>::template shares<axis>(*tree_, phantom);
    if (c.vary) faces = faces * Values::load(c.on_faces(axis), high).only(low_lanes<dim>(axis));
    unrolled<2 * half_width>([&](auto k) {
      constexpr int offset = k - half_width;
      const Id group = group_along<axis, (offset >> 1)>(*tree_, high);
      const Values weights = Flux::weights[k] * (offset % 2 == 0 ? faces : siblings<axis>(faces));
      if (half_width <= 2 || tree_->parent[group] != none) {
        return this->add_group(group, [&](int /*entry*/) { return weights; });
      }
      for (int lane = 0; lane < lanes; ++lane) {
        if (weights[lane] != 0) add(group * lanes + lane, weights[lane]);
      }
    });
  }

  const FluxDiscretisation<M, Flux>* form_ = nullptr;
  const Tree<dim>* tree_ = nullptr;
  const GhostIndex<dim>* ghost_index_ = nullptr;
  Buffer<std::uint8_t> term_of_;
};

}  // namespace dyadic::detail
