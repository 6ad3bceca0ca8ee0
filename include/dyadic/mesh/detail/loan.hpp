#pragma once

#include <type_traits>

#include <dyadic/mesh/face_field.hpp>

namespace dyadic::detail {

/// A Field or FaceField made of its mesh's scratch space, which goes back when the loan ends.
/// It must be overwritten before it is read.
template <class F>
class Loan {
  using M = typename F::MeshType;

 public:
  explicit Loan(const M& mesh) : field_(Access::make<F>(mesh, Unfilled{})) { exchange(); }
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;
  ~Loan() { exchange(); }

  F& operator*() { return field_; }

 private:
  void exchange() {
    auto& forest = Access::forest(field_.mesh());
    Access::values(field_).swap(std::is_same_v<F, Field<M>> ? forest.scratch : forest.wide_scratch);
  }

  F field_;
};

/// Frees a field's memory. It is then out of date, until something overwrites it.
template <class F>
void discard(F& field) {
  Access::values(field) = {};
  Access::stamp(field) = 0;
}

}  // namespace dyadic::detail
