#pragma once

#include <algorithm>
#include <utility>

#include <dyadic/mesh/reductions.hpp>
#include <dyadic/multiresolution/detail/interlevel.hpp>
#include <dyadic/multiresolution/scaling.hpp>

namespace dyadic::detail {

template <class Scaling>
inline constexpr bool is_weighted = false;

/// The steps of a change of mesh: weigh details, mark cells, rebuild, and carry the fields over.
template <class M>
class Remesh {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;
  using Levels = Interlevel<M>;

 public:
  explicit Remesh(const M& mesh) : mesh_(mesh), forest_(Access::forest(mesh)), tree_(forest_.tree) {
    forest_.clear_marks();
    forest_.details.assign(tree_.real_groups(), 0);
  }

  /// Readies a field for carry(). Every field is checked in this way before the mesh changes.
  void project(const Field<M>& field) const {
    Levels::project_all(tree_, cells_of(field, mesh_), tree_.top());
  }

  /// Raises each group's detail to that of this field, and readies the field for carry().
  template <class Scaling>
  void analyse(const Field<M>& field, int number, const Scaling& scaling) {
    project(field);
    const AnalysedField about{number, max_norm(field)};
    require_finite(field, about.max_norm, "the field to adapt on");
    double* scaled = forest_.borrow(0);
    in_territories(tree_, [=, &tree = tree_, cells = cells_of(field)](const Territory<dim>& mine) {
      mine.for_each(&Level::real_runs, tree.top(), [&](Id r, int /*level*/) {
        const Run run = tree.runs[r];
        const std::int64_t first = std::int64_t{run.begin} * lanes;
        store_each(std::array{scaled}, first, (run.end - run.begin) * lanes,
                   [=](int i) -> double { return scaling(cells[first + i], about); });
      });
    });
    Levels::settle_roots(tree_, scaled);
    const double* weights = nullptr;
    if constexpr (is_weighted<Scaling>) weights = cells_of(scaling.weights, mesh_);
    const auto weigh = [&tree = tree_, scaled, weights, out = forest_.details.data()](Run run) {
      Values poison{};
      for (Id group = run.begin; group < run.end && run.level > 0; ++group) {
        const Values detail = Values::load(scaled, group) - Levels::predict(tree, scaled, group);
        const double weight = weights != nullptr ? weights[tree.parent[group]] : 1;
        out[group] = std::max(out[group], weight * largest(magnitude(detail)));
        poison += 0.0 * detail;  // comparisons skip a NaN
      }
      return sum(poison);
    };
    if (!std::isfinite(fold_runs(tree_, &Level::real_runs, weigh, std::plus{}))) {
      fail<InvalidInput>("the scaling gave NaN or infinity for analysed field ", number,
                         "; it must be finite for every value up to ", about.max_norm,
                         " in magnitude");
    }
  }

  double detail(Id group) const { return forest_.details[group]; }

  /// Marks the parents of significant details, and the cells within `safety` of them. Cells whose
  /// own details reach `growth` times the next level's threshold get children too, unless it is 0.
  void mark_significant(double eta, int safety, double growth) {
    for (int level = 0; level <= std::min(tree_.top(), mesh_.options().max_level - 1); ++level) {
      const double limit = threshold(mesh_, eta, level + 1);
      const bool grows = growth > 0 && (level > 0 || eta == 0);
      forest_.mark_around(level, safety, [this, limit, grows, growth](Id group) -> Mask {
        if (grows && detail(group) >= growth * limit) {
          return tree_.leaves[group] | tree_.refined[group];
        }
        return forest_.parents_of(group, [&](Id child) { return detail(child) >= limit; });
      });
    }
  }

  /// Marks the cells below the level that `min_level(box)` asks for. Call it before other marks:
  /// it looks only inside cells that it has marked.
  template <class MinLevel>
  void mark_region(const MinLevel& min_level) {
    for (int level = 0; level <= tree_.top(); ++level) {
      const Range real = tree_.levels[level].real;
      for (Id group = real.begin; group < real.end; ++group) {
        const Id parent = tree_.parent[group];
        if (level > 0 && (forest_.marks[parent >> dim] >> (parent % lanes) & 1) == 0) continue;
        for_each_bit(tree_.leaves[group] | tree_.refined[group], [&](int lane) {
          const Box<dim> box = forest_.grid.box(level, tree_.index(group * lanes + lane));
          if (min_level(box) > level) forest_.marks[group] |= 1U << lane;
        });
      }
    }
  }

  /// Keeps every cell that there is.
  void mark_existing() {
    for (Id group = 0; group < tree_.real_groups(); ++group) {
      forest_.marks[group] |= tree_.refined[group];
    }
  }

  bool rebuild() { return forest_.rebuild(); }

  /// Moves a field to the new tree. New cells are predicted, which conserves its integral.
  void carry(Field<M>& field) {
    if (field.is_current()) return;  // listed twice
    double* cells = forest_.borrow(0);
    const double* old = Access::values(field).data();
    const bool nonnegative = field.is_nonnegative();
    in_territories(tree_, [&tree = tree_, cells, old](const Territory<dim>& mine) {
      mine.for_each(&Level::real, tree.top(), [&](Id group, int /*level*/) {
        if (tree.origin[group] != none) Values::load(old, tree.origin[group]).store(cells, group);
      });
    });
    // A prediction may read new cells of the level before.
    for (const Level& level : tree_.levels) {
      parallel_for(level.newcomers, 2 * lanes, [&tree = tree_, cells, nonnegative](Id number) {
        const Id group = tree.newcomers[number];
        (nonnegative ? Levels::predict_nonnegative(tree, cells, group)
                     : Levels::predict(tree, cells, group))
            .store(cells, group);
      });
    }
    Access::values(field).swap(forest_.scratch);
    Access::stamp(field) = tree_.stamp;
  }

 private:
  const M& mesh_;
  Forest<dim>& forest_;
  const Tree<dim>& tree_;
};

/// The coarsest mesh on the same grid, to build a tree in that `mesh` adopts once it is whole.
template <class M>
M draft_of(const M& mesh) {
  const M draft(mesh.domain(), mesh.options());
  Access::forest(draft).is_draft = true;
  return draft;
}

/// Moves a field's values to another mesh with the same tree.
template <class M>
Field<M> rebound(Field<M> field, const M& mesh) {
  Field<M> result(mesh);
  Access::values(result).swap(Access::values(field));
  result.set_nonnegative(field.is_nonnegative());
  return result;
}

}  // namespace dyadic::detail
