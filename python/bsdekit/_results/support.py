"""Tells whether states lie where a run's paths went, and so where its fits mean something."""

import bisect

import numpy as np

from .._model import GridProblem
from .._recursion import Run
from .._runtime.types import Array, Flags

_MOST_CORRELATED = 32  # beyond this dimension the principal axes of a small sample say little


def locate(run: Run, t: float) -> tuple[int, float]:
    """The last step at or before t, and how far t lies towards the next."""
    times, instant = run.grid.times, run.grid.equation.instant
    step = bisect.bisect_right(times, t + instant) - 1
    if t - times[step] <= instant:
        return step, 0.0
    return step, (t - times[step]) / (times[step + 1] - times[step])


def _principal_axes(grid: GridProblem, step: int) -> tuple[Array, Array, float]:
    """The mean, the axes in units of their deviations, and the least variance along any."""

    def measure() -> tuple[Array, Array, float]:
        _, low, high = grid.extent(step)
        sample = grid.coordinates(step, max(1024, 2 * len(low)))
        scale = np.where(high > low, high - low, np.inf)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((sample / scale).T)))
        axes = axes / scale[:, None] / np.sqrt(np.abs(variances) + 1e-6)
        return sample.mean(axis=0), axes, float(variances[0])

    return grid.remember(("principal axes", step), measure)


def spreads_everywhere(run: Run, t: float) -> bool:
    """Whether the paths at time t leave no direction out."""
    step, share = locate(run, t)
    return _principal_axes(run.grid, step + (share > 0))[2] > 1e-12


def _off_the_cloud(run: Run, step: int, u: Array) -> Flags:
    """Outside a thin cloud's principal axes or the range of a feature, though inside its box."""
    grid = run.grid
    far = np.zeros(len(u), dtype=bool)
    if 1 < u.shape[1] <= _MOST_CORRELATED:
        mean, axes, _ = _principal_axes(grid, step)
        far |= (np.abs(np.einsum("ni,ij->nj", u - mean, axes)) > 8).any(axis=1)
    for layout in run.layouts[step] if step < grid.steps else []:
        far |= layout.beyond_range(grid, step, u)
    return far


def unsupported(run: Run, t: float, x: Array) -> bool:
    """Whether more of the states are far out than in a natural sample of paths."""
    grid = run.grid
    step, share = locate(run, t)
    x = x[grid.equation.inside(t, x)] if len(x) else x
    if step == grid.steps or len(x) == 0:
        return False
    x = grid.equation.whole_rule(t).enter(x) if grid.equation.moves_at(t) else x
    u = grid.process.coordinates(x)
    steps = [step, step + 1] if share > 0 else [step]
    low = np.min([grid.extent(k).low for k in steps], axis=0)
    high = np.max([grid.extent(k).high for k in steps], axis=0)
    slack = 0.03 * (high - low) + 1e-9 * (np.abs(high) + grid.process.logarithmic)
    far = ((u < low - slack) | (u > high + slack)).any(axis=1)
    if step > 0:
        far |= np.all([_off_the_cloud(run, k, u) for k in steps], axis=0)
    return bool(far.mean() > 0.01 + 1e-4 * u.shape[1])
