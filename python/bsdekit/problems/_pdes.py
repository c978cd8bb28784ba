"""Semilinear PDEs in any dimension."""

import math
from typing import Any

import numpy as np

from .._model import BrownianMotion, Problem
from .._runtime import checks
from .._runtime.limits import MAX_DIMENSION
from .._runtime.types import Array
from ._benchmark import Benchmark


def _origin(count: Any) -> Array:
    return np.zeros(checks.integer("D", count, 1, MAX_DIMENSION))


def logistic(D: int) -> Benchmark:
    """A Burgers-type equation whose solution is the logistic function of t + Σx."""

    def y(t: float, x: Array) -> Any:
        return 1 / (1 + np.exp(-t - x.sum(axis=1)))

    def z(t: float, x: Array) -> Any:
        return (y(t, x) * (1 - y(t, x)))[:, None] * np.ones(x.shape[1])

    problem = Problem(
        forward=BrownianMotion(_origin(D)),
        horizon=1,
        terminal=lambda x: y(1, x),
        driver=lambda t, x, y, z: z.sum(axis=1) * (y - (2 + D) / (2 * D)),
    )
    return Benchmark(problem, 0.5, "after Gobet and Turkedjiev; closed form", y, z)


def hpw_bounded(D: int) -> Benchmark:
    """The solution is exp((1 - t) / 2) cos Σx. The driver is quadratic in y and z."""

    def y(t: float, x: Array) -> Any:
        return math.exp((1 - t) / 2) * np.cos(x.sum(axis=1))

    def z(t: float, x: Array) -> Any:
        slope = -math.exp((1 - t) / 2) * np.sin(x.sum(axis=1)) / math.sqrt(D)
        return slope[:, None] * np.ones(x.shape[1])

    def driver(t: float, x: Array, y: Array, z: Array) -> Any:
        growth, total = math.exp((1 - t) / 2), x.sum(axis=1)
        cos, sin = np.cos(total), np.sin(total)
        source = (cos + 0.2 * sin) * growth - (growth**2 * sin * cos) ** 2 / 2
        return source + (y * z.sum(axis=1)) ** 2 / (2 * D)

    start = _origin(D) + 1
    forward = BrownianMotion(start, drift=0.2 / D, volatility=D**-0.5)
    problem = Problem(forward=forward, horizon=1, terminal=lambda x: y(1, x), driver=driver)
    source = "Huré, Pham and Warin (2020), with a driver that fits their solution; closed form"
    return Benchmark(problem, math.exp(0.5) * math.cos(D), source, y, z)


def hjb(D: int) -> Benchmark:
    """A control problem whose driver is -|z|²/2, so that Y0 = -log E exp(-ξ)."""
    problem = Problem(
        forward=BrownianMotion(_origin(D), volatility=math.sqrt(2)),
        horizon=1,
        terminal=lambda x: np.log((1 + (x * x).sum(axis=1)) / 2),
        driver=lambda t, x, y, z: -(z * z).sum(axis=1) / 2,
    )
    # With |X_T|² = 2χ², the mean of 2 / (1 + |X_T|²) is the integral of 2 exp(-s) (1 + 4s)^(-D/2).
    s = np.exp(np.arange(-45, 5, 0.1))
    y0 = -math.log(0.1 * float(np.sum(2 * s * np.exp(-s) * (1 + 4 * s) ** (-D / 2))))
    return Benchmark(problem, y0, "Han, Jentzen and E (2018); value by quadrature")


def allen_cahn(D: int = 100) -> Benchmark:
    """The Allen-Cahn equation. Known for D = 100, where 0.052802 is the published estimate."""
    problem = Problem(
        forward=BrownianMotion(_origin(D), volatility=math.sqrt(2)),
        horizon=0.3,
        terminal=lambda x: 1 / (2 + 0.4 * (x * x).sum(axis=1)),
        driver=lambda t, x, y, z: y - y**3,
    )
    source = "Han, Jentzen and E (2018); value from the radial PDE"
    return Benchmark(problem, {100: 0.052781}.get(D), source, y0_error=5e-6)
