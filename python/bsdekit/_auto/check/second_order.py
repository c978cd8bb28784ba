"""What the curvature of a driver and of events makes of the errors in a fit."""

import math
from typing import NamedTuple

import numpy as np

from ..._model import SOBOL
from ..._recursion import Run
from ..._runtime.native import core
from .. import tuning
from ..residuals import some_steps


def replicate_variance(first: Run, second: Run) -> float:
    """The part of a fit's squared error that differs between replicates. Samples remove it."""
    grid, total = first.grid, 0.0
    for step, weight in some_steps(grid):
        x = grid.states(step, tuning.FEW_STATES)
        z, other_z = first.fitted(step, x)[1], second.fitted(step, x)[1]
        duration = grid.times[step + 1] - grid.times[step]
        total += weight * duration * float(np.mean(((z - other_z) ** 2).sum(axis=1))) / 2
    return total


class Bias(NamedTuple):
    """`likely` is signed, and its parts may cancel. In `size` they do not."""

    size: float
    likely: float


def _of_events(run: Run, variance: float) -> Bias:
    grid, equation = run.grid, run.grid.equation
    steps = [step for step, t in enumerate(grid.times[:-1]) if equation.values_at(t)]
    normals = core.Stream(SOBOL, 1, 0, 0, 1).normals(tuning.FEW_STATES, 1)[:, 0]
    size = likely = 0.0
    for part in np.array_split(steps, min(len(steps), tuning.CHECKED_STEPS)) if steps else ():
        step = int(part[len(part) // 2])
        t, x = grid.times[step], grid.states(max(step - 1, 0), tuning.FEW_STATES)
        rule, dy = equation.whole_rule(t), math.sqrt(variance * t / equation.horizon) * normals
        _, _, y, z = run.at(step, rule.enter(x))
        down, middle, up = (rule.apply(x, y + sign * dy, z).held for sign in (-1, 0, 1))
        bent = len(part) * ((down + up) / 2 - middle)
        size, likely = size + float(np.abs(bent).mean()), likely - float(bent.mean())
    return Bias(size, likely)


def curvature_bias(run: Run, variance: float) -> Bias:
    """The bias in y0 from errors in z whose squares integrate to `variance`.

    They are spread evenly over time, and those in y build up from them.
    """
    grid, equation = run.grid, run.grid.equation
    if not variance > 0:
        return Bias(0.0, 0.0)
    driver, columns, (size, likely) = equation.driver, equation.columns, _of_events(run, variance)
    if driver is None:
        return Bias(size, likely)
    normals = core.Stream(SOBOL, 1, 0, 0, columns.all.count).normals(
        tuning.FEW_STATES, columns.all.count
    )
    for step, weight in some_steps(grid):
        t, x = grid.times[step], grid.states(step, tuning.FEW_STATES)
        q, z = run.fitted(step, x)
        dy = math.sqrt(variance * t / equation.horizon) * normals[:, columns.q.first]
        dz = (
            math.sqrt(variance / equation.horizon / columns.z.count) * normals[:, columns.z.first :]
        )
        bent = (driver(t, x, q + dy, z + dz) + driver(t, x, q - dy, z - dz)) / 2 - driver(
            t, x, q, z
        )
        # Outside the driver's domain the truth cannot lie.
        if not len(bent := bent[np.isfinite(bent)]):
            return Bias(math.inf, 0.0)
        duration = weight * (grid.times[step + 1] - t)
        size += duration * float(np.abs(bent).mean())
        likely -= duration * float(bent.mean())
    return Bias(size, likely)
