// Public names that the other tests meet only through `auto`, braces or another call.

#include <doctest/doctest.h>

#include <concepts>
#include <utility>
#include <vector>

#include <dyadic/plasma/air.hpp>
#include <dyadic/plasma/streamer.hpp>
#include <dyadic/plasma/tabulated_gas.hpp>

#include "support/meshes.hpp"

namespace api_testing {

using namespace core_testing;

static_assert(GeometryPolicy<Axisymmetric> && !GeometryPolicy<SecondOrderFlux>);
static_assert(PredictionPolicy<PolynomialPrediction<2>> && !PredictionPolicy<Cartesian>);
static_assert(FluxPolicy<FourthOrderFlux> && !FluxPolicy<Cartesian>);
static_assert(ScalingPolicy<LogScaling> && !ScalingPolicy<Cartesian>);
static_assert(plasma::PhotoionizationPolicy<plasma::Photoionization<Line>, Line> &&
              !plasma::PhotoionizationPolicy<Cartesian, Line>);
static_assert(std::same_as<decltype(std::declval<plasma::Streamer<Line>&>().diagnostics()),
                           plasma::Diagnostics<1>>);
static_assert(std::same_as<Rings::Geometry, Axisymmetric>);
static_assert(QuarticLine::Prediction::half_width == 2);
static_assert(std::same_as<Field<Line>::MeshType, Line>);
static_assert(std::same_as<NamedFields<Line>::value_type, NamedField<Line>>);

TEST_CASE("the axisymmetric metric is a ring's circumference") {
  CHECK(Axisymmetric::metric(0.5) == near(pi));
}

TEST_CASE("a domain tells walls from symmetry planes and periodic sides") {
  const Domain<2> domain{.upper = {1, 1}, .periodic = {false, true}, .symmetric = {Side::x_low}};
  CHECK(domain.is_symmetric(Side::x_low));
  CHECK_FALSE(domain.is_symmetric(Side::y_low));
  CHECK(domain.is_wall(Side::x_high));
  CHECK_FALSE(domain.is_wall(Side::x_low));
  CHECK_FALSE(domain.is_wall(Side::y_high));
}

TEST_CASE("an extremum and a line cut say where their values lie") {
  const Line mesh(unit_box<1>(4), {.min_level = 1});
  const Field x = evaluate(coordinate(mesh, 0));

  const Extremum<1> peak = maximum(x);
  const Leaf<1> leaf = mesh.leaf_at(peak.position);
  CHECK(peak.value == 15.0 / 16);
  CHECK(x[leaf] == peak.value);
  CHECK(leaf.level() == peak.level);

  const std::vector<PointValue<1>> cut = line_cut(x, {0}, {1}, 3);
  CHECK(cut.at(1).position[0] == 0.5);
  CHECK(cut.at(1).value == near(0.5));
}

TEST_CASE("sampling keeps more leaves with a safety layer") {
  const Line mesh(unit_box<1>(4));
  SampleOptions<1> options{.eta = 1e-3, .probe_cells = 128};
  sample(mesh, bump<1>({0.5}, 0.02), options);
  const int bare = mesh.leaf_count();
  options.safety = 4;
  sample(mesh, bump<1>({0.5}, 0.02), options);
  CHECK(mesh.leaf_count() > bare);
}

TEST_CASE("a V-cycle with more sweeps leaves less residual") {
  const Line mesh(unit_box<1>(4), {.min_level = 4});
  const Elliptic op(mesh, dirichlet(0));
  const Field f = averages(mesh, bump<1>({0.3}, 0.05));
  const auto residual = [&](const MultigridOptions& tuning) {
    Field u(mesh);
    Multigrid(op, {}, tuning).v_cycle(u, f);
    return l2_norm(difference(op(u), f));
  };
  CHECK(residual({.sweeps = 4}) < 0.5 * residual({.sweeps = 1}));
}

TEST_CASE("an operator shows the boundary that it was last given") {
  const Line mesh(unit_box<1>(4));
  Elliptic op(mesh, neumann(0));
  op.set_boundary(dirichlet(3));
  const Elliptic twin(mesh, op.boundary());
  CHECK(max_norm(twin(Field(mesh, 3))) < 1e-12);
  CHECK(max_norm(twin(Field(mesh, 2))) > 1);
}

TEST_CASE("the stages of each scheme add up to one step") {
  const Line mesh(unit_box<1>(4));
  for (const SspScheme scheme : {SspScheme::rk22, SspScheme::rk33, SspScheme::rk43}) {
    double elapsed = 0;
    for (const SspStage stage : ssp_stages(scheme)) {
      elapsed = (1 - stage.keep) * (elapsed + stage.step);
    }
    CHECK(elapsed == near(1));
    CHECK(RungeKutta(Field(mesh), scheme).scheme() == scheme);
  }
}

TEST_CASE("a controller shortens a rejected step, and at most doubles an accepted one") {
  StepController controller(1e-4, 1);
  CHECK(controller.tolerance() == 1e-4);
  CHECK_FALSE(controller.judge(1, 4e-4, 2));
  CHECK(controller.proposal() == near(0.45));
  CHECK(controller.next_step(0, 1) == near(1.0 / 3));
  CHECK(controller.judge(0.45, 1e-12, 2));
  CHECK(controller.proposal() == near(0.9));
}

TEST_CASE("a uniform plasma in a frozen field grows at the ionization frequency") {
  const auto constant = [](double value) { return plasma::GasCurve{{0, 1e7}, {value, value}}; };
  const plasma::GasTable table{
      .mobility = constant(0.05), .diffusion = constant(0), .ionization = constant(1e3)};
  const plasma::TabulatedGas gas(table, {.positive_ion_mobility = 0,
                                         .negative_ion_mobility = 0,
                                         .electron_ion_recombination = 0,
                                         .ion_ion_recombination = 0});
  const Line mesh(unit_box<1>(4), {.max_level = 2});
  const auto potential = [](const Point<1>& x) { return 1e6 * x[0]; };
  plasma::Streamer<Line> streamer(
      mesh, gas, [&](double /*time*/) { return Boundary<1>(dirichlet(potential)); });
  CHECK_THROWS_AS(streamer.advance(1e-9), InvalidInput);
  streamer.start([](const Point<1>& /*x*/) { return std::array{1e10, 1e10, 0.0}; });
  while (streamer.time() < 1e-5) streamer.advance(1e-5);
  const plasma::Densities<Line>& n = streamer.densities();
  CHECK(mean(n[plasma::electrons]) == near(1e10 * std::exp(0.01), 1e-7));
}

TEST_CASE("waiting threads give the same sums, and let an exception out") {
  const Line mesh(unit_box<1>(4), {.min_level = 13, .max_level = 13});
  const Field u = evaluate(coordinate(mesh, 0));
  const int before = thread_count();
  set_thread_count(2);
  double total = 0;
  with_threads([&] { total = integral(u); });
  CHECK(total == integral(u));
  CHECK(total == near(0.5));
  const auto half_nan = [](const Point<1>& x) { return std::sqrt(0.75 - x[0]); };
  CHECK_THROWS_AS(with_threads([&] { cell_averages(mesh, half_nan); }), InvalidInput);
  set_thread_count(before);
}

TEST_CASE("a value on a finely refined wall does not hide the source from the tolerance") {
  const Line mesh(unit_box<1>(4), {.min_level = 4, .max_level = 20});
  refine(mesh, [](const Box<1>& box) { return box.upper[0] == 1 ? 20 : 0; });
  Field u(mesh, 1);
  const Elliptic laplacian(mesh, dirichlet(1));
  solve(laplacian, u, Field(mesh, 1));
  CHECK(value_at(u, {0.5}) == near(0.875, 1e-6));
}

TEST_CASE("a field in two stencils of a call, or a negative weight, is refused") {
  const Line mesh(unit_box<1>(4), {.min_level = 1});
  Field u(mesh, 1);
  FaceField faces(mesh);
  const auto both = [](Face /*face*/, const Stencil<1>& a, const Stencil<1>& b) {
    return a[0] + b[0];
  };
  CHECK_THROWS_AS(
      transform_faces(faces, both, stencil<1>(u, dirichlet(5)), stencil<1>(u, neumann(0))),
      InvalidInput);
  const Field weights(mesh, -1);
  CHECK_THROWS_AS(adapt(mesh, {}, u, {}, Weighted{MaxScaling{}, weights}), InvalidInput);
}

TEST_CASE("a rate curve's copy for kernels follows the rate") {
  const plasma::RateCurve curve("rate", [](double field) { return 3 * field; });
  CHECK(curve.lookup()(1234.5) == near(3 * 1234.5, 1e-5));
}

TEST_CASE("a photoionization model keeps a field for each equation") {
  using Model = plasma::Photoionization<Line>;
  const Line mesh(unit_box<1>(4));
  CHECK(Model().state().empty());
  CHECK(Model::sp3(mesh, 150 * plasma::torr).state().size() == 6);
}

TEST_CASE("a streamer's Poisson operator has the electrodes' conditions") {
  const Line mesh(unit_box<1>(4));
  const auto potential = [](const Point<1>& x) { return 5 * x[0]; };
  const plasma::Streamer<Line> streamer(mesh, plasma::BagheriAir{}, [&](double /*time*/) {
    return Boundary<1>(dirichlet(potential));
  });
  const FaceField gradient = streamer.poisson().gradient(averages(mesh, potential));
  CHECK(gradient(mesh.leaf_at({1}), Side::x_high) == near(5));
}

}  // namespace api_testing
