#pragma once

#include <array>
#include <span>

#include <dyadic/operators/detail/faces.hpp>
#include <dyadic/operators/detail/state_ghosts.hpp>

namespace dyadic::detail {

/// What to make of a rate: keep start + (1 - keep) (u + dt rate), or the rate itself with no
/// `start`.
struct Blend {
  std::span<double* const> start{};
  double keep = 0;
  double dt = 0;
};

/// The groups of a few runs, and then for each axis those above them that are not among them. The
/// low faces of all these are all the faces of the runs.
template <int Dim>
struct Patch {
  /// The more, the fewer faces are worked out twice; these still fit the second cache.
  static constexpr int most_runs = 4;
  static constexpr int most_groups = most_runs * run_cells >> Dim;

  int level;
  Id size;
  std::array<std::array<Id, 2 * most_groups + 4>, Dim> groups;
  std::array<Id, Dim> counts;
  /// By axis and group of the runs: the place in the list of the group above it.
  std::array<std::array<Id, most_groups>, Dim> above;

  Id operator[](Id i) const { return groups[0][i]; }

  /// At most `most` groups of an axis's list, from `first` on.
  GroupList part(int axis, Id first, Id most) const {
    const Id* from = &groups[axis][first];
    const Id count = std::min(most, counts[axis] - first);
    return {from, count, level, first + count <= size && from[count - 1] - from[0] == count - 1};
  }

  DYADIC_DETAIL_KERNEL void list(const Tree<Dim>& tree, std::span<const Run> runs) {
    level = runs[0].level;
    size = 0;
    for (const Run run : runs) {
      for (Id i = 0; i < run.size(); ++i) groups[0][size++] = run[i];
    }
    const Id own = size;
    const Id first = runs.front().begin;
    const bool has_gaps = runs.back().end - first != own;
    unrolled<Dim>([&](auto a) {
      Id count = own;
      for (Id i = 0; i < own; ++i) {
        const Id next = tree.neighbours(groups[a][i] = groups[0][i])[2 * a + 1];
        Id place = next - first;
        if (has_gaps) place = place_in(runs, next);
        const bool is_own = place >= 0 && place < own;
        above[a][i] = is_own ? place : count;
        groups[a][count] = next;
        count += !is_own;
      }
      // Whole vectors are quicker than the last few cells one by one.
      while ((count << Dim) % 8 != 0) groups[a][count++] = first;
      counts[a] = count;
    });
  }

  static Id place_in(std::span<const Run> runs, Id group) {
    Id place = none;
    Id before = 0;
    for (const Run run : runs) {
      place = group >= run.begin && group < run.end ? before + group - run.begin : place;
      before += run.size();
    }
    return place;
  }
};

/// The rate of a conservation law, source less divergence, in one pass that stores no flux.
///
/// Levels go from fine to coarse, a Patch at a time. Each leaves the means of its faces at level
/// jumps in the result's phantoms, one lane for each side, where the next finds them.
template <class M>
class FluxBalance {
  static constexpr int dim = M::dim;
  static constexpr int lanes = 1 << dim;
  using Values = Pack<dim>;

 public:
  /// Between the rows of two components, with a little more so that they do not share the cache's
  /// sets.
  static constexpr int stride = 2 * Patch<dim>::most_runs * run_cells + 72;

  /// These set one row for each component: on the low faces of some groups along an axis, and in
  /// the cells of a run. The source may be null.
  using FaceKernel = Kernel<void(int, GroupList, double*)>;
  using CellKernel = Kernel<void(Run, double*)>;

  const Tree<dim>& tree;
  StateView<dim> state;
  FaceKernel flux;
  CellKernel source;
  Blend blend;
  std::span<double* const> result;
  /// So many groups' stencils fit the first cache.
  Id chunk = std::clamp(12 / static_cast<Id>(result.size()), 2, 8) * 32 / lanes;

  [[gnu::noinline]] void evaluate() const {
    together(state.set != nullptr ? tree.ranks() : nullptr, [this] { go_through_levels(); });
  }

 private:
  void go_through_levels() const {
    for (int level = tree.top(), bottom = tree.bottom(); level >= bottom; --level) {
      on_level(tree, level, [&](const Territory& mine) {
        static thread_local Buffer<double> rows;
        rows.reset((dim + 1) * block());
        // A patch goes with its first run, so that it is the same on any number of threads.
        for (const ItemKind kind : {&Level::leaf_runs, &Level::fringe_runs}) {
          const Range all = tree.levels[level].*kind;
          for_each_in(mine[level].*kind, [&](Id run) {
            if ((run - all.begin) % Patch<dim>::most_runs != 0) return;
            balance(
                std::span(tree.runs).subspan(run, std::min(Patch<dim>::most_runs, all.end - run)),
                rows.data());
          });
        }
      });
    }
  }

  /// The rows of one axis, or after those of the source.
  std::size_t block() const { return result.size() * stride; }

  void balance(std::span<const Run> runs, double* rows) const {
    Patch<dim> patch;
    patch.list(tree, runs);
    fetch_border(patch);
    double* sources = rows + dim * block();
    for (const Run run : runs) {
      if (state.set != nullptr) state.set->require(tree, state.cells, run);
      if (source) source(run, std::exchange(sources, sources + run.size() * lanes));
    }
    for (int a = 0; a < dim; ++a) {
      for (Id first = 0; first < patch.counts[a]; first += chunk) {
        if (first < patch.size) fetch_ahead(patch, a, first);
        flux(a, patch.part(a, first, chunk), rows + a * block() + first * lanes);
      }
    }
    if (patch.level > tree.bottom()) leave_means(patch, rows);
    if (patch.level < tree.top()) take_means(patch, rows);
    for (std::size_t n = 0; n < result.size(); ++n) sum_up(patch, rows + n * stride, n);
  }

  /// The groups above a patch lie far off in memory, where no hardware would look ahead.
  void fetch_border(const Patch<dim>& patch) const {
    for (int a = 0; a < dim; ++a) {
      for (Id i = patch.size; i < patch.counts[a]; ++i) {
        const Id group = patch.groups[a][i];
        fetch(tree.neighbours(group));
        for (const double* cells : state.cells) fetch(cells + std::int64_t{group} * lanes);
      }
    }
  }

  /// Memory would idle while fluxes are worked out. So each chunk asks for its part of what
  /// follows: on the first axis the next patch, and on the last the arrays that this one is summed
  /// into.
  void fetch_ahead(const Patch<dim>& patch, int axis, Id first) const {
    const auto fetch_chunk = [&](std::span<double* const> arrays, Id group) {
      for (const double* cells : arrays) {
        for (int i = 0; i < chunk * lanes; i += 8) fetch(cells + std::int64_t{group} * lanes + i);
      }
    };
    const Id next = patch[patch.size - 1] + 1 + first;
    if (axis == 0 && next + chunk <= tree.groups()) {
      fetch_chunk(state.cells, next);
      for (int i = 0; i < chunk * 2 * dim; i += 16) fetch(tree.neighbours(next) + i);
    }
    if (axis == dim - 1 && patch[first] + chunk <= tree.groups()) {
      fetch_chunk(result, patch[first]);
      if (blend.keep != 0) fetch_chunk(blend.start, patch[first]);
    }
  }

  DYADIC_DETAIL_KERNEL void leave_means(const Patch<dim>& patch, const double* rows) const {
    for (Id i = 0; i < patch.size; ++i) {
      const Id group = patch[i];
      if (tree.jumps[group] == 0) continue;
      unrolled<2 * dim>([&](auto side) {
        const Id other = tree.neighbours(group)[side];
        if (other < tree.real_groups() || tree.parent[other] == none) return;
        const Id place = side % 2 == 0 ? i : patch.above[side / 2][i];
        for (std::size_t n = 0; n < result.size(); ++n) {
          const Values faces = Values::load(rows + side / 2 * block() + n * stride, place);
          result[n][other * lanes + (side ^ 1)] =
              Faces<M>::template coarse_mean<side / 2>(tree, faces, group);
        }
      });
    }
  }

  DYADIC_DETAIL_KERNEL void take_means(const Patch<dim>& patch, double* rows) const {
    for (Id i = 0; i < patch.size; ++i) {
      const Id* children = &tree.children[patch[i] * lanes];
      unsigned parents = 0;
      unrolled<lanes>(
          [&](int lane) { parents |= static_cast<unsigned>(children[lane] != none) << lane; });
      for_each_bit(parents & tree.own_leaves()[patch[i]], [&](int lane) {
        for_each_bit(tree.jumps[children[lane]], [&](int side) {
          const int bit = 1 << side / 2;
          const Id place = side % 2 == 1 && (lane & bit) != 0 ? patch.above[side / 2][i] : i;
          double* face = rows + side / 2 * block() + place * lanes + (lane ^ side % 2 * bit);
          for (std::size_t n = 0; n < result.size(); ++n)
            face[n * stride] = result[n][children[lane] * lanes + side];
        });
      });
    }
  }

  DYADIC_DETAIL_KERNEL void sum_up(const Patch<dim>& patch, const double* rows,
                                   std::size_t n) const {
    // Copies, since for all the compiler knows a store might change the members.
    const std::size_t apart = block();
    const Point<dim> inverse = tree.grid->inverse_spacing[patch.level];
    const bool has_source = static_cast<bool>(source);
    const double* u = state.cells[n];
    const double* start = blend.start.empty() ? nullptr : blend.start[n];
    const double keep = blend.keep;
    const double dt = blend.dt;
    double* out = result[n];
    for (Id i = 0, size = patch.size; i < size; ++i) {
      const Id group = patch[i];
      Values rate = has_source ? Values::load(rows + dim * apart, i) : Values{};
      unrolled<dim>([&](auto a) {
        const Values low = Values::load(rows + a * apart, i);
        const Values high = straddle<a>(low, Values::load(rows + a * apart, patch.above[a][i]));
        rate += inverse[a] * (Faces<M>::template opening<2 * a>(tree, group) * low -
                              Faces<M>::template opening<2 * a + 1>(tree, group) * high);
      });
      if (start != nullptr) rate = Values::load(u, group) + dt * rate;
      // As a correction, since two rounded weights that miss a sum of 1 would leak mass.
      if (keep != 0) rate += keep * (Values::load(start, group) - rate);
      rate.store(out, group);
    }
  }
};

}  // namespace dyadic::detail
