#pragma once

#include <algorithm>

#include <dyadic/detail/team.hpp>
#include <dyadic/error.hpp>

#if defined(_OPENMP)
#include <omp.h>
#endif

namespace dyadic {

/// The most threads that Dyadic uses.
inline constexpr int thread_limit = 128;

/// Threads that Dyadic's loops use: OpenMP's setting, or 1 in a build without OpenMP.
inline int thread_count() {
#if defined(_OPENMP)
  return omp_in_parallel() != 0 ? 1 : std::min(omp_get_max_threads(), thread_limit);
#else
  return 1;
#endif
}

/// Sets OpenMP's thread count. It has no effect in a build without OpenMP.
inline void set_thread_count(int count) {
  if (count < 1 || count > thread_limit) {
    detail::fail<InvalidInput>("the thread count is ", count, "; use 1 to ", thread_limit);
  }
#if defined(_OPENMP)
  omp_set_num_threads(count);
#endif
}

/// Calls `body()` with the threads kept waiting between Dyadic's loops, which then start several
/// times sooner. Wrap a whole time step in it. OpenMP regions that `body` opens get one thread.
template <class Body>
void with_threads(const Body& body) {
  const auto call = [](const void* erased, detail::Share /*share*/) {
    (*static_cast<const Body*>(erased))();
  };
  detail::Team::lead(thread_count(), {call, &body});
}

}  // namespace dyadic
