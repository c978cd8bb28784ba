#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <vector>

#include "bsdekit/support/team.hpp"

namespace bsdekit {

/// Threads that take whole tasks, and help with the loops of others when there are none left.
///
/// There is no barrier: a thread only ever waits for work that another has begun, so one that has
/// no core holds up nobody. Only the thread that made the crew, its lead, may call it.
class Crew {
 public:
  struct Loop;
  using Task = std::shared_ptr<Loop>;
  using Work = std::function<void(Team&)>;

  /// `poll` runs on the lead about every 50 ms. If it throws, all work stops.
  explicit Crew(int threads, std::function<void()> poll = {});

  [[nodiscard]] int threads() const { return static_cast<int>(arenas_.size()); }

  /// Calls `lead` while the other threads stand by. Outside it, the lead does all the work.
  void together(const std::function<void()>& lead);

  /// Does `work` on the lead.
  void run(const Work& work);
  /// Leaves `work` to any thread.
  Task post(Work work);
  /// Works until the task has ended, and rethrows its exception.
  void wait(const Task& task);
  /// Ends all tasks.
  void cancel();

 private:
  friend class Team;
  using Clock = std::chrono::steady_clock;

  void open(const Task& loop, std::deque<Task>& list);
  void work_on(Loop& loop, int thread);
  bool help(int thread);
  void wait_for(const Loop& loop, int thread, bool helping);
  void announce();
  void rest(std::uint64_t seen);
  void poll();
  void rethrow_interruption();

  std::function<void()> poll_;
  std::vector<Arena> arenas_;
  Clock::time_point last_poll_ = Clock::now();
  std::exception_ptr interruption_;
  std::atomic<bool> stopping_{false};

  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<std::uint64_t> changes_{0};
  std::deque<Task> tasks_;
  std::deque<Task> loops_;
  std::atomic<int> helping_{0};
};

}  // namespace bsdekit
