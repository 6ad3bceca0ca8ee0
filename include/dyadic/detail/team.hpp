#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <thread>
#include <utility>

#if defined(_OPENMP)
#include <omp.h>
#endif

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

/// A function with its type erased, without allocating.
struct Task {
  void (*call)(const void*, Share) = nullptr;
  const void* body = nullptr;
  void operator()(Share share) const { call(body, share); }
};

/// The threads of one OpenMP region, waiting for loops from the first. Handing one over takes two
/// cache misses, where opening a region takes a dozen; a time step has hundreds of short loops.
class Team {
 public:
  /// The team that this thread leads, while that is idle.
  static Team*& idle() {
    static thread_local Team* team = nullptr;
    return team;
  }

  /// Runs `task` on this thread, as the leader of a team of up to `threads`.
  [[gnu::noinline]] static void lead([[maybe_unused]] int threads, Task task) {
#if defined(_OPENMP)
    if (threads > 1 && idle() == nullptr) {
      Team team;
      std::exception_ptr failure;
#pragma omp parallel num_threads(threads)
      if (const Share share{omp_get_thread_num(), omp_get_num_threads()}; share.thread > 0) {
        team.serve(share);
      } else {
        team.threads_ = share.threads;
        idle() = &team;
        failure = attempt(task, {});
        idle() = nullptr;
        team.post({});
      }
      if (failure) std::rethrow_exception(failure);
      return;
    }
#endif
    task({});
  }

  /// Runs `task` on every thread, and waits for them all. Exceptions get out.
  [[gnu::noinline]] void run(Task task) {
    idle() = nullptr;
    const std::uint64_t expected = post(task) * (threads_ - 1);
    std::exception_ptr failure = attempt(task, {0, threads_});
    wait([&] { return replies_.count.load(std::memory_order_acquire) == expected; });
    idle() = this;
    if (replies_.failure) failure = std::exchange(replies_.failure, nullptr);
    if (failure) std::rethrow_exception(failure);
  }

 private:
  static std::exception_ptr attempt(Task task, Share share) {
    try {
      task(share);
    } catch (...) {
      return std::current_exception();
    }
    return nullptr;
  }

  /// Spins briefly, then lets others run, in case there are more threads than cores.
  template <class Ready>
  static void wait(const Ready& ready) {
    for (int spins = 0; !ready(); spins += spins < 2000) {
      if (spins == 2000) std::this_thread::yield();
#if defined(__x86_64__)
      __builtin_ia32_pause();
#endif
    }
  }

  /// An empty task dismisses the team.
  std::uint64_t post(Task task) {
    mail_.task = task;
    mail_.count.store(++posted_, std::memory_order_release);
    return posted_;
  }

  void serve(Share share) {
    for (std::uint64_t next = 1;; ++next) {
      wait([&] { return mail_.count.load(std::memory_order_acquire) == next; });
      if (mail_.task.call == nullptr) return;
      if (const std::exception_ptr failure = attempt(mail_.task, share)) {
#if defined(_OPENMP)
#pragma omp critical(dyadic_failure)
#endif
        replies_.failure = failure;
      }
      replies_.count.fetch_add(1, std::memory_order_release);
    }
  }

  // Each direction has its own cache line.
  struct alignas(128) {
    std::atomic<std::uint64_t> count{0};
    Task task;
  } mail_;
  struct alignas(128) {
    std::atomic<std::uint64_t> count{0};
    std::exception_ptr failure;
  } replies_;
  std::uint64_t posted_ = 0;
  int threads_ = 1;
};

}  // namespace dyadic::detail
