#include "bsdekit/support/team.hpp"

#include <algorithm>
#include <exception>
#include <thread>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <unistd.h>
#endif

namespace bsdekit {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;

struct Stopped : std::exception {};

#if defined(_OPENMP) && !defined(_WIN32)
const pid_t kLoadingProcess = getpid();
#endif

int thread_number() {
#ifdef _OPENMP
  return omp_get_thread_num();
#else
  return 0;
#endif
}

}  // namespace

bool threads_available() {
#ifndef _OPENMP
  return false;
#elif defined(_WIN32)
  return true;
#else
  return getpid() == kLoadingProcess;
#endif
}

Team::Team(int threads, std::function<void()> poll)
    : threads_(threads_available() ? std::max(threads, 1) : 1),
      poll_(std::move(poll)),
      arenas_(threads_) {}

void Team::stop_point(int thread) {
  if (stopping_.load(std::memory_order_relaxed)) throw Stopped();
  if (thread == 0 && poll_ && Clock::now() - last_poll_ > milliseconds(50)) {
    poll_();
    last_poll_ = Clock::now();
  }
}

void Team::for_each(Index count, bool parallel, const std::function<void(Index, int)>& body) {
  stopping_ = false;
  if (!parallel || threads_ == 1 || count == 1) {
    for (Index item = 0; item < count; ++item) {
      stop_point(0);
      body(item, 0);
    }
    return;
  }

  std::atomic<Index> next{0};
  std::atomic<Index> finished{0};
  std::exception_ptr failure;
#ifdef _OPENMP
#pragma omp parallel num_threads(threads_)
#endif
  {
    const int thread = thread_number();
    try {
      for (Index item = next++; item < count; item = next++) {
        stop_point(thread);
        body(item, thread);
        ++finished;
      }
      // Only the calling thread can poll, so it must not block at the closing barrier.
      const Clock::time_point idle_since = Clock::now();
      while (thread == 0 && finished < count) {
        stop_point(thread);
        if (Clock::now() - idle_since > milliseconds(5)) {
          std::this_thread::sleep_for(microseconds(100));
        } else {
          std::this_thread::yield();
        }
      }
    } catch (...) {
      if (!stopping_.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace bsdekit
