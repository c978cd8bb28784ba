#pragma once

// Where threads come from: OpenMP if the compiler has it, and the standard library otherwise.

#include <functional>

namespace bsdekit {

/// Whether this process can run more than one thread. With OpenMP it cannot in a forked child,
/// where libgomp would hang.
bool threads_available();

/// The number of processors to which OMP_PROC_BIND or OMP_PLACES binds threads, or 0 if they are
/// not bound. Binding pins the main thread, whose affinity then no longer shows the others.
int bound_processors();

/// The most threads that the program allows the calling thread to start, through OMP_THREAD_LIMIT
/// or a call of omp_set_num_threads such as threadpoolctl makes.
int thread_limit();

/// Calls `body(0)` on this thread, and `body(k)` on up to `count` - 1 others, and waits for all of
/// them. The system may grant fewer threads. `body` must not throw.
void on_threads(int count, const std::function<void(int)>& body);

}  // namespace bsdekit
