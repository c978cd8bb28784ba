"""q and z one short step before the horizon, from ξ itself."""

import math

import numpy as np

from .._callbacks import differences
from .._model import SOBOL, GridProblem
from .._runtime.native import core
from .._runtime.types import Array

_NUMBERS_AT_ONCE = 2**21


def _of_rows(grid: GridProblem, normals: Array, x: Array, bumps: Array) -> tuple[Array, Array]:
    equation, count = grid.equation, len(normals)
    starts, repeated = np.repeat(x, count, 0), np.tile(normals, (len(x), 1))
    duration, noises = grid.times[1] - grid.times[0], equation.process.noise_dimension
    increments, ends = math.sqrt(duration) * repeated[:, :noises], grid.advance(0, starts, repeated)
    final = equation.final(grid.cross(0, starts, increments, ends).after)

    def reached(x: Array) -> Array:
        move = grid.cross(0, np.repeat(x, count, 0), increments, ends)
        return np.reshape(move.chance * final + move.paid, (len(x), count))

    values = reached(x)
    z = values @ normals[:, :noises] / (count * math.sqrt(duration))
    if equation.walls is not None:
        # The chance to survive depends on the start as well as on the end.
        slopes = differences(lambda near: reached(near).mean(axis=1), x, bumps)
        z += equation.process.to_z(grid.times[0], x, slopes)
    return values.mean(axis=1), z


def by_quadrature(grid: GridProblem, x: Array, bumps: Array) -> tuple[Array, Array]:
    """On a grid of one step."""
    half = core.Stream(SOBOL, 0, 0, 0, grid.draws).normals(max(128, 2 * grid.draws), grid.draws)
    # Antithetic and with exact second moments, so that quadratics come out exact.
    half = np.linalg.qr(half)[0] * math.sqrt(len(half))
    normals = np.vstack([half, -half])
    parts = np.array_split(np.arange(len(x)), 1 + x.size * len(normals) // _NUMBERS_AT_ONCE)
    q, z = zip(*(_of_rows(grid, normals, x[k], bumps[k]) for k in parts if len(k)), strict=True)
    return np.concatenate(q), np.concatenate(z)
