"""Pricing problems."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import Diffusion, Exercise, GeometricBrownianMotion, Problem
from .._runtime import checks
from .._runtime.limits import MAX_DIMENSION
from .._runtime.types import Array
from ._benchmark import Benchmark

_VOLATILITY = 0.2
_ESTIMATE = 1e-3  # the relative accuracy of published Monte Carlo figures


def _assets(count: Any, start: float, drift: float) -> GeometricBrownianMotion:
    dimension = checks.integer("D", count, 1, MAX_DIMENSION)
    return GeometricBrownianMotion(np.full(dimension, start), drift, _VOLATILITY)


def _funding(drift: float, lending: float, borrowing: float) -> Callable[..., Any]:
    def driver(t: float, x: Array, y: Array, z: Array) -> Any:
        stock = z.sum(axis=1) / _VOLATILITY
        loan = np.maximum(stock - y, 0)
        return -lending * y - (drift - lending) * stock + (borrowing - lending) * loan

    return driver


def _spread(price: Any, low: float, high: float, short: float) -> Any:
    return np.maximum(price - low, 0) - short * np.maximum(price - high, 0)


def _estimate(problem: Problem, y0: float | None, source: str) -> Benchmark:
    return Benchmark(problem, y0, source, y0_error=_ESTIMATE * abs(y0 or 0))


def _normal_cdf(x: Array) -> Any:
    return np.vectorize(math.erfc, otypes=[float])(-x / math.sqrt(2)) / 2


def funding_call() -> Benchmark:
    """A call, lending at 4% and borrowing at 6%. The hedge always borrows: Black-Scholes at 6%."""
    horizon, strike, rate = 0.5, 100.0, 0.06

    def exercise_odds(t: float, x: Array, sign: float) -> Any:
        spread = _VOLATILITY * math.sqrt(max(horizon - t, 1e-300))
        moneyness = np.log(x[:, 0] / strike) + rate * (horizon - t)
        return _normal_cdf(moneyness / spread + sign * spread / 2)

    def y(t: float, x: Array) -> Any:
        bond = strike * math.exp(-rate * (horizon - t))
        return x[:, 0] * exercise_odds(t, x, 1) - bond * exercise_odds(t, x, -1)

    def z(t: float, x: Array) -> Any:
        return _VOLATILITY * x * exercise_odds(t, x, 1)[:, None]

    problem = Problem(
        forward=_assets(1, 100, 0.06),
        horizon=horizon,
        terminal=lambda x: np.maximum(x[:, 0] - strike, 0),
        driver=_funding(0.06, 0.04, rate),
    )
    y0 = float(y(0, np.array([[100.0]]))[0])
    return Benchmark(problem, y0, "Gobet, Lemor and Warin (2005); closed form", y, z)


def _funded_spread(borrowing: float) -> Problem:
    return Problem(
        forward=_assets(1, 100, 0.05),
        horizon=0.25,
        terminal=lambda x: _spread(x[:, 0], 95, 105, 2),
        driver=_funding(0.05, 0.01, borrowing),
    )


def funding_spread() -> Benchmark:
    """A call spread, lending at 1% and borrowing at 6%. Z0 is 0.55319."""
    source = "Gobet, Lemor and Warin (2005); value by finite differences"
    return Benchmark(_funded_spread(0.06), 2.9584536, source, y0_error=1e-7)


def stiff_spread() -> Benchmark:
    """`funding_spread` with borrowing at 301%. Z0 is -4.690."""
    source = "Bender and Steiner; value by finite differences"
    return Benchmark(_funded_spread(3.01), 6.375123, source, y0_error=1e-6)


def cva_spread(D: int = 1) -> Benchmark:
    """A spread on the least of D assets, with counterparty risk. Known for D = 1 and 100."""
    low, high, premium = (90, 110, 10) if D == 1 else (30, 60, 15)
    problem = Problem(
        forward=_assets(D, 100, 0),
        horizon=2,
        terminal=lambda x: _spread(x.min(axis=1), low, high, 1) - premium,
        driver=lambda t, x, y, z: 0.03 * np.maximum(-y, 0),
    )
    source = "E, Hutzenthaler, Jentzen and Kruse"
    if D == 1:
        return Benchmark(
            problem, -0.8832804, f"{source}; value by finite differences", y0_error=1e-7
        )
    return _estimate(problem, {100: 2.626}.get(D), source)


def default_risk(D: int = 100) -> Benchmark:
    """The least of D assets, from an issuer whose default rate depends on y. Known for D = 100."""

    def driver(t: float, x: Array, y: Array, z: Array) -> Any:
        intensity = np.clip(0.2 - (y - 50) * (0.18 / 20), 0.02, 0.2)
        return -(intensity / 3 + 0.02) * y

    problem = Problem(
        forward=_assets(D, 100, 0.02), horizon=1, terminal=lambda x: x.min(axis=1), driver=driver
    )
    return _estimate(problem, {100: 57.30}.get(D), "Han, Jentzen and E (2018)")


def funding_max_spread(D: int = 100) -> Benchmark:
    """A spread on the largest of D assets, with two interest rates. Known for D = 100.

    `y0` is the published estimate. It is about 0.6% too high, which `y0_error` allows for: the
    closed form at one rate, corrected for the other along simulated paths, gives 21.17 to 21.19.
    """
    problem = Problem(
        forward=_assets(D, 100, 0.06),
        horizon=0.5,
        terminal=lambda x: _spread(x.max(axis=1), 120, 150, 2),
        driver=_funding(0.06, 0.04, 0.06),
    )
    return Benchmark(problem, {100: 21.299}.get(D), "E, Han and Jentzen (2017)", y0_error=0.13)


def heston_call() -> Benchmark:
    """A call in Heston's model, with the state (price, variance). Feller's condition fails."""

    def drift(t: float, x: Array) -> Any:
        return np.column_stack([0 * x[:, 0], 1.5768 * (0.0398 - np.maximum(x[:, 1], 0))])

    def volatility(t: float, x: Array) -> Any:
        root = np.sqrt(np.maximum(x[:, 1], 0))
        return np.column_stack([root * x[:, 0], 0.5751 * root])

    problem = Problem(
        forward=Diffusion([100, 0.0175], drift, volatility, correlation=-0.5711),
        horizon=1,
        terminal=lambda x: np.maximum(x[:, 0] - 100, 0),
    )
    return Benchmark(problem, 5.785155434, "Fang and Oosterlee (2008); value by Lewis's integral")


def _option(
    forward: GeometricBrownianMotion, horizon: float, payoff: Callable[[Array], Any], dates: Any
) -> Problem:
    return Problem(
        forward=forward,
        horizon=horizon,
        terminal=payoff,
        driver=lambda t, x, y, z: -0.05 * y,
        exercise=Exercise(lambda t, x: payoff(x), dates),
    )


def american_product_put(D: int = 1) -> Benchmark:
    """An American put on the product of D assets. Known for D = 1, 5 and 10."""
    problem = _option(_assets(D, 1, 0.05), 1, lambda x: np.maximum(1 - x.prod(axis=1), 0), None)
    source = "Huré, Pham and Warin (2020)"
    if D == 1:
        return Benchmark(problem, 0.060903706, f"{source}; value from QuantLib", y0_error=1e-10)
    return Benchmark(problem, {5: 0.10738, 10: 0.12996}.get(D), source, y0_error=5e-6)


def bermudan_max_call(D: int = 2) -> Benchmark:
    """A call on the largest of D assets, with nine dates. Known for D = 2, 5 and 10."""
    dates = np.arange(1, 10) / 3
    problem = _option(
        _assets(D, 100, -0.05), 3, lambda x: np.maximum(x.max(axis=1) - 100, 0), dates
    )
    y0, error = {2: (13.902, 1e-3), 5: (26.156, 0.018), 10: (38.3335, 0.0335)}.get(D, (None, 0.0))
    return Benchmark(problem, y0, "Becker, Cheridito and Jentzen (2019)", y0_error=error)
