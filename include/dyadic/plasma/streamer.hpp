#pragma once

#include <array>
#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include <dyadic/multiresolution/sample.hpp>
#include <dyadic/plasma/detail/drift_diffusion.hpp>
#include <dyadic/plasma/photoionization.hpp>
#include <dyadic/plasma/streamer_options.hpp>
#include <dyadic/time/step_control.hpp>

namespace dyadic::plasma {

/// The state of a discharge in a few numbers, in SI units. A 2D Cartesian run counts per metre of
/// depth, and a 1D run per square metre.
template <int Dim>
struct Diagnostics {
  Extremum<Dim> max_field;
  double electrons;
  double net_charge;
  /// The charge that has left through the walls since the start.
  double charge_outflow;
  double min_density;
  /// The cell width at the largest field, in ionization lengths 1 / alpha. Above about 1 the front
  /// is not resolved.
  double front_resolution;
};

/// A streamer discharge: electrons and ions, Poisson's equation and photoionization, on a mesh that
/// adapts to them.
///
/// Field and transport are decoupled at second order (Duarte et al., J. Comput. Phys. 231, 2012).
/// Half an Euler step gives the field at the middle of the step, in which the densities then take
/// the whole step. Its distance from a whole Euler step is the error estimate.
template <class M, PhotoionizationPolicy<M> Photo = Photoionization<M>>
class Streamer {
  static constexpr int dim = M::dim;

 public:
  /// The potential's boundary conditions at a time.
  using Electrodes = std::function<Boundary<dim>(double)>;

  /// `gas` is any GasModel. Call start() or resume() before the first step.
  Streamer(const M& mesh, RateTable gas, Electrodes electrodes, Photo photo = {},
           const StreamerOptions& options = {})
      : mesh_(mesh),
        options_(options.checked()),
        electrodes_(std::move(electrodes)),
        photo_(std::move(photo)),
        poisson_(mesh, electrodes_(0)),
        solver_(poisson_),
        transport_(mesh, std::move(gas), options.drift_order),
        densities_(make_fields<3>(mesh)),
        stage_(densities_),
        charge_(mesh),
        potential_(mesh),
        mid_potential_(mesh),
        emission_(mesh),
        photo_source_(mesh),
        analysed_(densities_[electrons], densities_[positive_ions]),
        carried_(densities_[negative_ions], potential_, mid_potential_, photo_source_) {
    carried_.add(photo_.state());
    if (has_photons()) carried_.add(emission_);
    for (Field<M>& density : stage_) density.set_nonnegative();
  }
  Streamer(const Streamer&) = delete;
  Streamer& operator=(const Streamer&) = delete;

  /// Builds the mesh for `initial`, a function from a Point to the three densities, at time zero.
  /// If there are hints, the search for other features is coarse: give one for each seed.
  template <class Initial>
  void start(const Initial& initial, const std::vector<Hint<dim>>& hints = {}) {
    const auto total = [&](const Point<dim>& x) {
      const std::array<double, 3> n = initial(x);
      return n[0] + n[1] + n[2];
    };
    const double loose_eta =
        std::min(options_.eta / options_.quiet_weight, std::max(options_.eta, 0.01));
    SampleOptions<dim> sampling{.eta = loose_eta, .safety = 1, .hints = hints};
    if (!hints.empty()) sampling.probe_cells = 1 << 15;
    sample(mesh_, total, sampling, LogScaling(options_.electron_floor));
    clock_ = {};
    // The weights of the details need the field, so mesh and field are improved in turn.
    set_initial(initial);
    for (int turn = 0; turn < mesh_.options().max_level && adapt_mesh(); ++turn)
      set_initial(initial);
    update_photons(densities_[electrons]);
  }

  /// Calls `visit(name, value)` with a Field& or a double& for all that a restart needs. To
  /// restart, give the mesh its old tree, overwrite every value, and call resume(): with the same
  /// options, the run then continues bit for bit.
  template <class Visit>
  void visit_state(const Visit& visit) {
    visit("electrons", densities_[electrons]);
    visit("positive_ions", densities_[positive_ions]);
    visit("negative_ions", densities_[negative_ions]);
    visit("potential", potential_);
    visit("mid_potential", mid_potential_);
    visit("photo_source", photo_source_);
    if (has_photons()) visit("emission", emission_);
    int number = 0;
    for (Field<M>& field : photo_.state()) visit("photons_" + std::to_string(number++), field);
    visit("time", clock_.time);
    visit("steps", clock_.steps);
    visit("rejected_steps", clock_.rejected);
    visit("last_step", clock_.last_step);
    visit("proposed_step", clock_.proposal);
    visit("mid_offset", clock_.mid_offset);
    visit("photo_scale", clock_.photo_scale);
    visit("outflow", clock_.outflow);
  }

  void resume() {
    started_ = true;
    for (Field<M>& density : densities_) density.set_nonnegative();
    photo_source_.set_nonnegative();
    poisson_.set_boundary(electrodes_(clock_.time));
    transport_.freeze(poisson_, potential_, densities_);
  }

  /// Takes one accepted step towards `end`, and lands on it exactly in the last.
  /// Throws NotConverged if the step collapses, and LimitExceeded at the leaf budget.
  void advance(double end) {
    if (!(end > clock_.time) || !std::isfinite(end)) {
      dyadic::detail::fail<InvalidInput>("the end time is ", end, "; it must lie after ",
                                         clock_.time);
    }
    if (!started_)
      dyadic::detail::fail<InvalidInput>(
          "the streamer has no state; call start() or resume() first");
    dyadic::detail::with_threads_for(dyadic::detail::tree_of(mesh_).cells(),
                                     [&] { take_step(end); });
  }

  /// Frees the arrays that only a step needs, about a third of the memory, to make room for output.
  /// It changes no result: the next step takes them again.
  void release_work_space() {
    for (Field<M>& field : stage_) dyadic::detail::discard(field);
    dyadic::detail::discard(charge_);
    dyadic::detail::Access::forest(mesh_).release();
  }

  const M& mesh() const { return mesh_; }
  double time() const { return clock_.time; }
  double last_step() const { return clock_.last_step; }
  std::int64_t steps() const { return static_cast<std::int64_t>(clock_.steps); }
  std::int64_t rejected_steps() const { return static_cast<std::int64_t>(clock_.rejected); }
  const Densities<M>& densities() const { return densities_; }
  const Field<M>& potential() const { return potential_; }
  const Field<M>& field_strength() const { return transport_.field_strength(); }
  /// The operator whose gradient() of the potential is minus the field.
  const Elliptic<M>& poisson() const { return poisson_; }

  /// In 1/(m^3 s).
  Field<M> photoionization() const {
    return evaluate([scale = clock_.photo_scale](double s) { return scale * s; }, photo_source_);
  }
  /// Positive less negative particles, in 1/m^3.
  Field<M> net_density() const {
    return evaluate(net, densities_[0], densities_[1], densities_[2]);
  }

  Diagnostics<dim> diagnostics() const {
    const Extremum<dim> peak = maximum(field_strength());
    const RateTable& gas = transport_.gas();
    const double speed = gas.electron_mobility(peak.value) * peak.value;
    const Point<dim> size = mesh_.cell_size(peak.level);
    double lowest = HUGE_VAL;
    for (const Field<M>& density : densities_) lowest = std::min(lowest, minimum(density).value);
    return {peak,
            integral(densities_[electrons]),
            elementary_charge * integral_of(net, densities_[0], densities_[1], densities_[2]),
            elementary_charge * clock_.outflow,
            lowest,
            speed > 0
                ? *std::max_element(size.begin(), size.end()) * gas.ionization(peak.value) / speed
                : 0};
  }

 private:
  /// Counts are doubles, so that a checkpoint needs one kind of number.
  struct Clock {
    double time = 0;
    double steps = 0;
    double rejected = 0;
    double last_step = 0;
    double proposal = 0;
    double mid_offset = 0;  // the time of mid_potential_, from now
    double photo_scale = 1;
    double outflow = 0;
  };

  struct Attempt {
    double error;
    double outflow;  // the charges lost to the walls
  };

  static constexpr auto net = [](double ne, double np, double nn) { return np - nn - ne; };
  static constexpr double gauss = -elementary_charge / vacuum_permittivity;

  bool has_photons() {
    return !std::is_same_v<Photo, Photoionization<M>> || !photo_.state().empty();
  }

  template <class Initial>
  void set_initial(const Initial& initial) {
    for (Field<M>* field : carried_) field->fill(0);
    for (std::size_t k = 0; k < 3; ++k) {
      densities_[k] = cell_averages(mesh_, [&](const Point<dim>& x) { return initial(x)[k]; });
      if (const auto lowest = minimum(densities_[k]); lowest.value < 0) {
        dyadic::detail::fail<InvalidInput>("an initial density is ", lowest.value,
                                           "; none may be negative");
      }
    }
    solve_field(densities_, 0, potential_);
    resume();
  }

  void solve_field(const Densities<M>& n, double time, Field<M>& potential) {
    transform(
        charge_, [](double ne, double np, double nn) { return gauss * net(ne, np, nn); }, n[0],
        n[1], n[2]);
    poisson_.set_boundary(electrodes_(time));
    // The electrodes' terms would swamp a relative tolerance, so it is set against the charge.
    solver_.options().relative_tolerance = 1e-5 * options_.field_tolerance;
    solver_.options().absolute_tolerance = options_.field_tolerance * l2_norm(charge_);
    solver_.solve(potential, charge_);
  }

  void take_step(double end) {
    // Both the four-stage scheme and the midpoint rule bear twice the Euler step.
    const double stable =
        2 * options_.courant *
        std::min(transport_.euler_limit(densities_), transport_.relaxation_time(densities_));
    const double limit = std::min(stable, options_.max_step);
    StepController controller(
        options_.time_tolerance,
        clock_.proposal > 0 ? clock_.proposal : std::min(0.1 * limit, end - clock_.time));
    double dt = controller.next_step(clock_.time, end, limit);
    Attempt result = attempt(dt);
    while (!controller.judge(dt, result.error, 2)) {
      ++clock_.rejected;
      resume();
      dt = controller.next_step(clock_.time, end, limit);
      result = attempt(dt);
    }
    std::swap(densities_, stage_);
    clock_.time = dt == end - clock_.time ? end : clock_.time + dt;
    clock_.last_step = dt;
    clock_.mid_offset = -0.5 * dt;
    clock_.proposal = controller.proposal();
    clock_.outflow += result.outflow;
    transform(
        potential_, [](double before, double middle) { return 2 * middle - before; }, potential_,
        mid_potential_);
    if (std::fmod(++clock_.steps, options_.adapt_interval) == 0) adapt_mesh();
    solve_field(densities_, clock_.time, potential_);
    transport_.freeze(poisson_, potential_, densities_);
  }

  /// Leaves the densities at the step's end in stage_.
  Attempt attempt(double dt) {
    transport_.stage(stage_, 0, densities_, densities_, 0.5 * dt, photo_source_,
                     clock_.photo_scale);
    const double reach = clock_.mid_offset != 0 ? 0.5 * dt / clock_.mid_offset : 0;
    transform(
        mid_potential_, [reach](double now, double other) { return now + reach * (other - now); },
        potential_, mid_potential_);
    clock_.mid_offset = 0.5 * dt;
    solve_field(stage_, clock_.time + 0.5 * dt, mid_potential_);
    transport_.freeze(poisson_, mid_potential_, stage_);
    update_photons(stage_[electrons]);
    dyadic::detail::Loan<Field<M>> half_electrons(mesh_);
    std::swap(*half_electrons, stage_[electrons]);
    stage_[electrons].set_nonnegative();

    double outflow = 0;
    const Densities<M>* from = &densities_;
    for (const auto [keep, fraction] : ssp_stages(SspScheme::rk43)) {
      const double rate = transport_.stage(stage_, keep, densities_, *from, fraction * dt,
                                           photo_source_, clock_.photo_scale);
      outflow = (1 - keep) * (outflow + fraction * dt * rate);
      from = &stage_;
    }
    return {estimate_error(*half_electrons), outflow};
  }

  /// The relative L2 distance from Euler's step, in the electrons or the charge, whichever is more.
  /// A negative density gives NaN, which rejects the step.
  double estimate_error(const Field<M>& half_electrons) const {
    const Densities<M>& n = densities_;
    const auto square = [](double x) { return x * x; };
    const auto [electron_error, electron_size, charge_error, size] = integral_of(
        [=](double e0, double p0, double m0, double e, double p, double m, double half_e,
            double half_charge) {
          const double poison = std::min(e, std::min(p, m)) >= 0 ? 0 : NAN;
          return std::array{square(e + e0 - 2 * half_e) + poison, square(e),
                            square(net(e, p, m) + net(e0, p0, m0) - 2 / gauss * half_charge),
                            square(e + p + m)};
        },
        n[0], n[1], n[2], stage_[0], stage_[1], stage_[2], half_electrons, charge_);
    if (!std::isfinite(electron_error + charge_error + size)) return NAN;
    return std::sqrt(std::max(electron_size > 0 ? electron_error / electron_size : 0,
                              size > 0 ? charge_error / size : 0));
  }

  /// Solves again once the emission has changed its shape; until then, only rescales the source.
  void update_photons(const Field<M>& ne) {
    if (!has_photons()) return;
    const std::optional<double> scale = renew_emission(ne);
    if (!scale) return;
    for (Field<M>& field : photo_.state())
      transform(
          field, [by = *scale](double v) { return by * v; }, field);
    photo_.solve(emission_, photo_source_);
    clock_.photo_scale = 1;
  }

  /// If the emission's shape has changed, stores it and returns the factor on its total.
  std::optional<double> renew_emission(const Field<M>& ne) {
    dyadic::detail::Loan<Field<M>> fresh(mesh_);
    transform(
        *fresh,
        [rate = transport_.gas().photon_emission.lookup()](double e, double n) {
          return rate(e) * n;
        },
        field_strength(), ne);
    const auto [now, before] = integral_of(
        [](double a, double b) {
          return std::array{a, b};
        },
        *fresh, emission_);
    const double scale = clock_.photo_scale = before > 0 ? now / before : 0;
    const double change = integral_of(
        [scale](double a, double b) { return std::abs(a - scale * b); }, *fresh, emission_);
    if (change <= options_.photo_tolerance * now) return {};
    std::swap(emission_, *fresh);
    return scale;
  }

  /// Logarithms follow the leading edge, which sets the speed. Errors there are multiplied by the
  /// avalanche, so details are weighted by the ionization frequency, which halves the leaves.
  bool adapt_mesh() {
    const auto ionization = transport_.rate(transport_.gas().ionization);
    const double peak = max_norm(ionization);
    const double quiet = peak > 0 ? options_.quiet_weight : 1;
    Field<M>& weights = charge_;
    transform(
        weights,
        [=, slope = peak > 0 ? (1 - quiet) / peak : 0](double rate) {
          return quiet + slope * rate;
        },
        ionization);
    const auto logarithm = [of_electrons = LogScaling(options_.electron_floor),
                            of_ions = LogScaling(options_.ion_floor)](double n,
                                                                      const AnalysedField& field) {
      const LogScaling scaling = field.number == electrons ? of_electrons : of_ions;
      return scaling(n, field);
    };
    return adapt(mesh_, {.eta = options_.eta, .safety = options_.safety}, analysed_, carried_,
                 Weighted{logarithm, weights});
  }

  M mesh_;
  StreamerOptions options_;
  Electrodes electrodes_;
  Photo photo_;
  Elliptic<M> poisson_;
  Multigrid<Elliptic<M>> solver_;
  detail::DriftDiffusion<M> transport_;
  Densities<M> densities_;
  Densities<M> stage_;
  Field<M> charge_;  // the source of Poisson's equation
  Field<M> potential_;
  Field<M> mid_potential_;
  Field<M> emission_;  // that photo_source_ was solved for
  Field<M> photo_source_;
  FieldList<M> analysed_;
  FieldList<M> carried_;
  Clock clock_;
  bool started_ = false;
};

}  // namespace dyadic::plasma
