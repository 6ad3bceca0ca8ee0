#pragma once

#include <array>
#include <cstdint>

#include <dyadic/detail/compiler.hpp>
#include <dyadic/threads.hpp>

namespace dyadic::detail {

/// Below this many cells, waking the other threads costs more than they save.
inline constexpr std::int64_t parallel_cells = 4000;

/// Inlines all of a kernel. The local copy tells the compiler that no store changes its captures.
template <class Body>
DYADIC_DETAIL_KERNEL void run_kernel(const Body& body, Share share) {
  const Body local = body;  // NOLINT(performance-unnecessary-copy-initialization)
  local(share);
}

[[gnu::noinline]] inline void run_team(std::int64_t cells, Task task) {
  if (cells >= parallel_cells && Team::idle() != nullptr) return Team::idle()->run(task);
  if (cells < parallel_cells || thread_count() == 1) return task({});
  with_threads([task] { Team::idle()->run(task); });
}

/// with_threads(), unless there are so few cells that no loop would use them.
template <class Body>
void with_threads_for(std::int64_t cells, const Body& body) {
  cells < parallel_cells ? body() : with_threads(body);
}

/// The most threads that a loop started from here may get.
inline int most_threads() {
  return Team::idle() != nullptr ? Team::idle()->size() : thread_count();
}

/// Calls `body(share)` on every thread, or on one if there are few cells. Exceptions get out.
template <class Body>
void in_parallel(std::int64_t cells, const Body& body) {
  const auto call = [](const void* erased, Share share) {
    run_kernel(*static_cast<const Body*>(erased), share);
  };
  run_team(cells, {call, &body});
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

/// Calls `body(share)` on every thread, and then `take(result)` in the order of the threads.
template <class Body, class Take>
void for_each_result(std::int64_t cells, const Body& body, const Take& take) {
  std::array<decltype(body(Share{})), thread_limit> partial;
  int threads = 1;
  in_parallel(cells, [body, results = partial.data(), &threads](Share share) {
    results[share.thread] = body(share);
    if (share.thread == 0) threads = share.threads;
  });
  for (int thread = 0; thread < threads; ++thread) take(partial[thread]);
}

}  // namespace dyadic::detail
