#pragma once

#include <array>
#include <cmath>
#include <tuple>
#include <utility>

#include <dyadic/mesh/scratch.hpp>
#include <dyadic/operators/elliptic.hpp>
#include <dyadic/operators/upwind.hpp>
#include <dyadic/plasma/constants.hpp>
#include <dyadic/plasma/rate_table.hpp>
#include <dyadic/plasma/streamer/current.hpp>
#include <dyadic/plasma/streamer/mixture.hpp>

namespace dyadic::plasma::detail {

/// Drift and diffusion of electrons and ions in a frozen field, and the steps that they allow.
///
/// Ions are a hundred times slower than electrons, so their transport is frozen along with the
/// field, and costs nothing in the stages of a step. Where the gas ends, velocities and fluxes pass
/// through a Gate.
template <class M>
class Transport {
  static constexpr int dim = M::dim;

 public:
  /// The electrons' `drift_order` is 3, or 5 on a mesh whose flux_half_width is at least 3.
  Transport(const M& mesh, const RateTable& gas, Surfaces<M>& surfaces, int drift_order)
      : gas_(gas),
        surfaces_(surfaces),
        drift_order_(drift_order),
        strength_(mesh),
        velocity_(mesh),
        diffusion_(mesh),
        positive_transport_(mesh),
        negative_transport_(mesh),
        emission_(mesh) {
    emission_.release();
    positive_transport_.release();
    negative_transport_.release();
  }

  const RateTable& gas() const { return gas_; }
  /// |E| in V/m, as of the last freeze().
  const Field<M>& field_strength() const { return strength_; }

  /// A view of a rate in that field. Storing the rates would save 4 % of a step for 10 % more
  /// memory.
  auto rate(const RateCurve& curve) const {
    return zero_unless(!curve.is_zero(), view(curve.lookup(), strength_));
  }

  /// alpha, in 1/m. Where cells are wider than its inverse, an avalanche overshoots.
  Field<M> townsend_coefficient() const {
    return evaluate(
        [](double e, double frequency, double mobility) {
          return mobility * e > 0 ? frequency / (mobility * e) : 0;
        },
        strength_, rate(gas_.ionization), rate(gas_.electron_mobility));
  }

  /// Works out the field of `potential`, the electrons' motion in it, and the transport of the ions
  /// of `n`.
  [[gnu::noinline]] void freeze(const Elliptic<M>& poisson, const Field<M>& potential,
                                Densities<M>& n) {
    poisson.gradient(potential, velocity_);
    measure_strength(velocity_, std::make_index_sequence<2 * dim>{});
    surfaces_.clear_frozen_inflow();
    ion_outflow_ = move_ions(n[positive_ions], positive_ions, positive_transport_) -
                   move_ions(n[negative_ions], negative_ions, negative_transport_);
    freeze_electrons(velocity_);
  }

  /// The same, but the ions' transport stays as it is.
  void freeze(const Elliptic<M>& poisson, const Field<M>& potential) {
    poisson.gradient(potential, velocity_);
    freeze(velocity_);
  }

  /// Whether ions are a hundred times slower than electrons in this field.
  bool are_ions_slow(double field) const {
    return 100 * std::max(gas_.positive_ion_mobility(field), gas_.negative_ion_mobility(field)) <
           gas_.electron_mobility(field);
  }

  /// freeze() without the ions, from the potential's gradient.
  void freeze(const FaceField<M>& gradient) {
    measure_strength(gradient, std::make_index_sequence<2 * dim>{});
    freeze_electrons(gradient);
  }

  /// Of a carrier in the frozen field, whose `gradient` ions need; that may be `out`.
  void flux(FaceField<M>& out, const Carrier& carrier, Field<M>& density,
            const FaceField<M>& gradient, bool diffuses = true) const {
    carrier.species == electrons ? electron_flux(out, density, diffuses)
                                 : ion_flux(out, density, carrier, gradient, diffuses);
  }

  /// The mobility times the density that drifts through each face.
  [[gnu::noinline]] void conductance(FaceField<M>& out, const Carrier& carrier, Field<M>& density,
                                     const FaceField<M>& gradient) const {
    flux(out, carrier, density, gradient, false);
    transform_faces(
        out,
        [](Face /*face*/, double drift, double slope) {
          return slope != 0 ? std::abs(drift / slope) : 0;
        },
        out, gradient);
  }

  /// Adds the electrons that a flux of ions frees in `dt`, and counts each as one more ion in it.
  void free_electrons(FaceField<M>& ions, double dt, Field<M>& ne) {
    if (!emits()) return;
    emit(ions);
    add_emission(ne, dt);
    surfaces_.clear(ne);
  }

  /// Until the next freeze(), slows drift and diffusion alike wherever an Euler step of `dt` could
  /// take more than its share through a face.
  [[gnu::noinline]] void slow_electrons(double dt) {
    transform_faces(
        std::tie(velocity_, diffusion_),
        [dt](Face face, double velocity, double conductance) {
          const double factor = pace(face, velocity, conductance, dt);
          return std::array{factor * velocity, factor * conductance};
        },
        velocity_, diffusion_);
  }

  /// What that would take from their flux.
  [[gnu::noinline]] void withheld_flux(FaceField<M>& out, Field<M>& ne, double dt) const {
    electron_flux(out, ne);
    transform_faces(
        out,
        [dt](Face face, double whole, double velocity, double conductance) {
          return (1 - pace(face, velocity, conductance, dt)) * whole;
        },
        out, velocity_, diffusion_);
  }

  /// What the motion in the frozen field induces.
  [[gnu::noinline]] double current(const Sato<M>& sato, const Elliptic<M>& poisson,
                                   const Field<M>& potential, std::span<const Carrier> carriers,
                                   Mixture<M>& n) {
    Scratch<FaceField<M>> own(strength_.mesh());
    double total = 0;
    for (const Carrier& carrier : carriers) {
      poisson.gradient(potential, own);
      flux(own, carrier, n[carrier.species], own);
      total += carrier.charge * sato.induced(own);
    }
    return total;
  }

  /// The largest Euler steps of the transport alone. That of the ions bounds it from below.
  [[gnu::noinline]] double electron_limit() const {
    return 1 / fastest_loss(strength_, 0, std::make_index_sequence<2 * dim>{});
  }
  [[gnu::noinline]] double ion_limit() const {
    const double mobility = std::max(gas_.positive_ion_mobility(RateCurve::highest_field),
                                     gas_.negative_ion_mobility(RateCurve::highest_field));
    const auto loss = [thermal = thermal_voltage()](double field, double width) {
      return (3 * field + 2 * dim * thermal / width) / width;
    };
    double shortest = HUGE_VAL;
    for (int a = 0; a < dim; ++a)
      shortest = std::min(
          shortest, 1 / (mobility * max_norm_of(loss, strength_, cell_width(strength_.mesh(), a))));
    return shortest;
  }

  /// The largest Euler step that keeps the densities from going negative.
  double euler_limit(const Densities<M>& n) const {
    return 1 / fastest_loss(n[positive_ions], 1, std::make_index_sequence<2 * dim>{});
  }

  /// The dielectric relaxation time eps0 / conductivity, where it is shortest.
  double relaxation_time(const Densities<M>& n) const {
    // The ions' mobility hardly depends on the field.
    const double positive = gas_.positive_ion_mobility(RateCurve::highest_field);
    const double negative = gas_.negative_ion_mobility(RateCurve::highest_field);
    const auto conductivity = [=, mobility = gas_.electron_mobility.lookup()](
                                  double e, double ne, double np, double nn) {
      return mobility(e) * ne + positive * np + negative * nn;
    };
    return vacuum_permittivity / elementary_charge /
           max_norm_of(conductivity, strength_, n[0], n[1], n[2]);
  }

  /// The divergence of an ion's flux, as of the last freeze() with densities. In many gases it is
  /// zero, and then takes no memory.
  auto frozen_loss(Species ion) const {
    return zero_unless(!mobility_of(ion).is_zero(),
                       ion == positive_ions ? positive_transport_ : negative_transport_);
  }
  /// The net number of elementary charges that those fluxes carry through the walls per second.
  double frozen_outflow() const { return ion_outflow_; }

  /// Adds the electrons that the latest flux of positive ions frees in `dt`.
  void add_emission(Field<M>& ne, double dt) const {
    if (!emits()) return;
    transform(
        ne, [dt](double n, double rate) { return n + dt * rate; }, ne, emission_);
  }

  [[gnu::noinline]] void electron_flux(FaceField<M>& flux, Field<M>& ne,
                                       bool diffuses = true) const {
    const auto drift_and_diffuse = [spread = diffuses ? 1.0 : 0.0](
                                       Face /*face*/, const auto& density, double velocity,
                                       double conductance) {
      return drift_flux(velocity, density) - spread * conductance * density.difference();
    };
    surfaces_.extend(ne);
    if (drift_order_ == 5) {
      transform_faces(flux, drift_and_diffuse, stencil<3>(ne), velocity_, diffusion_);
    } else {
      transform_faces(flux, drift_and_diffuse, stencil<2>(ne), velocity_, diffusion_);
    }
    surfaces_.clear(ne);
  }

 private:
  static double charge_of(Species ion) { return ion == positive_ions ? 1 : -1; }
  const RateCurve& mobility_of(Species ion) const {
    return ion == positive_ions ? gas_.positive_ion_mobility : gas_.negative_ion_mobility;
  }
  bool emits() const { return surfaces_.emits() && !gas_.positive_ion_mobility.is_zero(); }

  double thermal_voltage() const {
    return boltzmann_constant * gas_.properties.temperature / elementary_charge;
  }

  static double pace(Face face, double velocity, double conductance, double dt) {
    return 1 / std::max(1.0,
                        2 * dim * dt * (2 * std::abs(velocity) + conductance) * face.inverse_width);
  }

  /// `gradient` may be velocity_.
  [[gnu::noinline]] void freeze_electrons(const FaceField<M>& gradient) {
    transform_faces(
        std::tie(velocity_, diffusion_),
        [mobility = gas_.electron_mobility.lookup(), diffusion = gas_.electron_diffusion.lookup()](
            Face face, double slope, const Stencil<1>& e) {
          return std::array{mobility(e.mean()) * slope, diffusion(e.mean()) * face.inverse_width};
        },
        gradient, stencil<1>(strength_));
    if (surfaces_.has_gates()) gate_electrons();
    surfaces_.clear(strength_);
  }

  [[gnu::noinline]] void gate_electrons() {
    Scratch<FaceField<M>> gates(strength_.mesh());
    surfaces_.mark_gates(gates);
    transform_faces(
        std::tie(velocity_, diffusion_),
        [](Face /*face*/, double velocity, double conductance, double gate) {
          return std::array{Gate::pass(velocity, gate, Gate::absorbing),
                            gate == 0 ? conductance : 0};
        },
        velocity_, diffusion_, gates);
  }

  /// It leaves the strength extended into the bodies.
  template <std::size_t... Sides>
  [[gnu::noinline]] void measure_strength(const FaceField<M>& gradient,
                                          std::index_sequence<Sides...> /*sides*/) {
    const auto strength = [](auto... on_faces) {
      const std::array<double, 2 * dim> e = {on_faces...};
      double square = 0;
      for (int a = 0; a < dim; ++a) square += (e[2 * a] + e[2 * a + 1]) * (e[2 * a] + e[2 * a + 1]);
      return 0.5 * std::sqrt(square);
    };
    transform(strength_, strength, on_side(gradient, static_cast<Side>(Sides))...);
    surfaces_.extend(strength_);
  }

  /// Diffusion follows from the mobility by Einstein's relation. `flux` may be the potential's
  /// `gradient`.
  [[gnu::noinline]] void ion_flux(FaceField<M>& flux, Field<M>& density, const Carrier& ion,
                                  const FaceField<M>& gradient, bool diffuses = true) const {
    surfaces_.extend(density);
    transform_faces(
        flux,
        [charge = ion.charge > 0 ? 1.0 : -1.0, mu = ion.mobility.lookup(),
         thermal = diffuses ? thermal_voltage() / std::abs(ion.charge) : 0](
            Face face, const Stencil<2>& n, double slope, const Stencil<1>& e) {
          return mu(e.mean()) *
                 (drift_flux(-charge * slope, n) - thermal * face.inverse_width * n.difference());
        },
        stencil<2>(density), gradient, stencil<1>(strength_));
    surfaces_.clear(density);
    if (!surfaces_.has_gates()) return;
    Scratch<FaceField<M>> gates(density.mesh());
    surfaces_.mark_gates(gates);
    transform_faces(
        flux,
        [](Face /*face*/, double own, double gate) {
          return Gate::pass(own, gate, Gate::no_gradient);
        },
        flux, gates);
  }

  /// Sets `outflow` to the divergence of an ion's flux, and returns what leaves through the walls.
  /// An electron that it frees counts as one more.
  double move_ions(Field<M>& density, Species ion, Field<M>& outflow) {
    if (mobility_of(ion).is_zero()) return 0;
    Scratch<FaceField<M>> flux(density.mesh());
    ion_flux(flux, density, {ion, charge_of(ion), mobility_of(ion)}, velocity_);
    transform(
        outflow, [](double value) { return value; }, divergence(flux));
    if (ion == positive_ions && emits()) emit(flux);
    surfaces_.add_frozen_inflow(flux, charge_of(ion));
    return wall_outflow(flux);
  }

  [[gnu::noinline]] void emit(FaceField<M>& flux) {
    Scratch<FaceField<M>> freed(flux.mesh());
    surfaces_.mark_yields(freed);
    transform_faces(
        std::tie(freed, flux),
        [](Face /*face*/, double yield, double own) {
          const double electrons_lost = yield * own > 0 ? std::abs(yield) * own : 0;
          return std::array{electrons_lost, own + electrons_lost};
        },
        freed, flux);
    transform(
        emission_, [](double value) { return value; }, divergence(freed));
  }

  /// The largest rate at which a cell can lose its electrons, or, if it `reacts`, gain or lose any
  /// species by chemistry. Electrons outrun the ions, so their limit covers the ions' transport.
  template <std::size_t... Sides>
  double fastest_loss(const Field<M>& ions, double reacts,
                      std::index_sequence<Sides...> /*sides*/) const {
    const M& mesh = strength_.mesh();
    Point<dim> inverse_aspect = mesh.cell_size(0);
    for (double& ratio : inverse_aspect) ratio = mesh.cell_size(0)[0] / ratio;
    const double beta =
        std::max(gas_.properties.electron_ion_recombination, gas_.properties.ion_ion_recombination);
    const auto loss = [=](double width, double np, double ionization, double attachment,
                          double detachment, auto... on_faces) {
      const std::array<double, 4 * dim> faces = {on_faces...};
      const double transport = (((std::max(Sides % 2 == 0 ? -faces[Sides] : faces[Sides], 0.0) * 2 +
                                  faces[2 * dim + Sides]) *
                                 inverse_aspect[Sides / 2]) +
                                ...);
      return std::max(
          transport / width + reacts * attachment + reacts * detachment + reacts * beta * np,
          reacts * ionization);
    };
    return max_norm_of(loss, cell_width(mesh, 0), ions, rate(gas_.ionization),
                       rate(gas_.attachment), rate(gas_.detachment),
                       on_side(velocity_, static_cast<Side>(Sides))...,
                       on_side(diffusion_, static_cast<Side>(Sides))...);
  }

  const RateTable& gas_;
  Surfaces<M>& surfaces_;
  int drift_order_;
  Field<M> strength_;
  FaceField<M> velocity_;   // of the electrons; within freeze(), first the potential's gradient
  FaceField<M> diffusion_;  // over the cell width
  Field<M> positive_transport_;
  Field<M> negative_transport_;
  Field<M> emission_;  // of secondary electrons, in 1/(m^3 s)
  double ion_outflow_ = 0;
};

}  // namespace dyadic::plasma::detail
