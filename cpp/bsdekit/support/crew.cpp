#include "bsdekit/support/crew.hpp"

#include <algorithm>
#include <utility>

#include "bsdekit/support/threads.hpp"

namespace bsdekit {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;

// Waking a thread takes about this long, so it looks out for work that long before it sleeps.
constexpr microseconds kSpin{100};
constexpr milliseconds kPollEvery{50};

struct Stopped : std::exception {
  [[nodiscard]] const char* what() const noexcept override { return "the work was stopped"; }
};

}  // namespace

struct Crew::Loop {
  Loop(Index count, std::function<void(Index, Team&)> body) : count(count), body(std::move(body)) {}

  // A helper counts itself before it takes an item, so the order of these two tests matters.
  [[nodiscard]] bool has_ended() const { return next >= count && helpers == 0; }

  Index count;
  std::function<void(Index, Team&)> body;
  std::atomic<Index> next{0};
  std::atomic<int> helpers{0};
  std::exception_ptr failure;
};

Crew::Crew(int threads, std::function<void()> poll)
    : poll_(std::move(poll)), arenas_(threads_available() ? std::max(threads, 1) : 1) {}

void Crew::together(const std::function<void()>& lead) {
  std::atomic<bool> over{false};
  std::exception_ptr failure;
  const auto take_part = [&](int thread) {
    if (thread == 0) {
      try {
        lead();
      } catch (...) {
        failure = std::current_exception();
      }
      cancel();
      over = true;
      announce();
    }
    for (std::uint64_t seen = changes_; !over; seen = changes_) {
      if (!help(thread)) rest(seen);
    }
  };
  on_threads(threads(), take_part);
  for (Arena& arena : arenas_) arena = Arena();
  if (failure) std::rethrow_exception(failure);
}

void Crew::run(const Work& work) {
  Team team(*this, 0);
  try {
    work(team);
  } catch (...) {
    rethrow_interruption();
    throw;
  }
  rethrow_interruption();
}

Crew::Task Crew::post(Work work) {
  auto task = std::make_shared<Loop>(1, [work = std::move(work)](Index, Team& own) { work(own); });
  open(task, tasks_);
  return task;
}

void Crew::wait(const Task& task) {
  wait_for(*task, 0, true);
  rethrow_interruption();
  if (task->failure) std::rethrow_exception(task->failure);
}

void Crew::cancel() {
  stopping_ = true;
  while (help(0)) continue;
  for (std::uint64_t seen = changes_; helping_ > 0; seen = changes_) rest(seen);
  stopping_ = false;
}

void Crew::open(const Task& loop, std::deque<Task>& list) {
  {
    const std::scoped_lock lock(mutex_);
    while (!list.empty() && list.front()->next >= list.front()->count) list.pop_front();
    list.push_back(loop);
    ++changes_;
  }
  changed_.notify_all();
}

void Crew::work_on(Loop& loop, int thread) {
  Team team(*this, thread);
  try {
    for (Index item = loop.next++; item < loop.count; item = loop.next++) {
      team.stop_point();
      loop.body(item, team);
    }
  } catch (...) {
    const std::scoped_lock lock(mutex_);
    if (!loop.failure) loop.failure = std::current_exception();
    loop.next = loop.count;
  }
}

bool Crew::help(int thread) {
  Task found;
  {
    const std::scoped_lock lock(mutex_);
    if (!tasks_.empty()) {
      found = std::move(tasks_.front());
      tasks_.pop_front();
    }
    for (auto loop = loops_.begin(); !found && loop != loops_.end(); ++loop) {
      if ((*loop)->next < (*loop)->count) found = *loop;
    }
    if (!found) return false;
    ++found->helpers;
    ++helping_;
  }
  work_on(*found, thread);
  --found->helpers;
  --helping_;
  announce();
  return true;
}

void Crew::wait_for(const Loop& loop, int thread, bool helping) {
  for (std::uint64_t seen = changes_; !loop.has_ended(); seen = changes_) {
    if (thread == 0) poll();
    if (!helping || !help(thread)) rest(seen);
  }
}

void Crew::announce() {
  {
    const std::scoped_lock lock(mutex_);
    ++changes_;
  }
  changed_.notify_all();
}

void Crew::rest(std::uint64_t seen) {
  const auto has_changed = [&] { return changes_ != seen; };
  for (const auto end = Clock::now() + kSpin; Clock::now() < end;) {
    if (has_changed()) return;
  }
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, kPollEvery, has_changed);
}

void Crew::poll() {
  if (!poll_ || stopping_ || Clock::now() - last_poll_ < kPollEvery) return;
  try {
    poll_();
  } catch (...) {
    interruption_ = std::current_exception();
    stopping_ = true;
  }
  last_poll_ = Clock::now();
}

void Crew::rethrow_interruption() {
  if (!interruption_) return;
  cancel();
  std::rethrow_exception(std::exchange(interruption_, nullptr));
}

void Team::for_each(Index count, bool parallel, const std::function<void(Index, Team&)>& body) {
  if (!parallel || crew_.threads() == 1 || count == 1) {
    for (Index item = 0; item < count; ++item) {
      stop_point();
      body(item, *this);
    }
    return;
  }
  const auto loop = std::make_shared<Crew::Loop>(count, std::cref(body));
  crew_.open(loop, crew_.loops_);
  crew_.work_on(*loop, thread_);
  crew_.wait_for(*loop, thread_, false);
  if (loop->failure) std::rethrow_exception(loop->failure);
}

void Team::stop_point() {
  if (thread_ == 0) crew_.poll();
  if (crew_.stopping_.load(std::memory_order_relaxed)) throw Stopped();
}

Arena& Team::arena() { return crew_.arenas_[thread_]; }

}  // namespace bsdekit
