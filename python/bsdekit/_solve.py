"""The entry point."""

import math
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from ._auto import Outcome, Tolerance, require_method, solve_to_tolerance
from ._callbacks import Compiler
from ._grid import CompiledPde, GridEngine, GridScheme
from ._io import Checkpoint, Path, open_journal
from ._model import Equation, Problem
from ._recursion import (
    Cluster,
    Combination,
    Engine,
    Scheme,
    require_bounded,
    require_stable,
    settled_run,
)
from ._recursion.records import scheme_digest
from ._results import Solution, Stats
from ._runtime import checks
from ._runtime.errors import ConvergenceWarning, advice_that_applies, warn
from ._runtime.facade import internal
from ._runtime.native import SIMD, core
from ._runtime.progress import Progress
from ._runtime.threads import thread_count

_DEFAULT_SECONDS = 60.0
_SCHEME_MESSAGE = "The given scheme ran to its end, and its error was not estimated."


def _run_scheme(engine: Engine, scheme: Scheme, max_time: float, seed: int) -> Outcome:
    engine.progress.deadline = max_time
    if engine.equation.process.is_coupled and internal(scheme).feed is None:
        run = replace(settled_run(engine, scheme, seed), scheme=scheme)
    else:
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
    return Outcome(Combination([(1.0, run)]), None, None, None, _SCHEME_MESSAGE)


def _repeat_grid(
    engine: Engine, scheme: GridScheme, max_time: float, store: Checkpoint | None
) -> Outcome:
    engine.progress.deadline = max_time
    pde = CompiledPde(engine.equation, engine.compiler)
    grids = GridEngine(pde, engine.crew, engine.progress, store)
    surface = grids.start(scheme.discretisation(engine.equation), whole=True)()
    return Outcome(surface, None, None, None, _SCHEME_MESSAGE)


def _task(equation: Equation, scheme: Scheme | None) -> str:
    """Return the name under which a checkpoint knows what is being solved."""
    if isinstance(scheme, GridScheme):
        return scheme.discretisation(equation).digest()
    return "automatic" if scheme is None else scheme_digest(equation, scheme)


def solve(
    problem: Problem,
    scheme: Scheme | None = None,
    *,
    method: str = "auto",
    rtol: float = 1e-3,
    atol: float = 0,
    max_time: float | None = None,
    seed: Any = None,
    threads: int | None = None,
    compile: bool | str = "auto",
    progress: bool | None = None,
    executor: Any = None,
    checkpoint: Path | None = None,
) -> Solution:
    """Solves a backward SDE.

    Without a scheme, it chooses and refines schemes until `y0_error` is at most `atol` or
    `rtol * |y0|`, in every component. If that is out of reach within `max_time` seconds (by default
    60), it issues a `ConvergenceWarning` and returns its best with `converged=False`. With a
    scheme, it runs exactly that, and raises TimeoutError after `max_time`. In either case, the
    solution's `message` says why the solve stopped.

    `method` is "grid" for finite differences in up to four dimensions, or "monte-carlo" for
    regression on samples. With "auto", one or two dimensions go to the grid, and three or four if
    that is expected to be faster. If the grid fails, Monte Carlo gets the time that is left.

    The result never depends on `threads`, and on a grid not on `seed` either. `compile` is "auto",
    True (fail if a callback cannot be compiled) or False. `progress` forces the progress bar on or
    off.

    `executor`, a Dask client or a concurrent.futures executor, takes whole runs or the samples of
    each step, with `threads` (by default one) in each task. `checkpoint` is a file that keeps every
    finished step, and from which the same call resumes.
    """
    checks.instance("problem", problem, Problem, "a Problem")
    if scheme is not None:
        checks.instance("scheme", scheme, Scheme, "a Scheme or None")
    if max_time is None:
        max_time = _DEFAULT_SECONDS if scheme is None else math.inf
    elif not (isinstance(max_time, float) and max_time == math.inf):
        max_time = checks.number("max_time", max_time, 0, above=True)
    tolerance = Tolerance(checks.number("rtol", rtol, 0), checks.number("atol", atol, 0), max_time)
    if tolerance.rtol == tolerance.atol == 0:
        raise ValueError("rtol or atol must be greater than 0")
    equation = internal(problem)
    require_method(method, equation)
    if scheme is not None:
        own = "grid" if isinstance(scheme, GridScheme) else "monte-carlo"
        if method not in ("auto", own):
            raise ValueError(f"the scheme belongs to method={own!r}, got method={method!r}")
        require_method(own, equation)
    compiler, count = Compiler(compile), thread_count(threads)
    cluster = None if executor is None else Cluster(executor, count if threads else 1)
    outcomes: list[Outcome] = []
    has_driver = equation.driver is not None or equation.jump_driver is not None
    with ExitStack() as stack:
        stack.enter_context(
            advice_that_applies(has_scheme=scheme is not None, has_driver=has_driver)
        )
        bar = stack.enter_context(closing(Progress(progress)))
        task = "" if checkpoint is None else _task(equation, scheme)
        journal, seed = open_journal(checkpoint, equation, task, seed)
        store = None if journal is None else Checkpoint(stack.enter_context(closing(journal)))
        compiler.poll = bar.poll
        if scheme is None:
            stack.enter_context(bar.timing_callbacks())
        engine = Engine(equation, compiler, core.Crew(count, bar.poll), bar, store, cluster)
        stack.callback(engine.cancel)

        def work() -> None:
            if scheme is None:
                outcomes.append(solve_to_tolerance(engine, method, tolerance, seed))
            elif isinstance(scheme, GridScheme):
                outcomes.append(_repeat_grid(engine, scheme, max_time, store))
            else:
                outcomes.append(_run_scheme(engine, scheme, max_time, seed))

        engine.crew.together(work)
    result, error, z_error, converged, message = outcomes[0]
    compiler = result.compiler
    compiler.poll = lambda: None
    if converged is False:
        warn(message, ConvergenceWarning)
    fallbacks = dict(compiler.fallbacks)
    stats = Stats(bar.done, bar.seconds, not fallbacks, SIMD, count, fallbacks)
    with advice_that_applies(has_scheme=scheme is not None, has_driver=has_driver):
        return Solution(problem, result, seed, stats, error, z_error, converged, message)
