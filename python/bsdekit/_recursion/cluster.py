"""Spreads the samples of each step over Dask workers or a concurrent.futures executor."""

import os
import pickle
import threading
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from .._callbacks import Compiler
from .._model import Equation, difference, fingerprint
from .._runtime.executors import Executor, pickled
from .._runtime.native import SIMD, core
from .._runtime.progress import Progress
from .._runtime.types import Array
from .engine import Derived, Engine, Job, SumElsewhere
from .records import decode_step, encode_step

_LEAST_PATH_STEPS = 10**6  # a task should outweigh its scheduling

_worker = threading.local()


class _Subtree(NamedTuple):
    """Of a cloud's merge tree. The last may end before its width does."""

    cloud: int
    first: int
    last: int
    width: int


def _share(chunks: list[int], task: int, tasks: int) -> Iterator[_Subtree]:
    """The fewest subtrees that make up a task's equal part of each cloud's chunks."""
    for cloud, count in enumerate(chunks):
        first, last = (k * count // tasks for k in (task, task + 1))
        while first < last:
            width = 1
            while (
                first % (2 * width) == 0 and first + width < min(first + 2 * width, count) <= last
            ):
                width *= 2
            yield _Subtree(cloud, first, min(first + width, count), width)
            first += width


def require_same_problem(equation: Equation, proof: dict[str, Any]) -> None:
    """Runs on a worker, which imports a module's functions, and so their globals, for itself."""
    if part := difference(equation, proof):
        raise ValueError(
            f"a worker holds another problem than the client: its {part} differs. Functions of a "
            "module are sent by name; restart the workers, or bind the variables with a lambda or "
            "functools.partial"
        )


def _sum_chunks(
    setup: bytes,
    run: bytes,
    fits: dict[int, Any],
    step: int,
    derived: list[Derived],
    share: list[_Subtree],
) -> tuple[dict[_Subtree, tuple[Array, Array, Array]], int]:
    """Runs on a worker. What it keeps between tasks only saves time: any worker can do any task."""
    if getattr(_worker, "setup", None) != setup:
        _, simd, equation, proof, compiler, threads = pickle.loads(setup)
        if simd != SIMD:
            raise RuntimeError(
                f"a worker uses the {SIMD} build and the client the {simd} build, which round "
                "differently; set BSDEKIT_SIMD=baseline everywhere"
            )
        require_same_problem(equation, proof)
        _worker.engine = Engine(equation, Compiler(*compiler), threads, Progress(False))
        _worker.setup, _worker.run = setup, None
    if _worker.run != run:
        _worker.job = _worker.engine.job(*pickle.loads(run))
        _worker.run = run
    job = _worker.job
    job.estimates = {
        j: job.estimates.get(j) or decode_step(job.grid, j, description, numbers, job.scheme)[0]
        for j, (description, numbers) in fits.items()
    }
    job.adopt(step, derived)
    recursion = job.recursion()
    sums = {part: recursion.sum(step, part.cloud, part.first, part.last).arrays() for part in share}
    return sums, recursion.path_steps


class Cluster:
    """Tasks return subtrees of the core's merge tree, so the bits are those of a local run."""

    def __init__(self, executor: Any, threads: int) -> None:
        self._executor = Executor(executor)
        self._threads = threads
        self._setup: bytes | None = None
        self._distrusted: frozenset[str] = frozenset()

    def __call__(self, job: Job, progress: Progress) -> SumElsewhere:
        equation, compiler = job.grid.equation, job.grid.compiler
        if self._setup is None or self._distrusted != compiler.distrusted:
            # The token keeps workers from reusing callbacks of an earlier solve.
            problem, settings = (
                (equation, fingerprint(equation)),
                (compiler.mode, compiler.distrusted),
            )
            self._setup = pickled((os.urandom(16), SIMD, *problem, settings, self._threads))
            self._distrusted = compiler.distrusted
        task = partial(_sum_chunks, self._setup, pickled((job.scheme, job.seed)))
        return partial(self._sum, job, progress, task)

    def _sum(
        self, job: Job, progress: Progress, task: Any, step: int, chunks: list[int]
    ) -> list[core.Sums]:
        end = job.plan.schedule.segment_end(step)
        needed = range(step + 1, min(end + 1, job.grid.steps))
        fits = {j: encode_step(job.estimates[j], job.layouts[j]) for j in needed}
        plan, workers = job.plan.steps[step], self._executor.workers
        work = (plan.samples + plan.z_samples) * (end - step)
        count = min(max(work // _LEAST_PATH_STEPS, 2), workers, max(chunks))
        task = partial(task, fits, step, job.derived(step))
        tasks = {k: partial(task, list(_share(chunks, k, count))) for k in range(count)}
        trees = [core.SumTree(size) for size in chunks]
        for _, (sums, path_steps) in self._executor.completed(tasks, progress):
            for (cloud, first, _last, width), arrays in sums.items():
                trees[cloud].add(first, width, core.Sums(*arrays))
            progress.done += path_steps
        return [tree.take() for tree in trees]
