"""Decides how many threads a solve uses."""

import math
import os
import sys

from . import cgroups, checks
from .environment import omp_num_threads
from .limits import MAX_THREADS
from .native import core, threads_available


def _processors() -> int:
    """Return how many processors this process may use, within any quota of its control groups."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return math.ceil(min([core.bound_processors() or count, *cgroups.processor_quotas()]))


def thread_count(threads: object) -> int:
    """Return the number of threads for the argument `threads` of a solve.

    The default is OMP_NUM_THREADS or else the number of processors, within any limit that the
    program has put on OpenMP, for example with threadpoolctl.
    """
    if threads is not None:
        count = checks.integer("threads", threads, 1, MAX_THREADS)
    else:
        wanted = omp_num_threads().partition(",")[0].strip()
        count = int(wanted) if wanted.isdecimal() and int(wanted) > 0 else _processors()
        count = min(count, core.thread_limit(), MAX_THREADS)
    return count if threads_available() else 1
