"""Recognises a jump in ξ under a driver that grows faster than linearly in z.

|Z|² then has mean 1 / √(T - t), so the time-step error is of order 1/2. While that term is not
well above the noise, the runs cannot show its order, and would take it for a far smaller one.
"""

import math

import numpy as np

from .._model import GridProblem
from .._runtime.types import Array
from . import tuning


def _superlinear(grid: GridProblem, x: Array, y: Array) -> bool:
    equation = grid.equation
    if equation.driver is None:
        return False
    shape = len(x), equation.process.noise_dimension
    z = (
        np.random.default_rng(0).normal(size=shape)
        * tuning.JUMP_Z
        * y.std()
        / math.sqrt(equation.horizon)
    )
    down2, down, middle, up, up2 = (
        equation.driver(grid.times[-2], x, y, k * z) for k in (-2, -1, 0, 1, 2)
    )
    near, far = np.nansum(np.abs([down + up - 2 * middle, down2 + up2 - 2 * middle]), axis=(1, 2))
    # Twice the z doubles a kink's second difference, and quadruples a square's.
    return bool(far > 3 * near + 1e-9 * np.nansum(np.abs(up2)))


def _jumps(grid: GridProblem, x: Array, y: Array) -> bool:
    """Halves segments between states, keeping the half on which ξ changes more."""
    other, other_y = x[::-1], y[::-1]
    size = y.std()
    for _ in range(tuning.JUMP_BISECTIONS):
        middle = (x + other) / 2
        middle_y = grid.equation.terminal(grid.times[-1], middle)[:, 0]
        near = np.abs(middle_y - y) > np.abs(middle_y - other_y)
        x, other = np.where(near[:, None], x, middle), np.where(near[:, None], middle, other)
        y, other_y = np.where(near, y, middle_y), np.where(near, middle_y, other_y)
    return bool(np.mean(np.abs(other_y - y) > tuning.JUMP_SIZE * size) > tuning.JUMP_SHARE)


def has_half_order(grid: GridProblem) -> bool:
    x = grid.states(grid.steps, tuning.FEW_STATES)
    with np.errstate(all="ignore"):
        y = grid.equation.terminal(grid.times[-1], x)[:, 0]
        return _superlinear(grid, x, y) and _jumps(grid, x, y)
