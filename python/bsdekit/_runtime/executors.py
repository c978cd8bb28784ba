"""Runs tasks on Dask workers or a concurrent.futures executor."""

import os
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from . import checks
from .progress import Progress

if TYPE_CHECKING:
    from concurrent.futures import Future

_RECOUNT = 0.25  # seconds; asking a scheduler for its workers takes milliseconds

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
        self._executor = executor
        self._count, self._counted = 0, -_RECOUNT
        if hasattr(executor, "get_executor"):
            self._submit = executor.get_executor(pure=False).submit
        elif hasattr(executor, "submit"):
            self._submit = executor.submit
        else:
            raise TypeError(
                "executor must be a distributed.Client or a concurrent.futures executor, "
                f"got {checks.describe(executor)}"
            )

    @property
    def workers(self) -> int:
        """How many tasks can run at once now. Those of a Dask cluster come and go."""
        if not hasattr(self._executor, "get_executor"):
            return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
        if not self._count or time.monotonic() > self._counted + _RECOUNT:
            self._count, self._counted = sum(self._executor.nthreads().values()), time.monotonic()
        return max(self._count, 1)

    def submit(self, task: Callable[[], T]) -> "Future[T]":
        future: Future[T] = self._submit(_call, pickled(task))
        return future

    def result(self, future: "Future[T]", progress: Progress) -> T:
        from concurrent.futures import wait

        while not wait([future], 0.1).done:
            progress.poll()
        return future.result()

    def completed(
        self, tasks: Mapping[K, Callable[[], T]], progress: Progress
    ) -> Iterator[tuple[K, T]]:
        """The results as they come. Whatever is left when this stops is cancelled."""
        from concurrent.futures import FIRST_COMPLETED, wait

        waiting = {}
        try:
            for key, task in tasks.items():
                waiting[self.submit(task)] = key
            while waiting:
                for future in wait(waiting, 0.1, FIRST_COMPLETED).done:
                    yield waiting.pop(future), future.result()
                progress.poll()
        finally:
            for future in waiting:
                future.cancel()
