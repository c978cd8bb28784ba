"""PDEs on bounded domains."""

import math
from typing import Any

import numpy as np

from .._model import Boundary, BrownianMotion, Diffusion, Problem, Reflected
from .._runtime import checks
from .._runtime.limits import MAX_DIMENSION
from .._runtime.types import Array
from ._benchmark import Benchmark


def exit_from_ball(D: int = 10, stationary: bool = False) -> Benchmark:
    """A semilinear equation in the unit ball, up to T = 0.6 / D. Known for D = 10 and 50.

    If `stationary`, ξ is the solution of the elliptic equation, log((1 + |x|²) / D), which then
    holds at all times and in any dimension.
    """
    size = checks.integer("D", D, 1, MAX_DIMENSION)
    edge, stationary = math.log(2 / size), checks.flag("stationary", stationary)

    def elliptic(x: Array) -> Any:
        return np.log((1 + (x * x).sum(axis=1)) / size)

    problem = Problem(
        forward=BrownianMotion(np.zeros(size), volatility=math.sqrt(2)),
        horizon=0.6 / size,
        terminal=elliptic if stationary else lambda x: edge,
        driver=lambda t, x, y, z: (z * z).sum(axis=1) / 2 - 2 * np.exp(-y),
        boundary=Boundary(lambda t, x: 1 - (x * x).sum(axis=1), edge),
    )
    if stationary:
        return Benchmark(problem, -math.log(size), "closed form", lambda t, x: elliptic(x))
    return Benchmark(problem, {10: -2.216533, 50: -3.891527}.get(size), "a Bessel series")


def committor(D: int = 10) -> Benchmark:
    """The chance that a particle in a double well reaches x[0] = 1 before -1, and before T = 2."""
    first = np.arange(checks.integer("D", D, 1, MAX_DIMENSION)) == 0

    def drift(t: float, x: Array) -> Any:
        return np.where(first, 4 * x * (1 - x * x), -0.6 * x)

    problem = Problem(
        forward=Diffusion(-0.2 * first, drift, lambda t, x: math.sqrt(0.4)),
        horizon=2,
        terminal=lambda x: 0,
        boundary=Boundary(
            lambda t, x: np.column_stack([1 + x[:, 0], 1 - x[:, 0]]), lambda t, x: x[:, 0] > 0
        ),
    )
    return Benchmark(problem, 0.196891, "finite differences")


def reflecting_box(D: int = 10) -> Benchmark:
    """Quadratic control of a Brownian motion that is reflected in the unit cube."""
    size = checks.integer("D", D, 1, MAX_DIMENSION)
    problem = Problem(
        forward=Reflected(BrownianMotion(np.full(size, 0.3), volatility=0.6), 0, 1),
        horizon=0.5,
        terminal=lambda x: (x * x).sum(axis=1),
        driver=lambda t, x, y, z: -(z * z).sum(axis=1) / 2,
    )
    return Benchmark(problem, 0.2044996339 * size, "a cosine series")
