#pragma once

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numbers>
#include <random>
#include <vector>

#include <dyadic/dyadic.hpp>

#include "../io/scratch_file.hpp"

namespace core_testing {

using namespace dyadic;
using file_testing::message_of;
using std::numbers::pi;

// Every mesh type costs compile time, so the tests keep to these.
using Line = Mesh<1>;
using Plane = Mesh<2>;
using Space = Mesh<3>;
using Rings = Mesh<2, Axisymmetric>;
using QuarticLine = Mesh<1, Cartesian, PolynomialPrediction<2>>;
using QuarticPlane = Mesh<2, Cartesian, PolynomialPrediction<2>>;
using QuarticSpace = Mesh<3, Cartesian, PolynomialPrediction<2>>;

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// One type for all functions, so that sampling is compiled once for each mesh type.
template <int Dim>
using Function = std::function<double(const Point<Dim>&)>;

template <class M>
Field<M> averages(const M& mesh, const Function<M::dim>& f) {
  return cell_averages(mesh, f);
}

template <class M>
Field<M> sampled(const M& mesh, const Function<M::dim>& f, double eta, int safety = 0) {
  return sample(mesh, f, {.eta = eta, .safety = safety, .probe_cells = 1 << (4 + 3 * M::dim)});
}

template <class Array>
Array filled(typename Array::value_type value) {
  Array array;
  array.fill(value);
  return array;
}

template <int Dim>
Domain<Dim> unit_box(int roots = 1, bool periodic = false) {
  Domain<Dim> domain{{}, filled<Point<Dim>>(1), filled<Index<Dim>>(roots)};
  domain.periodic.fill(periodic);
  return domain;
}

/// exp(-|x - center|^2 / width^2).
template <int Dim>
Function<Dim> bump(const Point<Dim>& center, double width) {
  return [=](const Point<Dim>& x) {
    return std::exp(-std::pow(Box<Dim>{center, center}.distance(x) / width, 2));
  };
}

/// Asks for `level` within `radius` of a point.
template <int Dim>
MinLevel<Dim> around(const Point<Dim>& center, int level, double radius = 0) {
  return [=](const Box<Dim>& box) { return box.distance(center) <= radius ? level : 0; };
}

template <class M>
Field<M> difference(const Field<M>& a, const Field<M>& b) {
  return evaluate(std::minus<double>{}, a, b);
}

/// NaN if the sizes differ or any value is NaN.
inline double largest_gap(const std::vector<double>& a, const std::vector<double>& b) {
  if (a.size() != b.size()) return not_a_number;
  double gap = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (std::isnan(a[i] - b[i])) return not_a_number;
    gap = std::max(gap, std::abs(a[i] - b[i]));
  }
  return gap;
}

template <class M>
double largest_gap(const Field<M>& a, const Field<M>& b) {
  return largest_gap(a.to_vector(), b.to_vector());
}

inline doctest::Approx near(double value, double relative = 1e-12) {
  return doctest::Approx(value).epsilon(relative).scale(0);
}

/// The order of convergence, from the errors before and after halving a step.
inline double observed_order(double coarse, double fine) { return std::log2(coarse / fine); }

template <class M>
int occupied_levels(const M& mesh) {
  const std::vector<int> counts = mesh.leaves_per_level();
  return static_cast<int>(std::ranges::count_if(counts, [](int count) { return count > 0; }));
}

/// Sets the thread count until the end of a scope.
class ScopedThreads {
 public:
  explicit ScopedThreads(int count) { set_thread_count(count); }
  ScopedThreads(const ScopedThreads&) = delete;
  ScopedThreads& operator=(const ScopedThreads&) = delete;
  ~ScopedThreads() { set_thread_count(before_); }

 private:
  int before_ = thread_count();
};

}  // namespace core_testing
