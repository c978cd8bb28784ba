"""Recognises a jump in ξ or in an event's value, under a driver that is superlinear in z.

|Z|² then has mean 1 / √(T - t), so the time-step error is of order 1/2. While that term is not
well above the noise, the runs cannot show its order, and would take it for a far smaller one.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._model import Change, GridProblem
from .._runtime.arrays import leading
from .._runtime.types import Array
from . import tuning


def _superlinear(grid: GridProblem, x: Array, y: Array) -> bool:
    equation = grid.equation
    if equation.driver is None:
        return False
    shape = *y.shape, equation.process.noise_dimension
    z = (
        np.random.default_rng(0).normal(size=shape)
        * tuning.JUMP_Z
        * y.std(axis=0)[..., None]
        / math.sqrt(equation.horizon)
    )
    down2, down, middle, up, up2 = (
        equation.driver(grid.times[-2], x, y, k * z) for k in (-2, -1, 0, 1, 2)
    )
    near, far = np.nansum(np.abs([down + up - 2 * middle, down2 + up2 - 2 * middle]), axis=1)
    # Twice the z doubles a kink's second difference, and quadruples a square's.
    return bool(np.any(far > 3 * near + 1e-9 * np.nansum(np.abs(up2), axis=0)))


def _jumps(function: Callable[[Array], Array], x: Array, y: Array) -> bool:
    """Halves segments between states, keeping the half on which the function changes more."""
    sizes = y.reshape(len(y), -1).std(axis=0) + 1e-300

    def gap(a: Array, b: Array) -> Array:
        return np.asarray((np.abs(a - b).reshape(len(a), -1) / sizes).max(axis=1))

    other, other_y = x[::-1], y[::-1]
    for _ in range(tuning.JUMP_BISECTIONS):
        middle = (x + other) / 2
        middle_y = function(middle)
        near = gap(middle_y, y) > gap(middle_y, other_y)
        x, other = np.where(near[:, None], x, middle), np.where(near[:, None], middle, other)
        near = leading(near, y)
        y, other_y = np.where(near, y, middle_y), np.where(near, middle_y, other_y)
    return bool(np.mean(gap(other_y, y) > tuning.JUMP_SIZE) > tuning.JUMP_SHARE)


def has_half_order(grid: GridProblem) -> bool:
    equation, x = grid.equation, grid.states(grid.steps, tuning.FEW_STATES)

    def terminal(x: Array) -> Array:
        return equation.shaped(equation.terminal(equation.horizon, x))

    def before(change: Change, x: Array) -> Array:
        assert change.value is not None
        return equation.shaped(
            change.value(float(change.times[len(change.times) // 2]), x, terminal(x))
        )

    functions: list[Callable[[Array], Array]] = [terminal]
    functions += [partial(before, change) for change in equation.events if change.value]
    with np.errstate(all="ignore"):
        return any(_superlinear(grid, x, f(x)) and _jumps(f, x, f(x)) for f in functions)
