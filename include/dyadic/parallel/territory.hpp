#pragma once

// Loops over a tree. Only their innermost parts are templates, and a thread enters those once for
// each level.

#include <cmath>
#include <initializer_list>
#include <span>
#include <utility>

#include <dyadic/parallel/fringe.hpp>
#include <dyadic/parallel/loops.hpp>
#include <dyadic/parallel/survey.hpp>

namespace dyadic::detail {

/// The groups that one thread works on, and the halo and walls beside them.
///
/// Every loop keeps to these, so only the cells along a border travel between caches. Runs are
/// never split, since a vectorised loop may round its last cells in another way.
class Territory {
 public:
  [[gnu::noinline]] Territory(const Skeleton& tree, Share share, Split split = Split::nested)
      : dim_(tree.dim),
        survey_(share.threads > 1 ? &Survey::of(tree, share, split) : nullptr),
        levels_(survey_ != nullptr ? survey_->levels.data() : tree.levels.data()) {}

  /// This thread's ranges on a level.
  const Level& operator[](int level) const { return levels_[level]; }
  /// See Survey::border_level.
  int border_level() const { return survey_ != nullptr ? survey_->border_level : 0; }

  /// Asks at once for the cache lines that a stencil from `in` to `out` shares with other threads.
  /// Met one by one, they would take as long as a small level's arithmetic.
  void fetch_border(int level, const double* in, const double* out) const {
    if (survey_ == nullptr) return;
    for_each_in(survey_->crossings_on[level], [&](Id number) {
      const auto [own, foreign] = survey_->crossings[number];
      fetch(in + (std::int64_t{foreign} << dim_));
      fetch<true>(out + (std::int64_t{own} << dim_));
    });
  }

 private:
  int dim_;
  const Survey* survey_;
  const Level* levels_;
};

/// Calls `body(territory)` on every thread, or on one if the levels up to `top` are small.
[[gnu::noinline]] inline void in_territories(const Skeleton& tree, int top,
                                             FunctionRef<void(const Territory&)> body) {
  in_parallel(std::int64_t{tree.levels[top].real.end} << tree.dim,
              [&tree, body](Share share) { body(Territory(tree, share)); });
}

/// The same for a loop over one level.
[[gnu::noinline]] inline void on_level(const Skeleton& tree, int level,
                                       FunctionRef<void(const Territory&)> body) {
  in_parallel(std::int64_t{tree.levels[level].own.size()} << tree.dim,
              [&tree, body](Share share) { body(Territory(tree, share, Split::by_level)); });
}

using ItemKinds = std::initializer_list<ItemKind>;

/// Calls `body(items, level)` for each thread's items of some kinds, on every level.
[[gnu::noinline]] inline void for_each_range(const Skeleton& tree, ItemKinds kinds,
                                             Kernel<void(Range, int)> body) {
  in_territories(tree, tree.top(), [top = tree.top(), kinds, body](const Territory& mine) {
    for (int level = 0; level <= top; ++level) {
      for (const ItemKind kind : kinds) {
        if ((mine[level].*kind).size() > 0) body(mine[level].*kind, level);
      }
    }
  });
}

/// Calls `body(item, level)` for groups or wall faces.
template <class Body>
void for_each_item(const Skeleton& tree, ItemKinds kinds, const Body& body) {
  for_each_range(tree, kinds, [body](Range items, int level) {
    for (Id item = items.begin; item < items.end; ++item) body(item, level);
  });
}

/// Calls `body(run)` for runs.
template <class Body>
void for_each_run(const Skeleton& tree, ItemKinds kinds, const Body& body) {
  for_each_range(tree, kinds, [body, runs = tree.runs.data()](Range numbers, int /*level*/) {
    for (Id number = numbers.begin; number < numbers.end; ++number) body(runs[number]);
  });
}

/// Calls `body(group, level)` for groups that cover the leaves.
template <class Body>
void for_each_leaf_group(const Skeleton& tree, const Body& body) {
  for_each_run(tree, {&Level::leaf_runs}, [body](Run run) {
    for (Id group = run.begin; group < run.end; ++group) body(group, run.level);
  });
}

/// Calls `body(run)` for runs that cover the leaves, phantoms and ghosts: all that hold a face.
template <class Body>
void for_each_face_run(const Skeleton& tree, const Body& body) {
  for_each_run(tree,
               {&Level::leaf_runs, &Level::fringe_runs, &Level::phantom_runs, &Level::ghost_runs},
               body);
}

/// Folds the numbers that `of_run(run, numbers)` sets over the runs of one kind, in their order
/// whatever the threads and shares, and then over the ranks.
[[gnu::noinline]] inline void fold_runs(const Skeleton& tree, ItemKind kind, Fold fold,
                                        std::span<double> totals,
                                        Kernel<void(Run, double*)> of_run) {
  // Taken out while it is in use, as `of_run` may itself fold.
  static thread_local Buffer<double> kept;
  Buffer<double> results = std::move(kept);
  const std::size_t count = totals.size();
  results.reset(tree.runs.size() * count);
  for_each_item(tree, {kind}, [=, runs = tree.runs.data(), out = results.data()](Id run, int) {
    of_run(runs[run], out + run * count);
  });
  for (std::size_t k = 0; k < count; ++k) {
    double total = 0;
    for (const Level& level : tree.levels) {
      for_each_in(level.*kind, [&](Id run) {
        const double value = results[run * count + k];
        total = fold == Fold::sum                    ? total + value
                : total > value || std::isnan(total) ? total
                                                     : value;
      });
    }
    totals[k] = total;
  }
  kept = std::move(results);
  fold_ranks(tree.ranks(), totals, fold);
}

/// The sum of `value(run)`; see fold_runs().
template <class Value>
double sum_over_runs(const Skeleton& tree, ItemKind kind, const Value& value) {
  double total = 0;
  fold_runs(tree, kind, Fold::sum, {&total, 1},
            [&value](Run run, double* out) { *out = value(run); });
  return total;
}

}  // namespace dyadic::detail
