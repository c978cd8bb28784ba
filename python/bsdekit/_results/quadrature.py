"""q and z one short step before a date, from the values on arrival there."""

import math
from collections.abc import Callable

import numpy as np

from .._callbacks import differences
from .._model import SOBOL, GridProblem
from .._runtime.native import core
from .._runtime.types import Array

_NUMBERS_AT_ONCE = 2**21

Arrival = Callable[[Array], Array]


def _jump_driver(grid: GridProblem, arrival: Arrival, x: Array, normals: Array) -> Array:
    """Its share of the step, from one jump at each state."""
    equation = grid.equation
    assert equation.jump_driver is not None
    (rate, dx), y = grid.stepper.hop(0, x, normals), arrival(x)
    gain = equation.jump_driver.finite(grid.times[0], x, y, dx, arrival(x + dx) - y)
    return equation.shaped((grid.times[1] - grid.times[0]) * rate[:, None] * gain)


def _of_rows(
    grid: GridProblem, arrival: Arrival, normals: Array, x: Array, bumps: Array
) -> tuple[Array, Array]:
    equation, count = grid.equation, len(normals)
    starts, repeated = np.repeat(x, count, 0), np.tile(normals, (len(x), 1))
    duration, noises = grid.times[1] - grid.times[0], equation.process.noise_dimension
    move, shape = grid.stepper.move(0, starts, repeated), (len(x), count, *equation.shape)
    values = move.expected(arrival)
    if equation.jump_driver is not None:
        values = values + _jump_driver(grid, arrival, move.end.after, repeated)
    z = np.moveaxis(values.reshape(shape), 1, -1) @ normals[:, :noises]
    z /= count * math.sqrt(duration)
    if equation.walls is not None:
        # The chance to survive depends on the start as well as on the end.
        ends, final = grid.stepper.advance(0, starts, repeated), arrival(move.end.after)

        def reached(near: Array) -> Array:
            end = grid.stepper.cross(0, np.repeat(near, count, 0), move.increments, ends).end
            return np.asarray(end.reached(final).reshape(shape).mean(axis=1))

        z += equation.process.to_z(grid.times[0], x, differences(reached, x, bumps))
    return values.reshape(shape).mean(axis=1), z


def by_quadrature(
    grid: GridProblem, arrival: Arrival, x: Array, bumps: Array
) -> tuple[Array, Array]:
    """On a grid of one step."""
    half = core.Stream(SOBOL, 0, 0, 0, grid.stepper.draws).normals(
        max(128, 2 * grid.stepper.draws), grid.stepper.draws
    )
    # Antithetic and with exact second moments, so that quadratics come out exact.
    half = np.linalg.qr(half)[0] * math.sqrt(len(half))
    normals = np.vstack([half, -half])
    parts = np.array_split(np.arange(len(x)), 1 + x.size * len(normals) // _NUMBERS_AT_ONCE)
    q, z = zip(
        *(_of_rows(grid, arrival, normals, x[k], bumps[k]) for k in parts if len(k)), strict=True
    )
    return np.concatenate(q), np.concatenate(z)
