"""Chooses between the grid and Monte Carlo, and turns to the other if the first fails."""

import contextlib
import math
from typing import Any, NamedTuple, cast

import numpy as np

from .._callbacks import MiscompiledError
from .._grid import CompiledPde, GridEngine, GridStore, RandomCallbackError
from .._model import Equation
from .._recursion import Engine
from .._runtime.errors import DivergenceError, NonFiniteError
from .._runtime.limits import MAX_GRID_DIMENSION, require_regression_size
from .._runtime.progress import OutOfTimeError
from .controller import solve_by_regression
from .grid import TooSlowError, solve_on_grids
from .status import Outcome, Tolerance

METHODS = ("auto", "grid", "monte-carlo")

# At rtol = 1e-3, Monte Carlo takes about as long as a grid of so many node-steps in this dimension,
# by rough timings of a few problems. Its time grows like 1 / rtol. A node costs more in four
# dimensions, and a grid there needs more rounds than its first one suggests.
_SAMPLING_WORK = {3: 3e7, 4: 3e5}
# An unconverged Monte Carlo result is dropped if the grid's value lies so many of its bars away.
_FAR_APART = 100
# A grid has states that no path reaches, where a callback may refuse in one of these ways.
_GRID_FAILURES = (ValueError, ArithmeticError, LookupError, MemoryError)


def require_method(method: Any, equation: Equation) -> None:
    """Raise unless this is a method that can take the equation."""
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be 'auto', 'grid' or 'monte-carlo', got {method!r}")
    if method == "grid" and equation.process.dimension > MAX_GRID_DIMENSION:
        raise ValueError(
            f"method='grid' takes at most {MAX_GRID_DIMENSION} dimensions, and the problem has "
            f"{equation.process.dimension}; use method='auto'"
        )
    if method == "monte-carlo" or equation.process.dimension > MAX_GRID_DIMENSION:
        require_regression_size(equation.terminal.width, equation.process.noise_dimension)


def _regression_can_take(equation: Equation) -> bool:
    try:
        require_method("monte-carlo", equation)
    except ValueError:
        return False
    return True


def _allowance(dimension: int, tolerance: Tolerance) -> float:
    """Return the work, in node-steps, beyond which Monte Carlo is expected to be faster."""
    return _SAMPLING_WORK.get(dimension, math.inf) * 1e-3 / (tolerance.rtol or 1e-3)


def _by_regression(engine: Engine, tolerance: Tolerance, seed: int) -> Outcome:
    """Start again with a function in Python if its program turns out to differ from it."""
    while True:
        try:
            return solve_by_regression(engine, tolerance, seed)
        except MiscompiledError as error:
            engine = engine.distrusting(error.name)


class _Attempt(NamedTuple):
    """The grid's result if it has one, and what should follow."""

    outcome: Outcome | None
    may_sample: bool = True
    has_failed: bool = False


def _on_grids(engine: Engine, tolerance: Tolerance, is_last: bool) -> _Attempt:
    """Try the grid. If it `is_last` to be tried, its errors are the caller's."""
    engine.progress.deadline = math.inf if is_last else tolerance.deadline
    try:
        pde = CompiledPde(engine.equation, engine.compiler)
    except (RandomCallbackError, OutOfTimeError):
        if is_last:
            raise
        return _Attempt(None, has_failed=True)
    finally:
        engine.progress.deadline = math.inf
    grids = GridEngine(pde, engine.crew, engine.progress, cast(GridStore | None, engine.store))
    allowance = None if is_last else _allowance(engine.equation.process.dimension, tolerance)
    try:
        return _Attempt(*solve_on_grids(grids, tolerance, allowance))
    except MiscompiledError as error:
        return _on_grids(engine.distrusting(error.name), tolerance, is_last)
    except TooSlowError:
        return _Attempt(None)
    except (*_GRID_FAILURES, OutOfTimeError):
        if is_last:
            raise
        return _Attempt(None, has_failed=True)


def _more_accurate(first: Outcome | None, second: Outcome | None) -> Outcome | None:
    """Return the one with the smaller error bar, or the first if they are equal."""
    outcomes = [outcome for outcome in (first, second) if outcome]
    return min(outcomes, key=lambda outcome: np.max(outcome.error), default=None)


def _contradicts(sampled: Outcome, on_grid: Outcome) -> bool:
    """Return whether samples that did not converge exclude the grid's value by far.

    Paths may never reach what the grid has seen, and their error bar then means nothing.
    """
    distance = np.abs(sampled.rough_y0 - on_grid.rough_y0)
    return not sampled.converged and bool(np.any(distance > _FAR_APART * sampled.error))


def solve_to_tolerance(engine: Engine, method: str, tolerance: Tolerance, seed: int) -> Outcome:
    """Return the result of the given method, or with "auto" that of the one that suits."""
    equation = engine.equation
    resumes = method == "auto" and engine.store is not None and engine.store.began_by_regression
    if resumes or method == "monte-carlo" or equation.process.dimension > MAX_GRID_DIMENSION:
        return _by_regression(engine, tolerance, seed)
    grid_only = method == "grid" or not _regression_can_take(equation)
    on_grid, may_sample, has_failed = _on_grids(engine, tolerance, grid_only)
    if on_grid and (grid_only or on_grid.converged or not may_sample):
        return on_grid
    try:
        sampled = _by_regression(engine, tolerance, seed)
    except (DivergenceError, NonFiniteError):
        if has_failed:
            raise
        # The grid only gave way, and now has the rest of the time.
        engine.cancel()
        with contextlib.suppress(*_GRID_FAILURES):
            on_grid = _more_accurate(_on_grids(engine, tolerance, True).outcome, on_grid)
        if on_grid is None:
            raise
        return on_grid
    if on_grid and _contradicts(sampled, on_grid):
        return on_grid
    return _more_accurate(sampled, on_grid) or sampled
