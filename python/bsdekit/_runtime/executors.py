"""Runs tasks on Dask workers or a concurrent.futures executor."""

import contextlib
import hashlib
import os
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, TypeVar

from . import checks
from .progress import Progress

if TYPE_CHECKING:
    from concurrent.futures import Future

_RECOUNT = 0.25  # seconds; asking a scheduler for its workers takes milliseconds
_SMALL_PARCEL = 2**17  # bytes; up to this size, sending a copy costs less than fetching one
_PARCELS_KEPT = 8  # by each worker process
_SAME_VERSION = "install the same version on every machine, and restart the workers"

K = TypeVar("K")
T = TypeVar("T")

_fetching = threading.Lock()


def pickled(value: Any) -> bytes:
    """Unlike pickle, this takes lambdas and closures, which is what callbacks usually are."""
    import cloudpickle

    return bytes(cloudpickle.dumps(value))


def _source_digest() -> str:
    """Return a hash of the package's Python source, which tells apart versions of one number."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        # Editors leave files beside the source that are not modules.
        if all(part.removesuffix(".py").isidentifier() for part in parts):
            digest.update(package.joinpath(*parts).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# This is computed on import, because the files may be upgraded under a process that is running.
# Clients of other versions look for it under this name.
SOURCE_DIGEST = _source_digest()


def _call(task: bytes) -> NoReturn:
    """Refuse a task from a client that predates the version check, and submits this function."""
    raise RuntimeError(f"a worker has another version of bsdekit than the client; {_SAME_VERSION}")


class _VersionCheck:
    """Runs a pickled task, but first refuses a worker that has another version of the package.

    It is pickled as plain code that names nothing in the package, so that any worker can load it.
    """

    __name__ = "bsdekit"  # Dask names the tasks after this.

    def __init__(self) -> None:
        module, expected = __name__, SOURCE_DIGEST

        def run(task: bytes) -> Any:
            import importlib

            try:
                found = importlib.import_module(module).SOURCE_DIGEST
            except (ModuleNotFoundError, AttributeError) as error:
                found = f"unknown, as {error}"
            if found != expected:
                raise RuntimeError(
                    f"a worker has another version of bsdekit than the client; {_SAME_VERSION}. "
                    f"The hash of the client's source is {expected}, and the worker's is {found}"
                )
            return pickle.loads(task)()

        self._run, self._pickled = run, pickled(run)

    def __call__(self, task: bytes) -> Any:
        return self._run(task)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


def _from_scheduler(name: str) -> bytes:
    from distributed import get_client

    client: Any = get_client()
    return bytes(client.get_dataset(name))


def _from_file(name: str) -> bytes:
    return Path(name).read_bytes()


@lru_cache(_PARCELS_KEPT)
def _fetched(source: Callable[[str], bytes], name: str) -> bytes:
    return source(name)


class Parcel(NamedTuple):
    """A value that many tasks need: its pickle, or the name by which a worker can fetch that."""

    name: str
    source: bytes | Callable[[str], bytes]

    def load(self) -> Any:
        """Return a new copy of the value. The threads of a worker fetch it once between them."""
        if isinstance(self.source, bytes):
            return pickle.loads(self.source)
        with _fetching:
            content = _fetched(self.source, self.name)
        return pickle.loads(content)


class Executor:
    """A Dask client or a concurrent.futures executor, behind the interface of the latter."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self._count, self._counted = 0, -_RECOUNT
        self._run = _VersionCheck()
        self._parcels: dict[str, Parcel] = {}
        self._published = contextlib.ExitStack()
        self.name = f"bsdekit-{os.urandom(16).hex()}"
        self._is_dask = hasattr(executor, "get_executor")
        if self._is_dask:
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
        if not self._is_dask:
            return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1
        if not self._count or time.monotonic() > self._counted + _RECOUNT:
            self._count, self._counted = sum(self._executor.nthreads().values()), time.monotonic()
        return max(self._count, 1)

    def share(self, value: Any) -> Parcel:
        """Return a parcel for tasks to carry in place of the value. It is valid until `close`."""
        content = pickled(value)
        name = f"{self.name}-{hashlib.sha256(content).hexdigest()[:32]}"
        if len(content) <= _SMALL_PARCEL:
            return Parcel(name, content)
        if name not in self._parcels:
            self._parcels[name] = self._publish(name, content)
        return self._parcels[name]

    def _publish(self, name: str, content: bytes) -> Parcel:
        """Leave the content where any worker can fetch it, whenever it joins and whoever dies.

        Other executors offer no such place, so there the content travels with every task.
        """
        import tempfile
        from concurrent.futures import ProcessPoolExecutor

        if self._is_dask:
            self._executor.publish_dataset(content, name=name)
            self._published.callback(self._unpublish, name)
            return Parcel(name, _from_scheduler)
        if isinstance(self._executor, ProcessPoolExecutor):
            with contextlib.suppress(OSError):  # The disk may be full or read-only.
                folder = tempfile.TemporaryDirectory(prefix="bsdekit-", ignore_cleanup_errors=True)
                path = Path(self._published.enter_context(folder), name)
                path.write_bytes(content)
                return Parcel(str(path), _from_file)
        return Parcel(name, content)

    def _unpublish(self, name: str) -> None:
        if self._executor.status == "running":
            with contextlib.suppress(OSError):  # A lost scheduler must not hide another error.
                self._executor.unpublish_dataset(name)

    def close(self) -> None:
        """Withdraw the shared values. The user's executor stays open."""
        self._parcels.clear()
        self._published.close()

    def submit(self, task: Callable[[], T]) -> "Future[T]":
        future: Future[T] = self._submit(self._run, pickled(task))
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
