#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <vector>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// Whether this process can run more than one thread. It cannot without OpenMP, nor in a forked
/// child, where libgomp would hang.
bool threads_available();

/// The library's one parallel loop, with scratch memory for each thread.
class Team {
 public:
  /// `poll` runs on the calling thread about every 50 ms and may throw to stop the work.
  explicit Team(int threads, std::function<void()> poll = {});

  /// Calls `body(item, thread)` for each item in [0, count), starting them in order. The first
  /// exception stops the other threads and is rethrown here. Unless `parallel`, everything runs
  /// on the calling thread.
  void for_each(Index count, bool parallel, const std::function<void(Index, int)>& body);

  /// Long bodies call this often; it throws if the work is to stop.
  void stop_point(int thread);

  Arena& arena(int thread) { return arenas_[thread]; }

 private:
  using Clock = std::chrono::steady_clock;

  int threads_;
  std::function<void()> poll_;
  std::vector<Arena> arenas_;
  std::atomic<bool> stopping_{false};
  Clock::time_point last_poll_ = Clock::now();
};

}  // namespace bsdekit
