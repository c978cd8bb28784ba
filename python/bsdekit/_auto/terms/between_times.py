"""What callbacks do between the grid's times, where no level of refinement may have looked.

A rate that changes for two weeks, or a season whose period divides every step, leaves all levels
in agreement on the wrong value. So the callbacks are integrated over time with their other
arguments held fixed, once on the grid and once much more finely.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..._model import DEVIATIONS_COVERED, GridProblem
from ..._recursion import Run
from ..._runtime.types import Array
from .. import tuning
from ..budget import Budget, Refinement, Term
from ..scale import spread


def _by_step(
    grid: GridProblem, function: Callable[[float], Array]
) -> Iterator[tuple[float, Array, Array]]:
    """For each step: its length, the values just inside its ends, and those at fine midpoints."""
    count = max(3, tuning.FINE_TIMES // grid.steps) | 1
    shares = [1e-7, 1 - 1e-7, *((np.arange(count) + 0.5) / count).tolist()]
    for start, end in itertools.pairwise(grid.times):
        values = np.array([function(start + share * (end - start)) for share in shares])
        values = np.nan_to_num(values, posinf=0, neginf=0)
        yield end - start, values[:2], values[2:]


def _unseen_integral(grid: GridProblem, function: Callable[[float], Array]) -> Array:
    """The fine rule less Simpson's on the grid. Smooth functions and jumps on it give zero."""
    steps = list(_by_step(grid, function))
    fine = sum(length * inside.mean(axis=0) for length, _, inside in steps)
    trapezoid = sum(length * ends.mean(axis=0) for length, ends, _ in steps)
    correction = sum(
        length * ((first[1] + second[0]) - (first[0] + second[1])) / 6
        for (length, first, _), (_, second, _) in zip(steps[::2], steps[1::2], strict=True)
    )
    # Simpson's rule takes each pair of steps to be smooth, and the trapezoid rule each step.
    return np.asarray(np.minimum(np.abs(fine - trapezoid - correction), np.abs(fine - trapezoid)))


def _errors(run: Run) -> Iterator[float]:
    grid, equation, process = run.grid, run.grid.equation, run.grid.process
    x = grid.states(grid.steps // 2)
    if (driver := equation.driver) and driver.may_use_time:
        q, z = run.fitted(grid.steps // 2, x)
        yield float(_unseen_integral(grid, lambda t: driver(t, x, q, z)).mean())
    if not process.is_homogeneous:
        # A shift of X_T by its standard deviation moves y0 by at most about that of ξ.
        _, low, high = grid.extent(grid.steps)
        deviation = np.where(high > low, (high - low) / (2 * DEVIATIONS_COVERED), np.inf)

        def variance(t: float) -> Array:
            rows, matrix = process.sigma(t, x)
            return np.asarray(rows**2 * (matrix**2).sum(axis=-1))

        shift = _unseen_integral(grid, lambda t: process.drift(t, x)) / deviation
        yield spread(grid) * float(shift.max(axis=1).mean())
        change = _unseen_integral(grid, variance) / deviation**2
        yield spread(grid) * float(change.max(axis=1).mean()) / 2
    if (right := equation.exercise) and right.dates is None and right.payoff.may_use_time:
        steps = _by_step(grid, lambda t: right.payoff(t, x))
        peaks = (np.maximum(inside.max(0) - ends.max(0), 0).mean() for _, ends, inside in steps)
        yield float(max(peaks, default=0.0))


def measure(budget: Budget) -> Iterator[Term]:
    run = budget.finest[0]

    def add_up() -> float:
        total = 0.0
        # Extrapolation doubles such an error and adds that of the coarser grid.
        # A callback may be defined on the grid alone, or not for these states at other times.
        with contextlib.suppress(Exception):
            for error in _errors(run):
                total += 3 * error
        return total

    size = run.grid.remember(__name__, add_up)
    yield Term("time-step error between the grid's times", size, Refinement.STEPS)
