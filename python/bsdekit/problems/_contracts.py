"""Contracts with dates and barriers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import (
    Boundary,
    Event,
    Exercise,
    GeometricBrownianMotion,
    OrnsteinUhlenbeck,
    Problem,
)
from .._runtime import checks
from .._runtime.limits import MAX_STEPS
from .._runtime.types import Array
from ._benchmark import Benchmark


def _discount(rate: float) -> Callable[..., Any]:
    return lambda t, x, y, z: -rate * y


def _call(strike: float, coordinate: int = 0) -> Callable[[Array], Any]:
    return lambda x: np.maximum(x[:, coordinate] - strike, 0)


def discrete_barrier_call(dates: int = 25) -> Benchmark:
    """A call that ends if the stock is at most 95 on a date. Known for 25 and 125 even dates."""
    count = checks.integer("dates", dates, 1, MAX_STEPS)
    knock_out = Event(
        np.arange(1, count + 1) / (2 * count), value=lambda t, x, y: np.where(x[:, 0] > 95, y, 0)
    )
    problem = Problem(
        forward=GeometricBrownianMotion(100, 0.1, 0.2),
        horizon=0.5,
        terminal=_call(100),
        driver=_discount(0.1),
        events=[knock_out],
    )
    return Benchmark(
        problem, {25: 6.631557658, 125: 6.168637244}.get(count), "a recursion by quadrature"
    )


def callable_bond() -> Benchmark:
    """Five coupons of 5.5 under Vasicek's rate. From the second on, the issuer may repay at 100."""
    problem = Problem(
        forward=OrnsteinUhlenbeck(0.05, 0.3, 0.05, 0.02),
        horizon=5,
        terminal=lambda x: 105.5,
        driver=lambda t, x, y, z: -x[:, 0] * y,
        events=[
            Event([1, 2, 3, 4], value=lambda t, x, y: y + 5.5),
            Event([2, 3, 4], value=lambda t, x, y: np.minimum(y, 100)),
        ],
    )
    return Benchmark(problem, 99.4178, "a recursion on the exact transitions", y0_error=1e-4)


def dividend_put(american: bool = True) -> Benchmark:
    """A put on a stock with two cash dividends of 3, exercised at any time or else monthly."""

    def payoff(t: float, x: Array) -> Any:
        return np.maximum(100 - x[:, 0], 0)

    always = checks.flag("american", american)
    problem = Problem(
        forward=GeometricBrownianMotion(100, 0.05, 0.3),
        horizon=1,
        terminal=lambda x: payoff(1, x),
        driver=_discount(0.05),
        exercise=Exercise(payoff, None if always else np.arange(1, 13) / 12),
        events=[Event([0.3, 0.8], state=lambda t, x: np.maximum(x - 3, 0))],
    )
    y0, error = (12.5021102, 2e-7) if always else (12.43134, 2e-5)
    return Benchmark(problem, y0, "finite differences", y0_error=error)


def asian_call() -> Benchmark:
    """A call on the mean of today's price and twelve monthly fixings. The state is (S, mean)."""
    fixing = Event(
        np.arange(1, 13) / 12, state=lambda t, x: np.column_stack([x[:, 0], x[:, 1] + x[:, 0] / 13])
    )
    problem = Problem(
        forward=GeometricBrownianMotion([100, 100 / 13], [0.0367, 0], [[0.17801], [0]]),
        horizon=1,
        terminal=_call(100, 1),
        driver=_discount(0.0367),
        events=[fixing],
    )
    return Benchmark(problem, 4.881962, "a recursion on the density", y0_error=5e-7)


def autocallable() -> Benchmark:
    """Pays 100 plus 8 a year on the first half-year with the stock at 100. Safe down to 70."""
    early = Event(
        np.arange(1, 6) / 2, value=lambda t, x, y: np.where(x[:, 0] >= 100, 100 + 8 * t, y)
    )
    problem = Problem(
        forward=GeometricBrownianMotion(100, 0.02, 0.25),
        horizon=3,
        terminal=lambda x: np.where(x >= 100, 124, np.where(x >= 70, 100, x))[:, 0],
        driver=_discount(0.03),
        events=[early],
    )
    return Benchmark(problem, 94.8717779, "a recursion by quadrature")


def double_knock_out() -> Benchmark:
    """A call that ends when the stock touches 80 or 120."""
    problem = Problem(
        forward=GeometricBrownianMotion(100, 0.1, 0.25),
        horizon=0.25,
        terminal=_call(100),
        driver=_discount(0.1),
        boundary=Boundary(lambda t, x: np.column_stack([x[:, 0] - 80, 120 - x[:, 0]]), 0),
    )
    return Benchmark(problem, 2.638712883, "a sine series")


def two_asset_barrier() -> Benchmark:
    """A call on one stock that ends when another touches 95."""
    problem = Problem(
        forward=GeometricBrownianMotion([100, 100], 0.08, 0.2, 0.5),
        horizon=0.5,
        terminal=_call(90),
        driver=_discount(0.08),
        boundary=Boundary(lambda t, x: x[:, 1] - 95, 0),
    )
    return Benchmark(problem, 6.660894065, "quadrature over the density of living paths")
