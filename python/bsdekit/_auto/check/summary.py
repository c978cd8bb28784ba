"""A system as one equation, for the search for tails: a weighted sum of its components."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._callbacks import UserFunction
from ..._model import GridProblem
from ..._runtime.types import Array


def summarised(grid: GridProblem, y0: Array, units: Array) -> tuple[GridProblem, float]:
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
    grid.states(0)  # The copy shares the paths, which have to be made for the system itself.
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
