"""Stated limits, and what this machine has of memory."""

import contextlib
import math
import os
import sys

from . import cgroups

MAX_DIMENSION = 1000
MAX_GRID_DIMENSION = 4
MAX_COMPONENTS = 1024
MAX_REGRESSION_COMPONENTS = 64
MAX_SLOPES = 2**16  # of a system's driver in Monte Carlo: components² (1 + noises)
MAX_JUMPS = 1001  # sources: one for each coordinate, and one that all share
MAX_EVENTS = 10_000  # Event objects, each with any number of dates
MAX_WALLS = 10_000
MAX_WALL_SLOPES = 2 * 10**6  # walls times dimension, as in a box of the highest dimension
MAX_STEPS = 100_000
MAX_DEGREE = 12
MAX_KNOTS = 256
MAX_CUBES = 10**8
MAX_FUNCTIONS = 5000  # in one regression: on one cube, or in a global basis
MAX_SAMPLES = 2**32
MAX_THREADS = 1024


class LimitError(ValueError):
    """A basis is larger than a stated limit."""


def require_regression_size(components: int, noises: int) -> None:
    """Raise if a system is too wide for Monte Carlo, which needs all the slopes of its driver."""
    remedy = f"wider systems need method='grid', in at most {MAX_GRID_DIMENSION} dimensions"
    if components > MAX_REGRESSION_COMPONENTS:
        raise ValueError(
            f"components is {components:,}; the limit is {MAX_REGRESSION_COMPONENTS} for Monte "
            f"Carlo, and {remedy}"
        )
    if (slopes := components**2 * (1 + noises)) > MAX_SLOPES:
        raise ValueError(
            f"components² (1 + noises) is {slopes:,}; the limit is {MAX_SLOPES:,} for Monte Carlo, "
            f"and {remedy}"
        )


def _pages_in_use() -> int:
    with contextlib.suppress(OSError), open("/proc/self/statm") as file:
        return int(file.read().split()[0])
    return 0


def available_memory() -> float:
    """The least of the physical memory, the control groups' limits and the unused address space."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), *cgroups.memory_limits()]
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        limits.append(cap - page * _pages_in_use())
    return min(limits)


def gigabytes(size: float) -> str:
    return f"{min(size, 10**300) / 10**9:.3g} GB"


def require_memory(what: str, size: float, remedy: str) -> None:
    if size > 2**26 and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs at least {gigabytes(size)}, and {gigabytes(available)} are available; "
            f"{remedy}"
        )
