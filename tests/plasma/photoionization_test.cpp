#include <doctest/doctest.h>

#include <array>
#include <cmath>

#include <dyadic/multiresolution/point_values.hpp>
#include <dyadic/multiresolution/sample.hpp>
#include <dyadic/plasma/photoionization.hpp>

#include "io/scratch_file.hpp"

namespace photoionization_testing {

using namespace dyadic;
using namespace dyadic::plasma;
using file_testing::message_of;

/// At this pressure, a coefficient in 1/(cm Torr) is the same number in 1/m.
constexpr double unit_pressure = torr / 100;

TEST_CASE("the SP3 constants are those of four-point Gauss quadrature and Marshak's conditions") {
  const Sp3Constants first(0);
  const Sp3Constants second(1);
  const auto moment = [&](int power) {
    return first.weight * std::pow(first.kappa_squared, power) +
           second.weight * std::pow(second.kappa_squared, power);
  };
  for (const int power : {0, 1, 2, 3})
    CHECK(std::abs(moment(power) - 1.0 / (2 * power + 1)) < 1e-15);
  CHECK(std::abs(first.kappa_squared - 0.11558711) < 1e-8);
  CHECK(std::abs(first.alpha - 2.39843210) < 1e-8);
  CHECK(std::abs(second.alpha - 1.14323457) < 1e-8);
  CHECK(std::abs(first.beta - 0.04711223) < 1e-8);
  CHECK(std::abs(second.beta - 0.16122110) < 1e-8);
}

/// Solves for one group in a uniform emitter that fills |x| < 1, with vacuum outside.
template <class M>
void check_slab(const M& mesh) {
  struct Slab {
    double depth;
    std::array<double, 3> values;  // of the closed form, at x = 0, 1/2 and 1
  };
  for (const Slab& slab :
       {Slab{1, {0.857610, 0.797320, 0.503617}}, Slab{5, {0.998938, 0.990103, 0.520994}}}) {
    const std::array groups = {AbsorptionTerm{slab.depth, slab.depth}};
    auto model = Photoionization<M>::sp3(mesh, unit_pressure, groups);
    Field<M> source(mesh);
    model.solve(Field<M>(mesh, 1), source);
    for (int i = 0; i < 3; ++i) {
      CAPTURE(slab.depth);
      CAPTURE(i);
      // Exchanging the two betas is a change of under 1 %, which this must notice.
      CHECK(std::abs(value_at(source, {0.5 * i}) / slab.values[i] - 1) < 1e-3);
    }
  }
}

TEST_CASE("SP3 gives the slab's values in 1D") {
  check_slab(Mesh<1>({{-1}, {1}, {2}}, {.min_level = 9, .max_level = 9}));
}

TEST_CASE("SP3 gives the slab's values on an adapted 2D mesh with a symmetry plane") {
  const Mesh<2> mesh({{0, 0}, {1, 0.0625}, {16, 1}, {false, true}, {Side::x_low}},
                     {.min_level = 2, .max_level = 5});
  refine(mesh, [](const Box<2>& box) { return box.upper[0] > 0.8 ? 5 : 0; });
  check_slab(mesh);
}

TEST_CASE("a uniform emitter in unbounded air gives each fit's absorbed fraction") {
  using Model = Photoionization<Mesh<1>>;
  const Mesh<1> mesh({{0}, {0.01}, {4}, {true}}, {.min_level = 2, .max_level = 2});
  const auto fraction = [&](Model model) {
    Field<Mesh<1>> source(mesh);
    model.solve(Field<Mesh<1>>(mesh, 1e28), source);
    return mean(source) / 1e28;
  };
  const double oxygen = 150 * torr;
  CHECK(std::abs(fraction(Model::sp3(mesh, oxygen)) - 0.968885) < 1e-6);
  CHECK(std::abs(fraction(Model::helmholtz(mesh, oxygen, {})) - 0.921) < 5e-4);
  CHECK(std::abs(fraction(Model::helmholtz(mesh, oxygen, {}, bourdon_two_terms)) - 0.735) < 5e-4);
  CHECK(std::abs(0.075 * fraction(Model::helmholtz(mesh, oxygen, {}, luque_two_terms)) - 0.0527) <
        5e-5);
  CHECK(fraction(Model()) == 0);
}

TEST_CASE("a Helmholtz fit between electrodes is a sum of hyperbolic cosines") {
  using M = Mesh<1>;
  const double half = 1e-3;
  const M mesh({{-half}, {half}, {2}}, {.min_level = 9, .max_level = 9});
  const Field<M> emission(mesh, 1);
  auto model = Photoionization<M>::helmholtz(mesh, 150 * torr, dirichlet(0));
  Field<M> source(mesh);
  model.solve(emission, source);
  for (const double x : {0.0, 0.5 * half, 0.9 * half}) {
    double exact = 0;
    for (const auto [amplitude, decay] : bourdon_three_terms) {
      const double k = decay * 150 * 100;
      exact += amplitude / (decay * decay) * (1 - std::cosh(k * x) / std::cosh(k * half));
    }
    CHECK(std::abs(value_at(source, {x}) / exact - 1) < 1e-4);
  }
}

TEST_CASE("photoionization refuses a gas without oxygen and a meaningless accuracy") {
  using Model = Photoionization<Mesh<1>>;
  const Mesh<1> mesh({.lower = {0}, .upper = {1}});
  CHECK(message_of<InvalidInput>([&] { Model::sp3(mesh, 0); }) == "oxygen pressure is 0");
  CHECK(message_of<InvalidInput>([] { Model().set_accuracy(1, 1); }) == "tolerance is 1");
  CHECK(message_of<InvalidInput>([] { Model().set_accuracy(0.1, 0); }) == "0 turns");
}

}  // namespace photoionization_testing
