"""Gives Dask workers or a concurrent.futures executor whole runs, or the samples of each step."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

from .._callbacks import Compiler
from .._model import Equation, fingerprint
from .._runtime.executors import Executor, Parcel
from .._runtime.native import SIMD, core
from .._runtime.progress import OutOfTimeError, Progress
from .job import Job, SumElsewhere
from .records import decode_step, encode_step
from .run import Run
from .worker import Assignment, Deadline, Subtree, run_whole, sum_chunks, until

T = TypeVar("T")

_LEAST_PATH_STEPS = 10**6  # a task should outweigh its scheduling


def _share(chunks: list[int], task: int, tasks: int) -> Iterator[Subtree]:
    """The fewest subtrees that make up a task's equal part of each cloud's chunks."""
    for cloud, count in enumerate(chunks):
        first, last = (k * count // tasks for k in (task, task + 1))
        while first < last:
            width = 1
            while (
                first % (2 * width) == 0 and first + width < min(first + 2 * width, count) <= last
            ):
                width *= 2
            yield Subtree(cloud, first, min(first + width, count), width)
            first += width


def _in_time(result: T | None, progress: Progress) -> T:
    """Return a task's result, or raise if its worker stopped at the deadline."""
    if result is None:
        raise OutOfTimeError(f"max_time = {progress.deadline:g} s ran out")
    return result


class Cluster:
    """Parts of a step are subtrees of the core's merge tree, so the bits are a local run's."""

    def __init__(self, executor: Any, threads: int) -> None:
        self._executor = Executor(executor)
        self._threads = threads
        self._problem: Parcel | None = None
        self._settings: Parcel | None = None
        self._prepared: tuple[frozenset[str], Run | None] | None = None
        self._started: set[Any] = set()

    def prepare(self, equation: Equation, compiler: Compiler, feeder: Run | None) -> None:
        """For the next jobs. `feeder` gives a coupled process its y and z."""
        if self._prepared == (compiler.distrusted, feeder):
            return
        if self._problem is None:
            self._problem = self._executor.share((equation, fingerprint(equation)))
        feed = feeder and (feeder.scheme, list(map(encode_step, feeder.estimates, feeder.layouts)))
        compiling = compiler.mode, compiler.distrusted
        self._settings = self._executor.share((SIMD, compiling, self._threads, feed))
        self._prepared = compiler.distrusted, feeder

    def _describe(self, job: Job) -> Assignment:
        assert self._problem is not None
        assert self._settings is not None
        return Assignment(self._problem, self._settings, self._executor.share(job.scheme), job.seed)

    def _deadline(self, progress: Progress) -> Deadline:
        return Deadline(self._executor.name, progress.seconds, progress.deadline)

    def whole(
        self, job: Job, guide: Run | None, progress: Progress
    ) -> Callable[[], list[core.Estimate]] | None:
        """Starts the job on one worker, unless its steps are large enough to be shared."""
        large = job.plan.cost.path_steps >= 2 * _LEAST_PATH_STEPS * job.grid.steps
        if large and not job.plan.keeps_samples:
            return None
        job.detached(guide)  # This tries the callbacks here, where their faults can be reported.
        derived = [job.derived(step) for step in range(job.grid.steps)]
        task = partial(run_whole, self._describe(job), derived)
        future = self._executor.submit(partial(until, self._deadline(progress), task))
        self._started.add(future)

        def fetch() -> list[core.Estimate]:
            records = _in_time(self._executor.result(future, progress), progress)
            self._started.discard(future)
            progress.done += job.plan.cost.path_steps
            return [decode_step(job.grid, k, *r, job.scheme)[0] for k, r in enumerate(records)]

        return fetch

    def cancel(self) -> None:
        while self._started:
            self._started.pop().cancel()

    def close(self) -> None:
        """Withdraw what was shared with the workers, at the end of the solve."""
        self._executor.close()

    def by_steps(self, job: Job, progress: Progress) -> SumElsewhere:
        return partial(self._sum, job, progress, partial(sum_chunks, self._describe(job)))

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
        deadline = self._deadline(progress)
        tasks = {
            k: partial(until, deadline, partial(task, list(_share(chunks, k, count))))
            for k in range(count)
        }
        trees = [core.SumTree(size) for size in chunks]
        for _, result in self._executor.completed(tasks, progress):
            sums, path_steps = _in_time(result, progress)
            for (cloud, first, _last, width), arrays in sums.items():
                trees[cloud].add(first, width, core.Sums(*arrays))
            progress.done += path_steps
        return [tree.take() for tree in trees]
