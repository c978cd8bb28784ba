"""Problems whose Y has several components."""

import math
from typing import Any

import numpy as np

from .._model import BrownianMotion, Event, GeometricBrownianMotion, Problem
from .._runtime import checks
from .._runtime.limits import MAX_DIMENSION
from .._runtime.types import Array
from ._benchmark import Benchmark


def two_components(D: int = 10) -> Benchmark:
    """Two semilinear heat equations, each driven by the other. Known for D = 10 and 100."""
    size = checks.integer("D", D, 1, MAX_DIMENSION)

    def terminal(x: Array) -> Any:
        square = (x * x).sum(axis=1)
        return np.column_stack([1 / (2 + 0.4 * square), np.log((1 + square) / 2)])

    def driver(t: float, x: Array, y: Array, z: Array) -> Any:
        return np.column_stack([y[:, 1] / (1 + y[:, 1] ** 2), 2 * y[:, 0] / 3])

    problem = Problem(
        forward=BrownianMotion(np.zeros(size), volatility=math.sqrt(2)),
        horizon=1,
        terminal=terminal,
        driver=driver,
        components=2,
    )
    known = {10: np.array([0.476205, 2.457257]), 100: np.array([0.218948, 4.677535])}
    source = "radial finite differences, for the equation of Becker et al. (2020)"
    return Benchmark(problem, known.get(size), source)


def xva_pair() -> Benchmark:
    """A forward contract's riskless value, and its adjustment for two defaults and funding."""

    def driver(t: float, x: Array, y: Array, z: Array) -> Any:
        riskless, adjustment = y[:, 0], y[:, 1]
        costs = 0.04 * np.maximum(riskless, 0) + 0.012 * np.minimum(riskless, 0)
        return np.column_stack([-0.03 * riskless, -0.1 * adjustment - costs])

    problem = Problem(
        forward=GeometricBrownianMotion(100, 0.03, 0.25),
        horizon=2,
        terminal=lambda x: np.column_stack([x[:, 0] - 100, np.zeros_like(x[:, 0])]),
        driver=driver,
        components=2,
    )
    return Benchmark(
        problem, np.array([5.823546642, -0.7709908131]), "an integral of Black's prices"
    )


def swing_put(rights: int = 4) -> Benchmark:
    """One to four puts, of which at most one is used each month. Component j has j + 1 left."""
    count = checks.integer("rights", rights, 1, 4)

    def payoff(x: Array) -> Any:
        return np.maximum(100 - x, 0)

    def use_one(t: float, x: Array, y: Array) -> Any:
        with_one_fewer = np.concatenate([np.zeros_like(x), y[:, :-1]], axis=1)
        return np.maximum(y, payoff(x) + with_one_fewer)

    # The twelfth date is the horizon, where ξ is the use of one right.
    problem = Problem(
        forward=GeometricBrownianMotion(100, 0.05, 0.3),
        horizon=1,
        terminal=lambda x: payoff(x) * np.ones(count),
        driver=lambda t, x, y, z: -0.05 * y,
        events=[Event(np.arange(1, 12) / 12, value=use_one)],
        components=count,
    )
    values = np.array([9.8186882, 19.2379747, 28.2387466, 36.799455][:count])
    return Benchmark(problem, values, "finite differences", y0_error=1e-7)
