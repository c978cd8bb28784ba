"""Recognises a recursion that has blown up without overflowing."""

import itertools

import numpy as np

from ._errors import diverged
from ._run import Run


def _data_size(run: Run) -> float:
    """How large ξ, the payoff and the driver at y = 0 and z = 0 can make the solution."""
    mesh, problem = run.mesh, run.mesh.problem
    size = run.magnitude()
    for step, t in enumerate(mesh.times[:-1]):
        x = mesh.states(step)
        zero = np.zeros((len(x), 1 + problem.forward.noise_dimension))
        size = max(size, np.abs(problem._reflect(t, x, zero[:, 0])).max())
        if problem._driver is not None:
            source = problem._driver(t, x, zero[:, 0], zero[:, 1:])
            size = max(size, problem.horizon * np.abs(source[np.isfinite(source)]).max(initial=0))
    return size


def require_bounded(run: Run) -> None:
    """Raises if the values doubled from step to step, to far beyond the size of the data."""
    sizes = [run.magnitude(step) for step in reversed(range(run.mesh.steps))]
    sizes.append(abs(run.y0))
    jumps = [new for old, new in itertools.pairwise(sizes) if new > max(2 * old, 1e3 * sizes[0])]
    if jumps and max(jumps) > 1e3 * (size := _data_size(run)) > 0:
        raise diverged(f"values grew from about {size:.3g} to {max(sizes):.3g}")


def require_stable(run: Run) -> None:
    """Raises if the step is so long that a driver which damps y amplifies it instead."""
    mesh, problem = run.mesh, run.mesh.problem
    if problem._driver is None:
        return
    steps = range(0, mesh.steps, max(1, mesh.steps // 4))
    factors = []
    for step in steps:
        t, x = mesh.times[step], mesh.states(step)
        middle = np.sort(np.nan_to_num(run.driver_slopes(step, x)))[len(x) // 2]
        factors.append(1 + (mesh.times[step + 1] - t) * middle)
    if np.log(np.maximum(-np.array(factors), 1)).mean() * mesh.steps > np.log(10):
        raise diverged(f"a step multiplies errors in y by {min(factors):.3g}")
