"""Runs tasks on Dask workers or a concurrent.futures executor."""

import os
import pickle
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from . import checks
from .progress import Progress

K = TypeVar("K")
T = TypeVar("T")


def pickled(value: Any) -> bytes:
    """Unlike pickle, this takes lambdas and closures, which is what callbacks usually are."""
    import cloudpickle

    return bytes(cloudpickle.dumps(value))


def _call(task: bytes) -> Any:
    return pickle.loads(task)()


class Executor:
    """A Dask client or a concurrent.futures executor, behind the interface of the latter."""

    def __init__(self, executor: Any) -> None:
        if hasattr(executor, "get_executor"):
            self.workers = max(sum(executor.nthreads().values()), 1)
            self._submit = executor.get_executor(pure=False).submit
        elif hasattr(executor, "submit"):
            self.workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
            self._submit = executor.submit
        else:
            raise TypeError(
                "executor must be a distributed.Client or a concurrent.futures executor, "
                f"got {checks.describe(executor)}"
            )

    def completed(
        self, tasks: Mapping[K, Callable[[], T]], progress: Progress
    ) -> Iterator[tuple[K, T]]:
        """The results as they come. Whatever is left when this stops is cancelled."""
        from concurrent.futures import FIRST_COMPLETED, wait

        waiting = {}
        try:
            for key, task in tasks.items():
                waiting[self._submit(_call, pickled(task))] = key
            while waiting:
                for future in wait(waiting, 0.1, FIRST_COMPLETED).done:
                    yield waiting.pop(future), future.result()
                progress.poll()
        finally:
            for future in waiting:
                future.cancel()
