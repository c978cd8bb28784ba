"""The entry point."""

import math
from typing import Any

from . import _checks
from ._auto import Tolerance, solve_to_tolerance
from ._compiler import Compiler
from ._engine import Engine
from ._errors import warn
from ._limits import thread_count
from ._native import SIMD
from ._problem import Problem
from ._progress import Progress
from ._run import Run
from ._scheme import Scheme
from ._solution import Solution, Stats
from ._stability import require_bounded, require_stable
from ._surface import Surface

_DEFAULT_SECONDS = 60.0


def _run_scheme(engine: Engine, scheme: Scheme, seed: int) -> Run:
    job = engine.job(scheme, seed)
    engine.progress.total = job.plan.cost.path_steps
    run = engine.run(job)
    require_bounded(run)
    require_stable(run)
    if run.starved_steps:
        warn(
            f"the fit is starved at {run.starved_steps} of {scheme.steps} steps: there are fewer "
            "than 5 samples per basis function; use more samples or a smaller basis"
        )
    return run


def solve(
    problem: Problem,
    scheme: Scheme | None = None,
    *,
    rtol: float = 1e-3,
    atol: float = 0,
    max_time: float | None = None,
    seed: Any = None,
    threads: int | None = None,
    compile: bool | str = "auto",
    progress: bool | None = None,
) -> Solution:
    """Solves a backward SDE.

    Without a scheme, it chooses and refines schemes until `y0_error` is at most `atol` or
    `rtol * |y0|`. If that is out of reach within `max_time` seconds (by default 60), it warns and
    returns its best with `converged=False`. With a scheme, it runs exactly that, and raises
    TimeoutError after `max_time`.

    The result depends on `seed` but not on `threads`. `compile` is "auto", True (fail if a callback
    cannot be compiled) or False. `progress` forces the progress bar on or off.
    """
    _checks.instance("problem", problem, Problem, "a Problem")
    if scheme is not None:
        _checks.instance("scheme", scheme, Scheme, "a Scheme or None")
    if max_time is None:
        max_time = _DEFAULT_SECONDS if scheme is None else math.inf
    elif not (isinstance(max_time, float) and max_time == math.inf):
        max_time = _checks.number("max_time", max_time, 0, above=True)
    tolerance = Tolerance(_checks.number("rtol", rtol, 0), _checks.number("atol", atol, 0), max_time)
    if tolerance.rtol == tolerance.atol == 0:
        raise ValueError("rtol or atol must be greater than 0")
    seed = _checks.seed_from(seed)
    engine = Engine(problem, Compiler(compile), thread_count(threads), Progress(progress))
    try:
        if scheme is None:
            terms, shift, error, complaint = solve_to_tolerance(engine, tolerance, seed)
        else:
            engine.progress.deadline = max_time
            terms = [(1.0, _run_scheme(engine, scheme, seed))]
            shift, error, complaint = 0.0, None, None
    finally:
        engine.progress.close()
    if complaint:
        warn(complaint)
    fallbacks = dict(engine.compiler.fallbacks)
    stats = Stats(
        engine.progress.done, engine.progress.seconds, not fallbacks, SIMD, engine.threads, fallbacks
    )
    converged = None if error is None else complaint is None
    return Solution(Surface(problem, terms, shift), seed, stats, error, converged)
