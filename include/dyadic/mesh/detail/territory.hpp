#pragma once

#include <span>
#include <utility>

#include <dyadic/mesh/detail/survey.hpp>

namespace dyadic::detail {

/// The groups that one thread works on, and the halo and walls beside them.
///
/// Every loop keeps to these, so only the cells along a border travel between caches. Runs are
/// never split, since a vectorised loop may round its last cells in another way.
template <int Dim>
class Territory {
 public:
  Territory(const Tree<Dim>& tree, Share share, Split split = Split::nested)
      : tree_(tree),
        survey_(share.threads > 1 ? &Survey<Dim>::of(tree, share, split) : nullptr),
        levels_(survey_ != nullptr ? survey_->levels.data() : tree.levels.data(),
                tree.levels.size()) {}

  /// This thread's ranges on a level.
  const Level& operator[](int level) const { return levels_[level]; }
  /// See Survey::border_level.
  int border_level() const { return survey_ != nullptr ? survey_->border_level : 0; }

  /// Calls `body(number, level)` for one kind of item, such as &Level::phantoms, up to level `top`.
  template <class Body>
  void for_each(Range Level::*kind, int top, const Body& body) const {
    for (int level = 0; level <= top; ++level) {
      for_each_in(levels_[level].*kind, [&](Id number) { body(number, level); });
    }
  }

  /// Calls `body(run)` for runs that cover the leaves.
  template <class Body>
  void for_each_leaf_run(const Body& body) const {
    for_each(&Level::leaf_runs, tree_.top(), [&](Id r, int /*level*/) { body(tree_.runs[r]); });
  }

  /// Calls `body(group, level)` for each group of those runs.
  template <class Body>
  void for_each_leaf_group(const Body& body) const {
    for_each_leaf_run([&](Run run) {
      for (Id group = run.begin; group < run.end; ++group) body(group, run.level);
    });
  }

  /// Calls `body(run)` for runs that cover the leaves, phantoms and ghosts: all that hold a face.
  template <class Body>
  void for_each_face_run(const Body& body) const {
    for (const Level& mine : levels_) {
      for (const Range runs : {mine.leaf_runs, mine.phantom_runs, mine.ghost_runs}) {
        for_each_in(runs, [&](Id r) { body(tree_.runs[r]); });
      }
    }
  }

  /// Asks at once for the cache lines that a stencil from `in` to `out` shares with other threads.
  /// Met one by one, they would take as long as a small level's arithmetic.
  void fetch_border(int level, const double* in, const double* out) const {
    if (survey_ == nullptr) return;
    for_each_in(survey_->crossings_on[level], [&](Id number) {
      const auto [own, foreign] = survey_->crossings[number];
      __builtin_prefetch(in + (std::int64_t{foreign} << Dim));
      __builtin_prefetch(out + (std::int64_t{own} << Dim), 1);
    });
  }

 private:
  const Tree<Dim>& tree_;
  const Survey<Dim>* survey_;
  std::span<const Level> levels_;
};

/// Calls `body(territory)` on every thread, or on one if the levels up to `top` are small.
template <int Dim, class Body>
void in_territories(const Tree<Dim>& tree, int top, const Body& body) {
  in_parallel(std::int64_t{tree.levels[top].real.end} << Dim,
              [&tree, body](Share share) { body(Territory<Dim>(tree, share)); });
}

template <int Dim, class Body>
void in_territories(const Tree<Dim>& tree, const Body& body) {
  in_territories(tree, tree.top(), body);
}

/// The same for a loop over one level.
template <int Dim, class Body>
void on_level(const Tree<Dim>& tree, int level, const Body& body) {
  in_parallel(std::int64_t{tree.levels[level].real.size()} << Dim,
              [&tree, body](Share share) { body(Territory<Dim>(tree, share, Split::by_level)); });
}

/// Folds `value(run)` over the runs of one kind, in their order whatever the threads and shares.
template <int Dim, class Value, class Combine>
auto fold_runs(const Tree<Dim>& tree, Range Level::*kind, const Value& value,
               const Combine& combine) {
  using Result = decltype(value(Run{}));
  // Taken out while it is in use, as `value` may itself fold.
  static thread_local Buffer<Result> kept;
  Buffer<Result> results = std::move(kept);
  results.reset(tree.runs.size());
  in_territories(tree, [&tree, kind, value, out = results.data()](const Territory<Dim>& mine) {
    mine.for_each(kind, tree.top(), [&](Id r, int /*level*/) { out[r] = value(tree.runs[r]); });
  });
  Result total{};
  for (const Level& level : tree.levels) {
    for_each_in(level.*kind, [&](Id r) { total = combine(total, results[r]); });
  }
  kept = std::move(results);
  return total;
}

}  // namespace dyadic::detail
