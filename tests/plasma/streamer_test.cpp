#include <doctest/doctest.h>

#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <span>
#include <vector>

#include <dyadic/multiresolution/point_values.hpp>
#include <dyadic/plasma/air.hpp>
#include <dyadic/plasma/streamer.hpp>

#include "io/scratch_file.hpp"

namespace streamer_testing {

using namespace dyadic;
using namespace dyadic::plasma;
using file_testing::message_of;
using Line = Mesh<1>;

constexpr double gap = 1e-3;

/// A user's gas, whose rates do not depend on the field.
struct ConstantGas {
  Rates values;
  GasProperties fixed = {.number_density = 2.5e25, .temperature = 300};

  Rates rates(double /*field*/) const { return values; }
  GasProperties properties() const { return fixed; }
};

/// A user's photoionization, in which every photon ionizes where it was emitted.
struct LocalAbsorption {
  void solve(const Field<Line>& emission, Field<Line>& source) { source = emission; }
  std::span<Field<Line>> state() { return {}; }
};

Line uniform_line(int level) {
  return Line({{0}, {gap}, {4}}, {.min_level = level, .max_level = level, .flux_half_width = 3});
}

/// Ground at x = 0, and `voltage` plus `slope` times the time at the far side.
template <int Dim = 1>
auto plates(double voltage, double slope = 0) {
  return [=](double time) {
    Boundary<Dim> boundary(neumann(0));
    return boundary.set(Side::x_low, dirichlet(0))
        .set(Side::x_high, dirichlet(voltage + slope * time));
  };
}

auto everywhere(double ne, double np, double nn) {
  return [=](const Point<1>& /*x*/) { return std::array{ne, np, nn}; };
}

template <class AnyStreamer>
void run_to(AnyStreamer& streamer, double end) {
  while (streamer.time() < end) streamer.advance(end);
}

double relative_error(double value, double exact) { return std::abs(value / exact - 1); }

/// The electrons of a discharge with drift, chemistry, photons, space charge and a rising voltage.
std::vector<double> discharge(StreamerOptions options) {
  const Line mesh = uniform_line(4);
  options.field_tolerance = 1e-10;
  options.photo_tolerance = 0;
  const MorrowAir gas;
  Streamer streamer(mesh, gas, plates(6000, 4e12),
                    Photoionization<Line>::sp3(mesh, gas.properties().oxygen_pressure), options);
  streamer.start([](const Point<1>& x) {
    const double n = 1e15 + 2e18 * std::exp(-std::pow((x[0] - 0.5 * gap) / (0.15 * gap), 2));
    return std::array{n, n, 0.0};
  });
  run_to(streamer, 0.4e-9);
  return streamer.densities()[electrons].to_vector();
}

double relative_distance(const std::vector<double>& a, const std::vector<double>& b) {
  double error = 0;
  double size = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    error += (a[i] - b[i]) * (a[i] - b[i]);
    size += b[i] * b[i];
  }
  return std::sqrt(error / size);
}

TEST_CASE("a streamer is second order in time") {
  const auto with_step = [](double step) {
    return discharge({.time_tolerance = 1, .max_step = step});
  };
  const std::vector<double> reference = with_step(0.125e-12);
  double previous = relative_distance(with_step(8e-12), reference);
  for (const double step : {4e-12, 2e-12, 1e-12}) {
    const double error = relative_distance(with_step(step), reference);
    const double order = std::log2(previous / error);
    CAPTURE(step);
    CHECK(order > 1.85);
    CHECK(order < 2.2);
    previous = error;
  }
}

TEST_CASE("a streamer's error follows the time tolerance") {
  const std::vector<double> reference = discharge({.time_tolerance = 1e-8});
  double previous = relative_distance(discharge({.time_tolerance = 1e-3}), reference);
  CHECK(previous < 1e-3);
  for (const double tolerance : {1e-4, 1e-5, 1e-6}) {
    const double error = relative_distance(discharge({.time_tolerance = tolerance}), reference);
    CAPTURE(tolerance);
    CHECK(error < tolerance);
    CHECK(previous / error > 5);
    CHECK(previous / error < 20);
    previous = error;
  }
}

/// Runs a seed with no background into an electrode, and checks the books after every step.
template <class M>
void check_charge_and_signs(const M& mesh, int drift_order) {
  const MorrowAir gas;
  auto photons = Photoionization<M>::sp3(mesh, gas.properties().oxygen_pressure);
  photons.set_accuracy(1e-2, 1);
  Streamer streamer(mesh, gas, plates<M::dim>(6000), std::move(photons),
                    {.eta = 1e-2, .drift_order = drift_order});
  streamer.start([](Point<M::dim> x) {
    x[0] -= 0.85 * gap;
    const double n = 1e19 * std::exp(-std::pow(Box<M::dim>{}.distance(x) / (0.04 * gap), 2));
    return std::array{n, 1.2 * n, 0.1 * n};
  });
  const double initial = streamer.diagnostics().net_charge;
  const auto first_revision = mesh.revision();
  double worst = 0;
  double lowest = HUGE_VAL;
  for (const double end = 0.6e-9; streamer.time() < end;) {
    streamer.advance(end);
    const auto now = streamer.diagnostics();
    const double all_ions = elementary_charge * integral(streamer.densities()[positive_ions]);
    worst = std::max(worst, std::abs(now.net_charge + now.charge_outflow - initial) / all_ions);
    lowest = std::min(lowest, now.min_density);
  }
  CHECK(worst < 1e-13);
  CHECK(lowest >= 0);
  CHECK(mesh.revision() > first_revision + 5);
  CHECK(streamer.diagnostics().charge_outflow < -initial);
}

TEST_CASE("a streamer conserves charge and keeps its densities nonnegative through adaptations") {
  for (const int order : {3, 5}) {
    CAPTURE(order);
    const int width = (order + 1) / 2;
    check_charge_and_signs(Line({{0}, {gap}, {4}}, {.max_level = 7, .flux_half_width = width}),
                           order);
    check_charge_and_signs(Mesh<2>({{0, 0}, {gap, 0.5 * gap}, {4, 2}, {}, {Side::y_low}},
                                   {.min_level = 1, .max_level = 5, .flux_half_width = width}),
                           order);
  }
}

TEST_CASE("releasing a streamer's work space changes no result") {
  const auto electrons_after = [](bool releases) {
    const MorrowAir gas;
    const Line mesh({{0}, {gap}, {4}}, {.max_level = 6});
    Streamer streamer(mesh, gas, plates(6000),
                      Photoionization<Line>::sp3(mesh, gas.properties().oxygen_pressure));
    streamer.start([](const Point<1>& x) {
      const double n = 1e18 * std::exp(-std::pow((x[0] - 0.5 * gap) / (0.04 * gap), 2));
      return std::array{n, n, 0.0};
    });
    const auto first_revision = mesh.revision();
    while (streamer.steps() < 30) {
      if (releases) streamer.release_work_space();
      streamer.advance(1e-8);
    }
    CHECK(mesh.revision() > first_revision);
    return streamer.densities()[electrons].to_vector();
  };
  CHECK(electrons_after(true) == electrons_after(false));
}

TEST_CASE("space charge in a plasma decays at the dielectric relaxation rate") {
  const double mobility = 0.0625;
  const double density = 1e19;
  const double relaxation_time = vacuum_permittivity / (elementary_charge * mobility * density);
  Streamer streamer(uniform_line(4), ConstantGas{{.electron_mobility = mobility}}, plates(0), {},
                    {.field_tolerance = 1e-8});
  streamer.start([&](const Point<1>& x) {
    return std::array{density, density * (1 + 1e-5 * std::cos(2 * std::numbers::pi * x[0] / gap)),
                      0.0};
  });
  const double initial = l2_norm(streamer.net_density());
  for (int k = 1; k <= 100; ++k) run_to(streamer, 0.02 * k * relaxation_time);
  CHECK(relative_error(l2_norm(streamer.net_density()), initial * std::exp(-2)) < 5e-4);

  // Left to itself, the step grows to the stability limit and no further.
  run_to(streamer, 200 * relaxation_time);
  CHECK(streamer.last_step() < 2 * relaxation_time);
  CHECK(l2_norm(streamer.net_density()) < 1e-3 * initial);
}

TEST_CASE("positive charge raises the potential, as Gauss's law has it") {
  const double density = 1e17;
  const double peak = elementary_charge * density * gap * gap / (8 * vacuum_permittivity);
  Streamer streamer(uniform_line(5), ConstantGas{}, plates(0));
  const auto middle = [&](double ne, double np, double nn) {
    streamer.start(everywhere(ne, np, nn));
    return value_at(streamer.potential(), {0.5 * gap});
  };
  CHECK(relative_error(middle(0, density, 0), peak) < 1e-3);
  CHECK(relative_error(middle(density, 0, 0), -peak) < 1e-3);
  CHECK(relative_error(middle(0, 0, density), -peak) < 1e-3);
}

TEST_CASE("each species drifts its own way, and spreads by its diffusion") {
  const Rates rates{.electron_mobility = 0.05,
                    .electron_diffusion = 0.2,
                    .positive_ion_mobility = 2e-4,
                    .negative_ion_mobility = 3e-4};
  const double field = -1e6;
  const double end = 2e-9;
  const double width = 0.05 * gap;
  const Line mesh = uniform_line(7);
  Streamer streamer(mesh, ConstantGas{rates}, plates(-field * gap));
  streamer.start([&](const Point<1>& x) {
    const double n = 1e10 * std::exp(-std::pow((x[0] - 0.5 * gap) / width, 2));
    return std::array{n, n, n};
  });
  run_to(streamer, end);
  const auto moment = [&](Species species, int power) {
    const Field<Line>& density = streamer.densities()[species];
    return integral_of([=](double n, double x) { return n * std::pow(x - 0.5 * gap, power); },
                       density, coordinate(mesh, 0)) /
           integral(density);
  };
  const double shift = moment(electrons, 1);
  CHECK(relative_error(shift, -rates.electron_mobility * field * end) < 1e-3);
  CHECK(relative_error(moment(positive_ions, 1), rates.positive_ion_mobility * field * end) < 1e-3);
  CHECK(relative_error(moment(negative_ions, 1), -rates.negative_ion_mobility * field * end) <
        1e-3);
  CHECK(relative_error(moment(electrons, 2) - shift * shift - 0.5 * width * width,
                       2 * rates.electron_diffusion * end) < 1e-2);
}

TEST_CASE("reactions follow their exact solutions") {
  const double n = 1e18;
  const double end = 1e-9;
  const auto after = [&](const ConstantGas& gas, double ne, double nn) {
    Streamer streamer(uniform_line(0), gas, plates(0), {}, {.max_step = end / 100});
    streamer.start(everywhere(ne, ne + nn, nn));
    run_to(streamer, end);
    return std::array{mean(streamer.densities()[electrons]),
                      mean(streamer.densities()[negative_ions])};
  };
  CHECK(relative_error(after({{.ionization = 2e9}}, n, 0)[0], n * std::exp(2)) < 1e-5);
  CHECK(relative_error(after({{.attachment = 2e9, .detachment = 1e9}}, n, 0)[1],
                       n * 2 / 3 * (1 - std::exp(-3))) < 1e-5);
  CHECK(relative_error(after({{}, {.electron_ion_recombination = 1e-9}}, n, 0)[0], n / 2) < 1e-5);
  CHECK(relative_error(after({{}, {.ion_ion_recombination = 3e-9}}, 0, n)[1], n / 4) < 1e-5);
}

TEST_CASE("a user's photoionization policy adds its electrons") {
  const ConstantGas gas{{.ionization = 1e9, .photon_yield = 0.5}};
  Streamer streamer(uniform_line(0), gas, plates(0), LocalAbsorption{}, {.time_tolerance = 1e-5});
  streamer.start(everywhere(1e12, 1e12, 0));
  run_to(streamer, 2e-9);
  CHECK(relative_error(mean(streamer.densities()[electrons]), 1e12 * std::exp(3)) < 1e-4);
}

TEST_CASE("a step that is too long is rejected and retried") {
  const Line mesh = uniform_line(4);
  Streamer streamer(mesh, ConstantGas{{.ionization = 1e9}}, plates(0), {},
                    {.time_tolerance = 1e-6});
  streamer.start(everywhere(1e12, 1e12, 0));
  run_to(streamer, 1e-9);
  CHECK(streamer.rejected_steps() > 0);
  CHECK(relative_error(mean(streamer.densities()[electrons]), 1e12 * std::exp(1)) < 1e-6);
}

TEST_CASE("a streamer refuses bad input, and stops when its step collapses") {
  const Line mesh = uniform_line(0);
  CHECK(message_of<InvalidInput>([&] {
          const Streamer streamer(mesh, ConstantGas{}, plates(0), {}, {.courant = 2});
        }) == "courant is 2");
  Streamer streamer(mesh, ConstantGas{{.ionization = 1e30}}, plates(0));
  CHECK(message_of<InvalidInput>([&] { streamer.start(everywhere(1, -1, 1)); }) == "negative");
  streamer.start(everywhere(1, 1, 0));
  CHECK(message_of<InvalidInput>([&] { streamer.advance(0); }) == "must lie after");
  CHECK(message_of<NotConverged>([&] { streamer.advance(1e-9); }) == "collapsed");
}

}  // namespace streamer_testing
