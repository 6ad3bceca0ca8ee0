// Matrix assembly, against Eigen's packing of the same finished entries.
//
// To measure a mesh of your own, write a shape like those of meshes.hpp; for a stencil, a class
// with its `weights`. Then add a line to add_assembly_benchmarks(), and report.py picks it up.

#include <limits>
#include <string>

#include "harness.hpp"
#include "meshes.hpp"

namespace bench {
namespace {

template <class Shape, class M, class Flux>
struct Assembled {
  using Operator = dyadic::Elliptic<M, Flux>;

  explicit Assembled(double leaves)
      : op(Shape::template make<M>(resolution_for<Shape, M>(affordable(leaves))),
           dyadic::dirichlet(0.0)),
        matrix(op) {}

  Operator op;
  dyadic::Matrix<Operator> matrix;

 private:
  /// Refuses a size whose matrix would be too large, judging by one with 30 times fewer rows.
  /// Rows only get shorter as a mesh grows.
  static double affordable(double leaves) {
    if (leaves < 1e6) return leaves;
    const Assembled pilot(leaves / 30);
    const double entries = leaves * pilot.matrix.nonzeros() / pilot.matrix.rows();
    constexpr double bytes_per_entry = 52;  // ours, the triplets, and Eigen's two copies
    if (entries > std::numeric_limits<int>::max() || entries * bytes_per_entry > 12e9) {
      throw dyadic::LimitExceeded("skipped: it would pass 2^31 entries or 12 GB");
    }
    return leaves;
  }
};

template <class Shape, class M, class Flux>
void add_assembly(const std::string& stencil) {
  using Case = Assembled<Shape, M, Flux>;
  for (const double leaves : {1e4, 1e5, 1e6, 1e7}) {
    const std::string key = "assembly/" + std::to_string(M::dim) + "d/" + stencil + '/' +
                            Shape::name + '/' + size_name(leaves);
    const auto measure = [&](const char* what, void (*body)(State&, Case&), int threads = 1) {
      const auto run = [=](State& state) {
        Case& c = fixture<Case>(key, leaves);
        body(state, c);
        state.counters["leaves"] = c.matrix.rows();
        state.counters["nonzeros"] = c.matrix.nonzeros();
      };
      add(key + '/' + what, run, threads);
    };
    const auto fresh = [](State& state, Case& c) {
      repeat(state, [&] { benchmark::DoNotOptimize(dyadic::Matrix(c.op).values().data()); });
    };
    measure("fresh", fresh);
    if (leaves == 1e5 || leaves == 1e6) measure("fresh", fresh, 2);
    measure("reused", [](State& state, Case& c) {
      repeat(state, [&] {
        c.op.set_diffusivity(1);  // setting it counts as a change, so every row is made again
        c.matrix.update(c.op);
      });
    });
    measure("triplets", [](State& state, Case& c) { time_triplets(state, c.matrix.eigen()); });
  }
}

template <int Dim, class Shape>
void add_both_orders() {
  using WideMesh = dyadic::Mesh<Dim, dyadic::Cartesian, dyadic::PolynomialPrediction<2>>;
  add_assembly<Shape, dyadic::Mesh<Dim>, dyadic::SecondOrderFlux>("order2");
  add_assembly<Shape, WideMesh, dyadic::FourthOrderFlux>("order4");
}

}  // namespace

void add_assembly_benchmarks() {
  add_both_orders<2, Blob>();
  add_both_orders<2, Front>();
  add_both_orders<3, Blob>();
  add_both_orders<3, Front>();
}

}  // namespace bench
