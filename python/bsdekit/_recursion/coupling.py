"""Iterates the law of a coupled process, which decides where samples start."""

import numpy as np

from .._model import GridProblem
from .._runtime.errors import DivergenceError
from .engine import Engine
from .run import Run
from .scheme import Scheme, with_feed

_MOST_ROUNDS = 16
_PATIENCE = 5  # rounds without a gain
_SETTLED = 0.25  # standard deviations; a fit is as good that far from its samples
_STATES = 1024

NO_SOLUTION = "the coupled equation may have no solution over this horizon"


def without_solution(error: DivergenceError) -> DivergenceError:
    if NO_SOLUTION in str(error):
        return error
    return DivergenceError(f"{NO_SOLUTION}: {error}")


def law_shift(first: GridProblem, second: GridProblem) -> float:
    """How far the means and the spreads of two processes are apart, in standard deviations."""
    worst = 0.0
    coarse = min(first, second, key=lambda grid: grid.steps)
    for t in {coarse.times[max(coarse.steps * k // 4, 1)] for k in (1, 2, 3, 4)}:
        a, b = (
            grid.coordinates(int(np.abs(np.array(grid.times) - t).argmin()), _STATES)
            for grid in (first, second)
        )
        # A coordinate without noise may still be a little off.
        least = 0.02 * np.abs(a.mean(axis=0) - first.origin) + 1e-9 * np.abs(first.origin) + 1e-300
        own, other = np.hypot(a.std(axis=0), least), np.hypot(b.std(axis=0), least)
        shifts = np.abs(a.mean(axis=0) - b.mean(axis=0)) / own + np.abs(np.log(other / own))
        worst = max(worst, float(shifts.max()))
    return worst


def settled_run(engine: Engine, scheme: Scheme, seed: int) -> Run:
    """Runs the scheme until its samples start where its own paths go, or raises DivergenceError."""
    fed, shifts = scheme, []
    try:
        for _ in range(_MOST_ROUNDS):
            run = engine.run(engine.job(fed, seed))
            if (shift := law_shift(run.grid, run.own_grid)) < _SETTLED:
                return run
            shifts.append(shift)
            if min(shifts[-_PATIENCE:]) > min(shifts):
                break
            engine.feed_by(run)
            fed = with_feed(scheme, (fed, seed))
    except DivergenceError as error:
        raise without_solution(error) from error
    raise DivergenceError(
        f"{NO_SOLUTION}: after {len(shifts)} rounds its paths still move by {shift:.2g} standard "
        "deviations. Try a shorter horizon, or if they have little noise, a region that holds them"
    )
