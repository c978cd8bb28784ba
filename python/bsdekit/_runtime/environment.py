"""Tells the user's OMP_NUM_THREADS from the one that Dask leaves behind.

To start a worker, Dask writes OMP_NUM_THREADS=1 and a few other variables into the environment of
the client's process, unless they are set already, and never removes them.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NAME = "OMP_NUM_THREADS"


def _may_be_from_dask() -> bool:
    """Return whether the variable has Dask's value, and all of Dask's others are set too."""
    if "distributed.nanny" not in sys.modules:
        return False
    written = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    written = {name: str(value) for name, value in written.items() if value is not None}
    return written.keys() <= os.environ.keys() and written.get(_NAME) == os.environ.get(_NAME)


def _at_process_start() -> str:
    """Return the value that the process inherited, or the present one if the system hides that."""
    try:
        entries = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
    except OSError:
        return os.environ.get(_NAME, "")
    return dict(entry.partition("=")[::2] for entry in entries).get(_NAME, "")


_last_seen = _at_process_start() if _may_be_from_dask() else os.environ.get(_NAME, "")


def omp_num_threads() -> str:
    """Return the variable as the user last set it, or an empty string."""
    global _last_seen
    if not _may_be_from_dask():
        _last_seen = os.environ.get(_NAME, "")
    return _last_seen


@contextmanager
def users_thread_setting() -> Iterator[None]:
    """Hide Dask's value of the variable while OpenMP, which reads it once, is loaded."""
    hidden = None if omp_num_threads() else os.environ.pop(_NAME, None)
    try:
        yield
    finally:
        if hidden is not None:
            os.environ[_NAME] = hidden
