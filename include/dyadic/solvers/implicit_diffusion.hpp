#pragma once

#include <cmath>
#include <numbers>

#include <dyadic/solvers/multigrid.hpp>

namespace dyadic {

/// Advances du/dt = div(a grad u) with no limit on the step, by an L-stable two-stage scheme of
/// second order (Alexander, SIAM J. Numer. Anal. 14, 1977). It conserves u to round-off up to the
/// flux through the walls, whatever the solver's tolerance, and follows the mesh.
template <class M, FluxPolicy Flux = SecondOrderFlux>
class ImplicitDiffusion {
 public:
  /// `diffusivity` is a number, or a field as in Elliptic::set_diffusivity().
  template <class Diffusivity>
  ImplicitDiffusion(const M& mesh, Boundary<M::dim> boundary, Diffusivity&& diffusivity,
                    const SolveOptions& options = {})
      : operator_(mesh, std::move(boundary)),
        solver_(operator_, options),
        stage_(mesh),
        source_(mesh),
        known_(mesh),
        flux_(mesh) {
    operator_.set_diffusivity(std::forward<Diffusivity>(diffusivity));
  }
  ImplicitDiffusion(const ImplicitDiffusion&) = delete;
  ImplicitDiffusion& operator=(const ImplicitDiffusion&) = delete;

  /// The boundary's values are held as they are for the whole step. If it throws, u is unchanged.
  void step(Field<M>& u, double dt) {
    if (!(dt > 0) || !std::isfinite(dt)) {
      detail::fail<InvalidInput>("the time step is ", dt, "; it must be positive and finite");
    }
    constexpr double gamma = 1 - 0.5 * std::numbers::sqrt2;
    const double b = 1 / (gamma * dt);
    operator_.set_absorption(b);
    dyadic::transform(
        std::tie(stage_, source_),
        [b](double v) {
          return std::array{v, -b * v};
        },
        u);
    solve_stage();
    dyadic::transform(
        std::tie(known_, source_),
        [=](double v, double slope) {
          const double known = v + (1 - gamma) * dt * slope;
          return std::array{known, -b * known};
        },
        u, divergence(flux_));
    solve_stage();
    dyadic::transform(
        u, [=](double known, double slope) { return known + gamma * dt * slope; }, known_,
        divergence(flux_));
  }

 private:
  void solve_stage() {
    solver_.solve(stage_, source_);
    operator_.flux(stage_, flux_);
  }

  Elliptic<M, Flux> operator_;
  Multigrid<Elliptic<M, Flux>> solver_;
  Field<M> stage_;
  Field<M> source_;
  Field<M> known_;
  FaceField<M> flux_;
};

}  // namespace dyadic
