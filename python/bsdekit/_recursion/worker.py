"""What runs on a worker. What it keeps between tasks only saves time: any can do any task."""

import pickle
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .._callbacks import Compiler
from .._model import Equation, difference
from .._runtime.facade import internal
from .._runtime.limits import thread_count
from .._runtime.native import SIMD, core
from .._runtime.types import Array
from .job import Derived, Job
from .plan import make_plan
from .records import decode_step, encode_step

T = TypeVar("T")

_kept = threading.local()


class Subtree(NamedTuple):
    """Of a cloud's merge tree. The last may end before its width does."""

    cloud: int
    first: int
    last: int
    width: int


def require_same_problem(equation: Equation, proof: dict[str, Any]) -> None:
    """A worker imports a module's functions, and so their globals, for itself."""
    if part := difference(equation, proof):
        raise ValueError(
            f"a worker holds another problem than the client: its {part} differs. Functions of a "
            "module are sent by name; restart the workers, or bind the variables with a lambda or "
            "functools.partial"
        )


def _job(setup: bytes, run: bytes) -> Job:
    if getattr(_kept, "setup", None) != setup:
        _, simd, equation, proof, compiler, threads, feed = pickle.loads(setup)
        if simd != SIMD:
            raise RuntimeError(
                f"a worker uses the {SIMD} build and the client the {simd} build, which round "
                "differently; set BSDEKIT_SIMD=baseline everywhere"
            )
        require_same_problem(equation, proof)
        _kept.equation, _kept.compiler, _kept.threads = (
            equation,
            Compiler(*compiler),
            thread_count(threads),
        )
        if feed is not None:
            scheme, records = feed
            grid = internal(scheme).grid(equation, _kept.compiler)
            fits = [decode_step(grid, k, a, b, scheme)[0] for k, (a, b) in enumerate(records)]
            _kept.equation = equation.fed_by(grid.feed(fits))
        _kept.setup, _kept.run, _kept.grids = setup, None, {}
    if _kept.run != run:
        scheme, seed = pickle.loads(run)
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
    crew, results = core.Crew(_kept.threads, None), []
    crew.together(lambda: results.append(work(crew)))
    return results[0]


def sum_chunks(
    setup: bytes,
    run: bytes,
    fits: dict[int, Any],
    step: int,
    derived: list[Derived],
    share: list[Subtree],
) -> tuple[dict[Subtree, tuple[Array, Array, Array]], int]:
    """The sums of these parts of a step, and their path-steps."""
    job = _job(setup, run)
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


def run_whole(setup: bytes, run: bytes, derived: list[list[Derived]]) -> list[tuple[Any, Array]]:
    """Every step's record."""
    job = _job(setup, run)
    job.estimates, _kept.run = {}, None
    for step, own in enumerate(derived):
        job.adopt(step, own)
    recursion = job.recursion(vars(_kept).pop("start"))
    _with_threads(recursion.run)
    return [
        encode_step(estimate, [layout for layout, _ in own], with_means=True)
        for estimate, own in zip(recursion.estimates, derived, strict=True)
    ]
