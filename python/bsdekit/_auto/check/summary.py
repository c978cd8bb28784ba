"""A system as one equation, for the search for tails: a weighted sum of its components."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._callbacks import UserFunction
from ..._model import GridProblem
from ..._recursion import Run
from ..._runtime.arrays import finite_or_zero
from ..._runtime.types import Array
from .tails import Tail, find_tails


def _summarised(grid: GridProblem, y0: Array, units: Array) -> tuple[GridProblem, float]:
    """And its y0. Each component counts in its own unit, and moves in proportion to its y0.

    The weights are a little uneven, so that tails of opposite signs do not cancel.
    """
    equation = grid.equation
    uneven = 1 + np.sin(np.arange(len(y0))) ** 2 / 2
    weights = np.where(y0 < 0, -uneven, uneven) / np.where(units > 0, units, np.inf)
    total = float(weights @ y0)
    shares = y0 / total if total else np.zeros_like(y0)

    def summed(function: UserFunction, parameters: str) -> UserFunction:
        def call(t: float, x: Array, *rest: Array) -> Array:
            spread = (np.moveaxis(np.multiply.outer(shares, part), 0, 1) for part in rest)
            return np.asarray(function(t, x, *spread) @ weights)

        own: Callable[..., Array] = call if function.takes_time else lambda x: call(0.0, x)
        return UserFunction(function.name, own, parameters)

    right, walls = equation.exercise, equation.walls
    _ = grid.states(0), grid.stepper  # The copy shares these, which need the system itself.
    seen = copy.copy(grid)
    seen.equation = replace(
        equation,
        terminal=summed(equation.terminal, "x"),
        driver=equation.driver and summed(equation.driver, "txyz"),
        exercise=right and right._replace(payoff=summed(right.payoff, "tx")),
        events=tuple(e._replace(value=e.value and summed(e.value, "txy")) for e in equation.events),
        walls=walls and walls._replace(value=summed(walls.value, "tx")),
    )
    return seen, total


def _lean(run: Run) -> float:
    """How many deviations the slopes in z move the law, if the components differ in them."""
    grid, columns = run.grid, run.grid.equation.columns
    if (driver := grid.equation.driver) is None:
        return 0.0
    count, t = columns.q.count, grid.times[grid.steps // 2]
    arguments = run.arguments_near(t)
    program = grid.compiler.callback(driver, t, lambda: arguments, slopes=True)
    table = program([a.reshape(len(a), -1) for a in arguments], count * (1 + columns.all.count))
    slopes = finite_or_zero(table[:, count:]).reshape(len(table), count, -1)[:, :, count:]
    slopes = np.moveaxis(slopes.reshape(len(table), count, count, -1), -1, 1)
    common = np.einsum("...ii->...", slopes) / count
    rest = slopes - common[..., None, None] * np.eye(count)
    rates = np.abs(np.linalg.eigvals(rest)).max(axis=-1) if rest.any() else 0 * common
    own, shared = (math.sqrt(grid.times[-1] * np.mean((r**2).sum(axis=1))) for r in (rates, common))
    return own + min(shared, 2 * own)


def tails_of_system(
    grid: GridProblem, run: Run, y0: Array, allowed: Array
) -> list[tuple[Tail, Array]]:
    """Each with what one of its mass may be in each component.

    Components whose samples are all zero have no scale, and get a search of their own.
    """
    found, lean = [], _lean(run)
    for units in (allowed, 1.0 * (allowed == 0)):
        if units.any():
            seen, total = _summarised(grid, y0, units)
            found += [(tail, units) for tail in find_tails(seen, grid.calendar.dates, total, lean)]
    return found
