"""What runs on a worker. What it keeps between tasks only saves time: any can do any task."""

import math
import threading
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from .._callbacks import Compiler
from .._model import Equation, difference
from .._runtime.executors import Parcel
from .._runtime.facade import internal
from .._runtime.native import SIMD, core
from .._runtime.progress import OutOfTimeError
from .._runtime.threads import thread_count
from .._runtime.types import Array
from .job import Derived, Job
from .plan import make_plan
from .records import decode_step, encode_step

T = TypeVar("T")

_SOLVES_TIMED = 64  # A worker process remembers when this many solves began.

_kept = threading.local()


class Subtree(NamedTuple):
    """Of a cloud's merge tree. The last may end before its width does."""

    cloud: int
    first: int
    last: int
    width: int


class Assignment(NamedTuple):
    """The run that a task belongs to. The parcels of two solves never have the same name."""

    problem: Parcel
    settings: Parcel
    scheme: Parcel
    seed: int


class Deadline(NamedTuple):
    """When a task was sent and when it must stop, in seconds since its solve began."""

    solve: str
    sent: float
    limit: float


class _SolveClock:
    """Holds the latest time on this machine's clock at which a solve can have begun.

    Only durations pass between machines, so their clocks need not agree. The task that arrived
    fastest gives the best bound, so a later task gains no time by waiting in a queue.
    """

    start = math.inf


@lru_cache(_SOLVES_TIMED)
def _clock_of(solve: str) -> _SolveClock:
    return _SolveClock()


def _poll() -> None:
    if time.monotonic() > _kept.stop_at:
        raise OutOfTimeError


def until(deadline: Deadline, task: Callable[[], T]) -> T | None:
    """Return the task's result, or None if the deadline comes first."""
    clock = _clock_of(deadline.solve)
    clock.start = min(clock.start, time.monotonic() - deadline.sent)
    _kept.stop_at = clock.start + deadline.limit
    try:
        _poll()
        return task()
    except OutOfTimeError:
        _kept.run = None  # Its pool of paths may be half made.
        return None


def require_same_problem(equation: Equation, proof: dict[str, Any]) -> None:
    """A worker imports a module's functions, and so their globals, for itself."""
    if part := difference(equation, proof):
        raise ValueError(
            f"a worker holds another problem than the client: its {part} differs. Functions of a "
            "module are sent by name; restart the workers, or bind the variables with a lambda or "
            "functools.partial"
        )


def _job(assignment: Assignment) -> Job:
    setup = assignment.problem.name, assignment.settings.name
    run = assignment.scheme.name, assignment.seed
    if getattr(_kept, "setup", None) != setup:
        _kept.setup = None
        simd, compiler, threads, feed = assignment.settings.load()
        if simd != SIMD:
            raise RuntimeError(
                f"a worker uses the {SIMD} build and the client the {simd} build, which round "
                "differently; set BSDEKIT_SIMD=baseline everywhere"
            )
        equation, proof = assignment.problem.load()
        require_same_problem(equation, proof)
        _kept.equation, _kept.compiler, _kept.threads = (
            equation,
            Compiler(*compiler),
            thread_count(threads),
        )
        _kept.compiler.poll = _poll
        if feed is not None:
            scheme, records = feed
            grid = internal(scheme).grid(equation, _kept.compiler)
            fits = [decode_step(grid, k, a, b, scheme)[0] for k, (a, b) in enumerate(records)]
            _kept.equation = equation.fed_by(grid.feed(fits))
        _kept.setup, _kept.run, _kept.grids = setup, None, {}
    if _kept.run != run:
        _kept.run = None
        scheme, seed = assignment.scheme.load(), assignment.seed
        schedule = internal(scheme)
        key = schedule.steps, schedule.calendar, schedule.order
        if key not in _kept.grids:
            _kept.grids[key] = schedule.grid(_kept.equation, _kept.compiler)
        grid = _kept.grids[key]
        _kept.job = Job(grid, scheme, seed, make_plan(schedule, grid, _kept.threads))
        _kept.run, _kept.start = run, _kept.job.start_law()
    job: Job = _kept.job
    return job


def _with_threads(work: Callable[[core.Crew], T]) -> T:
    crew, results = core.Crew(_kept.threads, _poll), []
    crew.together(lambda: results.append(work(crew)))
    return results[0]


def sum_chunks(
    assignment: Assignment,
    fits: dict[int, Any],
    step: int,
    derived: list[Derived],
    share: list[Subtree],
) -> tuple[dict[Subtree, tuple[Array, Array, Array]], int]:
    """The sums of these parts of a step, and their path-steps."""
    job = _job(assignment)
    job.estimates = {
        j: job.estimates.get(j) or decode_step(job.grid, j, description, numbers, job.scheme)[0]
        for j, (description, numbers) in fits.items()
    }
    job.adopt(step, derived)
    recursion = job.recursion(_kept.start)
    sums = _with_threads(
        lambda crew: {part: recursion.sum(step, *part[:3], crew).arrays() for part in share}
    )
    return sums, recursion.path_steps


def run_whole(assignment: Assignment, derived: list[list[Derived]]) -> list[tuple[Any, Array]]:
    """Every step's record."""
    job = _job(assignment)
    job.estimates, _kept.run = {}, None
    for step, own in enumerate(derived):
        job.adopt(step, own)
    recursion = job.recursion(vars(_kept).pop("start"))
    _with_threads(recursion.run)
    return [
        encode_step(estimate, [layout for layout, _ in own], with_means=True)
        for estimate, own in zip(recursion.estimates, derived, strict=True)
    ]
