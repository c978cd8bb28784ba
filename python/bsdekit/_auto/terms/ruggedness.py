"""What a drift or a volatility does on a scale below that of a step.

Every grid sees such a coefficient as its average, so the levels and the check agree. The process
does not: it lingers where the volatility is low, and is held in the troughs of the drift.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._recursion import Run
from ..._runtime.types import Array
from .. import tuning
from ..budget import Budget, Refinement, Term
from ..stiffness import shocks


def _unresolved(values: Array) -> Array:
    """The variance of a coefficient about its smooth part, from its values at -1 to 1 in halves.

    The second difference of a smooth function falls fourfold over half the way. Noise's stays.
    """
    near, far = (values[2 - k] + values[2 + k] - 2 * values[2] for k in (1, 2))
    return np.asarray((4 * near**2 - far**2) / 18)


def _at_step(run: Run, step: int, own: Callable[[Array], Array]) -> float:
    """How much y0 may change with each step like this one."""
    grid, process, count = run.grid, run.grid.process, tuning.STATES
    t, duration = grid.times[step], grid.times[step + 1] - grid.times[step]
    x = grid.states(step, count)
    moves = shocks(grid, step, x)
    points = np.concatenate([x + share * moves for share in (-1, -0.5, 0, 0.5, 1)])
    # Paths go no further, so the coefficients need not be defined there.
    _, low, high = grid.extent(step + 1)
    inside = ((x - np.abs(moves) >= low) & (x + np.abs(moves) <= high)).all(axis=1)
    inside &= process.holds(t, points).reshape(5, -1).all(axis=0)
    points = points[np.tile(inside, 5)]
    if not len(points):
        return 0.0
    rows, matrix = process.sigma(t, points)
    shape = 5, -1, process.dimension
    sigmas = np.abs(rows * np.sqrt((matrix**2).sum(axis=-1))).reshape(shape)
    drifts = np.broadcast_to(process.drift(t, points), points.shape).reshape(shape)
    usual = np.mean(sigmas**2, axis=(0, 1))
    least = np.maximum(sigmas.min(axis=0) ** 2, tuning.LEAST_VARIANCE * usual)
    # To first order, homogenisation takes this share off the variance and the drift.
    lost = 4 * _unresolved(sigmas) + duration * _unresolved(drifts)
    shares = np.nan_to_num(lost[:, usual > 0] / least[:, usual > 0]).sum(axis=1)
    if shares.mean() <= tuning.SMOOTH_SHARE:
        return 0.0
    down, _, centre, _, up = points.reshape(shape)
    carried = centre + duration * drifts.mean(axis=0)
    y = own(run.y(step + 1, np.concatenate([down, up, carried, centre]))).reshape(4, -1)
    changes = np.abs((y[0] + y[1]) / 2 - y[3]) + np.abs(y[2] - y[3])
    return min(tuning.RUGGED_DOUBT * float(shares.mean()), 1) * float(np.nanmean(changes))


def measure(budget: Budget) -> Iterator[Term]:
    evidence, run = budget.evidence, budget.finest[0]
    if evidence.equation.process.matches_moments:
        return

    def total() -> float:
        parts = np.array_split(np.arange(run.grid.steps), min(tuning.RUGGED_STEPS, run.grid.steps))
        return sum(
            len(part) * _at_step(run, int(part[len(part) // 2]), evidence.own) for part in parts
        )

    name = "changes of the drift or the volatility within a step"
    yield Term(name, evidence.remember(__name__, total), Refinement.STEPS)
