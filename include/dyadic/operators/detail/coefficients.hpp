#pragma once

#include <cmath>

#include <dyadic/mesh/reductions.hpp>
#include <dyadic/operators/detail/faces.hpp>

namespace dyadic::detail {

/// A coefficient that is a number or the user's field.
template <class M>
struct Coefficient {
  double constant = 0;
  const Field<M>* field = nullptr;
};

/// The coefficients of div(a grad u) - b u. If either varies, both are laid out on every level:
/// a on the faces and b in the cells.
template <class M>
class Coefficients {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;

 public:
  Coefficient<M> diffusivity{1};
  Coefficient<M> absorption{0};

  bool vary() const { return diffusivity.field != nullptr || absorption.field != nullptr; }
  bool absorbs() const { return absorption.field != nullptr ? absorbs_ : absorption.constant > 0; }
  const double* on_faces(int axis) const { return faces_.data() + axis * cells_.size(); }
  const double* in_cells() const { return cells_.data(); }

  void update(const M& mesh) {
    if (!vary()) return;
    const auto& tree = tree_of(mesh);
    faces_.reset(tree.cells() * dim);
    cells_.reset(tree.cells());
    if (diffusivity.field == nullptr) {
      std::fill(faces_.begin(), faces_.end(), diffusivity.constant);
    } else {
      check(*diffusivity.field, mesh, "the diffusivity a", false);
      spread_to_faces(tree, cells_of(*diffusivity.field));
    }
    if (absorption.field == nullptr) {
      std::fill(cells_.begin(), cells_.end(), absorption.constant);
    } else {
      absorbs_ = check(*absorption.field, mesh, "the absorption b", true) > 0;
      std::copy_n(cells_of(*absorption.field), cells_.size(), cells_.data());
      Interlevel<M>::project_all(tree, cells_.data(), tree.top());
    }
  }

 private:
  /// Returns the largest value.
  static double check(const Field<M>& field, const M& mesh, const char* name, bool zero_allowed) {
    require_current(field, mesh);
    const double peak = max_norm(field);
    require_finite(field, peak, name);
    const auto bad = [zero_allowed](double v) {
      return v > 0 || (zero_allowed && v == 0) ? 0.0 : 1.0;
    };
    if (max_norm_of(bad, field) > 0) {
      const auto lowest = minimum(field);
      fail<InvalidInput>(name, " is ", lowest.value, " at ", listed(lowest.position),
                         "; it must be ", zero_allowed ? "at least zero" : "positive",
                         " everywhere");
    }
    return peak;
  }

  /// Faces take the harmonic mean, which is exact for a jump that lies on the face. Phantoms and
  /// ghosts are extrapolated where `a` is smooth, and repeat the nearest leaf beside a jump.
  void spread_to_faces(const Tree<dim>& tree, double* a) {
    Interlevel<M>::project_all(tree, a, tree.top());
    const auto predicted = [&tree, a](Id group) {
      const double parent = a[tree.parent[group]];
      const Values children = Interlevel<M>::predict(tree, a, group);
      const bool smooth = largest(magnitude(children - Values::all(parent))) < 0.1 * parent;
      return smooth ? children : Values::all(parent);
    };
    Interlevel<M>::fill_halo(tree, a, tree.top(), predicted, 0, [](Range /*walls*/) {});
    for (const WallFace& face : tree.walls) {
      const bool extrapolates = tree.grid->cells(face.level, face.side >> 1) > 1 &&
                                !tree.grid->domain.is_symmetric(static_cast<Side>(face.side));
      const double ratio = extrapolates ? a[face.cell] / a[tree.step(face.cell, face.side ^ 1)] : 1;
      a[tree.step(face.cell, face.side)] = a[face.cell] * (ratio > 0.7 && ratio < 1.4 ? ratio : 1);
    }
    Faces<M>::fill(tree, faces_.data(), [&tree, a](auto axis, Id group, int /*level*/) {
      const Values below = shifted<axis, -1>(tree, a, group);
      const Values above = Values::load(a, group);
      return 2.0 * below * (above / (below + above));
    });
    for (int level = tree.top(); level > 0; --level) coarsen_faces(tree, level);
  }

  /// Multigrid's coarser levels need the faces of refined cells too.
  void coarsen_faces(const Tree<dim>& tree, int level) {
    const Range real = tree.levels[level].real;
    for (Id group = real.begin; group < real.end; ++group) {
      unrolled<2 * dim>([&](auto side) {
        double* along = faces_.data() + side / 2 * tree.cells();
        const Id fine = side % 2 == 0 ? group : tree.neighbours[group][side];
        along[Faces<M>::holder(tree, tree.parent[group], side)] =
            Faces<M>::template coarse_mean<side / 2>(tree, Values::load(along, fine), group);
      });
    }
  }

  Buffer<double> faces_;
  Buffer<double> cells_;
  bool absorbs_ = false;
};

}  // namespace dyadic::detail
