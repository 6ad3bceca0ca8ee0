// The tree multigrid, adaptation and matrix updates on the Gaussian problem, each beside Eigen's
// product with the same mesh's matrix.

#include <algorithm>
#include <string>
#include <vector>

#include "harness.hpp"
#include "meshes.hpp"

namespace bench {
namespace {

template <int Dim>
struct Problem {
  using Mesh = dyadic::Mesh<Dim>;
  using Field = dyadic::Field<Mesh>;
  using Operator = dyadic::Elliptic<Mesh>;

  Blob blob;
  poisson::Gaussian<Dim> gaussian{blob.sigma};
  Mesh mesh = blob.empty_mesh<Mesh>();
  Field rho = gaussian.sample(mesh, blob.eta);
  Operator op = operator_on(mesh);

  explicit Problem(double leaves) : blob(resolution_for<Blob, Mesh>(leaves)) {}

  Operator operator_on(const Mesh& on) const { return {on, gaussian.boundary(on.domain())}; }

  double error_of(const Field& phi) const {
    const dyadic::ExactAverages exact{[&](const auto& cell) { return gaussian.potential(cell); }};
    return dyadic::l2_norm(dyadic::evaluate(std::minus{}, phi, dyadic::cell_averages(mesh, exact)));
  }
};

/// How many leaves of `mesh` are not leaves of `before`, as a fraction.
template <class M>
double changed_fraction(const M& mesh, const M& before) {
  double changed = 0;
  for (const auto leaf : mesh.leaves()) {
    changed += before.leaf_at(leaf.center()).level() != leaf.level();
  }
  return changed / mesh.leaf_count();
}

template <int Dim>
struct Work {
  using Case = Problem<Dim>;
  using Mesh = typename Case::Mesh;
  using Field = typename Case::Field;

  static void product(State& state, Case& c) { time_product(state, dyadic::Matrix(c.op).eigen()); }

  static void v_cycle(State& state, Case& c) {
    dyadic::Multigrid solver(c.op);
    Field phi(c.mesh);
    repeat(state, [&] { solver.v_cycle(phi, c.rho); });
  }

  static void full_multigrid(State& state, Case& c) {
    dyadic::Multigrid solver(c.op);
    Field phi(c.mesh);
    solver.solve(phi, c.rho);
    state.counters["discretisation_error"] = c.error_of(phi);
    repeat(state, [&] { solver.full_multigrid(phi, c.rho); });
    state.counters["error"] = c.error_of(phi);
  }

  /// On a new copy of the mesh each time, so that no work space is left from an earlier solve.
  static void cold_solve(State& state, Case& c) {
    const std::vector<double> source = c.rho.to_vector();
    for ([[maybe_unused]] auto round : state) {
      state.PauseTiming();
      const Mesh mesh = c.mesh.clone();
      Field rho(mesh);
      rho.copy_from(source);
      state.ResumeTiming();
      const auto op = c.operator_on(mesh);
      Field phi(mesh);
      state.counters["iterations"] = dyadic::solve(op, phi, rho).iterations;
    }
  }

  /// The source moves on by one of the finest cells each time. Only adapt() is timed.
  static void readapt(State& state, Case& c) {
    const Mesh mesh = c.mesh.clone();
    auto moving = c.gaussian;
    Field rho(mesh);
    const auto move = [&] {
      moving.center[0] += mesh.cell_size(c.blob.max_level)[0];
      const dyadic::ExactAverages source{[&](const auto& cell) { return moving.source(cell); }};
      rho.copy_from(dyadic::cell_averages(mesh, source).to_vector());
    };
    const auto adapt = [&] { return dyadic::adapt(mesh, {.eta = c.blob.eta}, rho); };
    for (int warm_up = 0; warm_up < 3; ++warm_up) {
      move();
      adapt();
    }
    for ([[maybe_unused]] auto round : state) {
      state.PauseTiming();
      move();
      state.ResumeTiming();
      if (!adapt()) throw dyadic::Error("the source moved, but the mesh stayed as it was");
    }
    state.counters["leaves"] = mesh.leaf_count();  // the safety layer has added some
  }

  /// The mesh goes to and fro between its own leaves and about 1 % more, along the edges of the
  /// finest level, as when a front advances. Only Matrix::update() is timed.
  static void update(State& state, Case& c) {
    const int finest = c.blob.max_level;
    std::vector<double> distances;
    for (const auto leaf : c.mesh.leaves()) {
      if (leaf.level() == finest - 1) distances.push_back(leaf.box().distance({}));
    }
    std::ranges::sort(distances);
    const double radius = distances.at(c.mesh.leaf_count() / 100 >> Dim);
    const Mesh mesh = c.mesh.clone();
    const auto op = c.operator_on(mesh);
    dyadic::Matrix matrix(op);
    bool is_finer = false;
    const auto change = [&] {
      const dyadic::ExactAverages source{[&](const auto& cell) { return c.gaussian.source(cell); }};
      Field rho = dyadic::cell_averages(mesh, source);
      dyadic::AdaptOptions<Dim> options{.eta = c.blob.eta, .safety = 0, .anticipate = false};
      is_finer = !is_finer;
      if (is_finer) {
        options.min_level = [=](const auto& cell) {
          return cell.distance({}) < radius ? finest : 0;
        };
      }
      if (!dyadic::adapt(mesh, options, rho)) throw dyadic::Error("the mesh stayed as it was");
    };
    for (int warm_up = 0; warm_up < 3; ++warm_up) {
      change();
      matrix.update(op);
    }
    state.counters["changed"] = changed_fraction(mesh, c.mesh);
    for ([[maybe_unused]] auto round : state) {
      state.PauseTiming();
      change();
      state.ResumeTiming();
      matrix.update(op);
    }
  }

  static void assemble(State& state, Case& c) {
    repeat(state, [&] { benchmark::DoNotOptimize(dyadic::Matrix(c.op).values().data()); });
  }
};

template <int Dim>
void add_solve(double leaves) {
  const std::string key = "solve/" + std::to_string(Dim) + "d/" + size_name(leaves);
  const auto measure = [&](const char* what, auto* body, int threads = 1) {
    const auto run = [=](State& state) {
      auto& c = fixture<Problem<Dim>>(key, leaves);
      // With these, dyadic-poisson solves the same problem.
      state.counters["max_level"] = c.blob.max_level;
      state.counters["sigma"] = c.blob.sigma;
      state.counters["eta"] = c.blob.eta;
      state.counters["leaves"] = c.mesh.leaf_count();
      body(state, c);
    };
    return add(key + '/' + what, run, threads);
  };
  measure("product", Work<Dim>::product);
  measure("v_cycle", Work<Dim>::v_cycle);
  measure("full_multigrid", Work<Dim>::full_multigrid);
  measure("cold_solve", Work<Dim>::cold_solve);
  measure("cold_solve", Work<Dim>::cold_solve, 2);
  measure("assemble", Work<Dim>::assemble);
  // Moving the source takes far longer than what is timed, so these have a set number of rounds.
  measure("update", Work<Dim>::update)->Iterations(8);
  measure("readapt", Work<Dim>::readapt)->Iterations(8);
}

}  // namespace

void add_solve_benchmarks() {
  for (const auto add_size : {add_solve<2>, add_solve<3>}) {
    for (const double leaves : {1e4, 1e5, 2e5, 1e6, 1e7}) add_size(leaves);
  }
}

}  // namespace bench
