#pragma once

#include <array>
#include <cstdint>
#include <exception>

#include <dyadic/detail/compiler.hpp>
#include <dyadic/threads.hpp>

namespace dyadic::detail {

/// Number of a group, cell, leaf or matrix entry.
using Id = std::int32_t;
inline constexpr Id none = -1;

struct Range {
  Id begin = 0;
  Id end = 0;
  Id size() const { return end - begin; }
};

/// One thread's place in a team. The split is static, so that a thread keeps its cells in its own
/// cache from loop to loop, and sums repeat bit for bit.
struct Share {
  int thread = 0;
  int threads = 1;
  Range of(Range whole) const {
    if (threads == 1) return whole;
    const std::int64_t size = whole.size();
    return {whole.begin + static_cast<Id>(size * thread / threads),
            whole.begin + static_cast<Id>(size * (thread + 1) / threads)};
  }
};

/// Below this many cells, waking the other threads costs more than they save.
inline constexpr std::int64_t parallel_cells = 6000;

/// Inlines all of a kernel. The local copy tells the compiler that no store changes its captures.
template <class Body>
DYADIC_DETAIL_KERNEL void run_kernel(const Body& body, Share share) {
  const Body local = body;  // NOLINT(performance-unnecessary-copy-initialization)
  local(share);
}

[[gnu::noinline]] inline void run_team(std::int64_t cells, void (*call)(const void*, Share),
                                       const void* body) {
#if defined(_OPENMP)
  if (const int threads = cells < parallel_cells ? 1 : thread_count(); threads > 1) {
    std::exception_ptr failure;
#pragma omp parallel num_threads(threads)
    try {
      call(body, {omp_get_thread_num(), omp_get_num_threads()});
    } catch (...) {
#pragma omp critical(dyadic_failure)
      failure = std::current_exception();
    }
    if (failure) std::rethrow_exception(failure);
    return;
  }
#endif
  static_cast<void>(cells);
  call(body, {});
}

/// Calls `body(share)` on every thread, or on one if there are few cells. Exceptions get out.
template <class Body>
void in_parallel(std::int64_t cells, const Body& body) {
  const auto call = [](const void* erased, Share share) {
    run_kernel(*static_cast<const Body*>(erased), share);
  };
  run_team(cells, call, &body);
}

/// Calls `body(i)` over a range whose items each cost about `cells_each` cells.
template <class Body>
void parallel_for(Range range, int cells_each, const Body& body) {
  if (range.size() == 0) return;
  in_parallel(std::int64_t{range.size()} * cells_each, [=](Share share) {
    const Range mine = share.of(range);
    for (Id i = mine.begin; i < mine.end; ++i) body(i);
  });
}

/// Combines each thread's `body(share)` in the order of the threads.
template <class Body, class Combine>
auto parallel_reduce(std::int64_t cells, const Body& body, const Combine& combine) {
  std::array<decltype(body(Share{})), thread_limit> partial;
  int threads = 1;
  in_parallel(cells, [body, results = partial.data(), &threads](Share share) {
    results[share.thread] = body(share);
    if (share.thread == 0) threads = share.threads;
  });
  for (int thread = 1; thread < threads; ++thread) {
    partial[0] = combine(partial[0], partial[thread]);
  }
  return partial[0];
}

}  // namespace dyadic::detail
