"""Keeps NumPy's linear algebra on the calling thread."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_LOCK = threading.RLock()  # The limit is the process's, so two threads must not interleave.


def _renew_lock() -> None:
    """A forked child lacks the thread that may have held it."""
    global _LOCK
    _LOCK = threading.RLock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_renew_lock)


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """On small matrices, BLAS threads only wait for each other, and for long on a busy machine."""
    with _LOCK, _pools().limit(limits=1, user_api="blas"):
        yield
