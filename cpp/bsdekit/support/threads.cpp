#include "bsdekit/support/threads.hpp"

#include <algorithm>
#include <limits>
#include <system_error>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <unistd.h>
#endif

namespace bsdekit {

#ifdef _OPENMP

namespace {

#ifndef _WIN32
const pid_t kLoadingProcess = getpid();
#endif

/// OpenMP's default as the environment set it. A new thread has it whatever the program has called.
int default_threads() {
  static const int count = [] {
    int found = omp_get_max_threads();
    try {
      std::thread([&found] { found = omp_get_max_threads(); }).join();
    } catch (const std::system_error&) {
      return found;
    }
    return found;
  }();
  return count;
}

}  // namespace

bool threads_available() {
#ifdef _WIN32
  return true;
#else
  return getpid() == kLoadingProcess;
#endif
}

int bound_processors() {
  int count = 0;
#if _OPENMP >= 201511
  for (int place = 0; place < omp_get_num_places(); ++place) {
    count += omp_get_place_num_procs(place);
  }
#endif
  return std::min(count, omp_get_num_procs());
}

int thread_limit() {
  int limit = std::numeric_limits<int>::max();
#if _OPENMP >= 200805
  limit = omp_get_thread_limit();
#endif
  const int asked = omp_get_max_threads();
  return asked == default_threads() ? limit : std::min(asked, limit);
}

void on_threads(int count, const std::function<void(int)>& body) {
  if (count == 1) return body(0);
#pragma omp parallel num_threads(count)
  body(omp_get_thread_num());
}

#else

bool threads_available() { return true; }

int bound_processors() { return 0; }

int thread_limit() { return std::numeric_limits<int>::max(); }

void on_threads(int count, const std::function<void(int)>& body) {
  std::vector<std::thread> others;
  others.reserve(count);
  for (int thread = 1; thread < count; ++thread) {
    try {
      others.emplace_back(std::cref(body), thread);
    } catch (const std::system_error&) {
      break;
    }
  }
  body(0);
  for (std::thread& other : others) other.join();
}

#endif

}  // namespace bsdekit
