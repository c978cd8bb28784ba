"""Recognises a recursion that has blown up without overflowing."""

import itertools

import numpy as np

from .._runtime.errors import diverged
from .run import Run


def _data_size(run: Run) -> float:
    """How large ξ, the step rule and the driver at y = 0 and z = 0 can make the solution."""
    grid, equation = run.grid, run.grid.equation
    size = max(run.magnitude())
    for step, t in enumerate(grid.times[:-1]):
        x = grid.states(step)
        y = np.zeros((len(x), *equation.shape))
        z = np.zeros((*y.shape, grid.process.noise_dimension))
        size = max(size, np.abs(equation.whole_rule(t).settle(x, y)).max())
        if equation.walls is not None:
            size = max(size, np.abs(np.nan_to_num(equation.walls.value(t, x))).max())
        if equation.driver is not None:
            # One component may be the source of another, on any scale.
            y = run.fitted(-1, x)[0] if equation.shape else y
            source = equation.driver(t, x, y, z)
            size = max(size, equation.horizon * np.abs(source[np.isfinite(source)]).max(initial=0))
    return size


def require_bounded(run: Run) -> None:
    """Raises if the values doubled from step to step, to far beyond the size of the data."""
    sizes = [max(run.magnitude(step)) for step in reversed(range(run.grid.steps))]
    sizes.append(np.abs(run.held0).max())
    jumps = [new for old, new in itertools.pairwise(sizes) if new > max(2 * old, 1e3 * sizes[0])]
    if jumps and max(jumps) > 1e3 * (size := _data_size(run)) > 0:
        raise diverged(f"values grew from about {size:.3g} to {max(sizes):.3g}")


def require_stable(run: Run) -> None:
    """Raises if the step is so long that a driver which damps y amplifies it instead."""
    grid, equation = run.grid, run.grid.equation
    if equation.driver is None:
        return
    steps = range(0, grid.steps, max(1, grid.steps // 4))
    factors = []
    for step in steps:
        t, x = grid.times[step], grid.states(step)
        middle = np.sort(np.nan_to_num(run.driver_slopes(step, x)), axis=0)[len(x) // 2]
        factors.append(1 + (grid.times[step + 1] - t) * np.linalg.eigvals(middle).real.min())
    if np.log(np.maximum(-np.array(factors), 1)).mean() * grid.steps > np.log(10):
        raise diverged(f"a step multiplies errors in y by {min(factors):.3g}")
