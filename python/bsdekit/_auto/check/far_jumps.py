"""What lies beyond the jumps that samples make: larger ones, and longer runs of them."""

import math

import numpy as np

from ..._model import SOBOL
from ..._recursion import Run
from ..._runtime.arrays import finite_or_zero, leading
from ..._runtime.native import core
from ..._runtime.types import Array
from .. import tuning


def _of_sizes(run: Run) -> Array:
    """Along each normal of each source, from an ordinary state."""
    grid, equation = run.grid, run.grid.equation
    t, total = grid.times[grid.steps // 2], np.zeros(equation.shape)
    states = grid.states(grid.steps, tuning.FEW_STATES)
    centre = states[np.argsort(states[:, 0])[len(states) // 2], None]
    rates = [
        equation.horizon * float(rate(t, states).mean()) for rate, *_ in equation.process.jumps
    ]
    for count, (_, size, normals) in zip(rates, equation.process.jumps, strict=True):
        for axis in range(min(normals, tuning.MOST_TAIL_AXES)):
            widened = axis == 0 and sum(rates) < tuning.WIDENED_JUMPS
            first = tuning.WIDENED_DEVIATIONS if widened else tuning.SAMPLED_DEVIATIONS
            radii = np.arange(first, tuning.JUMP_REACH, tuning.TAIL_SPACING)
            x, chances = (
                centre.repeat(len(radii), 0),
                np.exp(-(radii**2) / 2) / math.sqrt(2 * math.pi),
            )
            for sign in (1, -1):
                dx = finite_or_zero(size(t, x, sign * radii[:, None] * np.eye(normals)[axis]))
                y = equation.shaped(equation.terminal(equation.horizon, x))
                u = gain = equation.shaped(equation.terminal(equation.horizon, x + dx)) - y
                if equation.jump_driver is not None:
                    gain = u + equation.shaped(equation.jump_driver(t, x, y, dx, u))
                masses = count * finite_or_zero(np.abs(gain - gain[0])) * leading(chances, u)
                endless = (masses[-1] > masses[-2]) & (
                    masses[-1] > tuning.ROUNDING * np.abs(run.y0)
                )
                total += np.where(endless, math.inf, tuning.TAIL_SPACING * masses.sum(axis=0))
    return total


def _of_counts(run: Run) -> Array:
    """From states that make one jump after another, as far as the check's paths do not."""
    grid, equation = run.grid, run.grid.equation
    step, total = grid.steps // 2, np.zeros(equation.shape)
    x = np.tile(equation.process.x0, (tuning.FEW_STATES, 1))
    chance, seen, least = np.ones(len(x)), None, None
    for count in range(1, tuning.MOST_COUNTED_JUMPS):
        normals = core.Stream(SOBOL, count, 0, 0, grid.draws).normals(len(x), grid.draws)
        y = finite_or_zero(equation.shaped(equation.terminal(equation.horizon, x)))
        if float(chance.mean()) > tuning.SEEN_CHANCE:
            seen = np.abs(y).max(axis=0)
        elif seen is not None:
            total += np.mean(leading(chance, y) * np.maximum(np.abs(y) - seen, 0), axis=0)
        rate, dx = grid.hop(step, x, normals)
        least = float(rate.mean()) * equation.horizon if least is None else least
        chance *= rate * equation.horizon / count
        x = np.where(equation.inside(grid.times[step], x + dx)[:, None], x + dx, x)
        if least > tuning.WIDENED_JUMPS or chance.mean() < tuning.ROUNDING:
            break
    return total


def far_jumps(run: Run) -> Array:
    """About how much of each component's y0 lies there."""
    return np.asarray(tuning.TAIL_DOUBT * (_of_sizes(run) + _of_counts(run)))
