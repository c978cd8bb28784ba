"""Recognises a jump in ξ under a driver that grows faster than linearly in z.

|Z|² then has mean 1 / √(T - t), so the time-step error is of order 1/2. While that term is not
well above the noise, the runs cannot show its order, and would take it for a far smaller one.
"""

import math

import numpy as np

from .._mesh import Mesh
from .._types import Array

_STATES = 256
_HALVINGS = 16


def _superlinear(mesh: Mesh, x: Array, y: Array) -> bool:
    problem = mesh.problem
    if problem._driver is None:
        return False
    shape = len(x), problem.forward.noise_dimension
    z = np.random.default_rng(0).normal(size=shape) * 8 * y.std() / math.sqrt(problem.horizon)
    down2, down, middle, up, up2 = (
        problem._driver(mesh.times[-2], x, y, k * z) for k in (-2, -1, 0, 1, 2)
    )
    near, far = np.nansum(np.abs([down + up - 2 * middle, down2 + up2 - 2 * middle]), axis=(1, 2))
    return bool(far > 3 * near + 1e-9 * np.nansum(np.abs(up2)))


def _jumps(mesh: Mesh, x: Array, y: Array) -> bool:
    """Halves segments between states, keeping the half on which ξ changes more."""
    other, other_y = x[::-1], y[::-1]
    size = y.std()
    for _ in range(_HALVINGS):
        middle = (x + other) / 2
        middle_y = mesh.problem._terminal(mesh.times[-1], middle)[:, 0]
        near = np.abs(middle_y - y) > np.abs(middle_y - other_y)
        x, other = np.where(near[:, None], x, middle), np.where(near[:, None], middle, other)
        y, other_y = np.where(near, y, middle_y), np.where(near, middle_y, other_y)
    return bool(np.mean(np.abs(other_y - y) > 0.02 * size) > 0.005)


def has_half_order(mesh: Mesh) -> bool:
    x = mesh.states(mesh.steps, _STATES)
    with np.errstate(all="ignore"):
        y = mesh.problem._terminal(mesh.times[-1], x)[:, 0]
        return _superlinear(mesh, x, y) and _jumps(mesh, x, y)
