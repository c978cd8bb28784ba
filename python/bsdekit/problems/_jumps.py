"""Problems with jumps. The state of a stock is its logarithm."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import BrownianMotion, Exercise, Jump, JumpDiffusion, Problem
from .._runtime.types import Array
from ._benchmark import Benchmark

_RATE = 0.05


def _normal_jump(rate: float, mean: float, deviation: float, direction: Any = 1.0) -> Jump:
    return Jump(rate, lambda t, x, e: (mean + deviation * e) * direction)


def _log_normal_cdf() -> Callable[[Array], Any]:
    """To within 1e-8, in operations that compile: NumPy has no error function."""

    def rest(t: Array) -> Any:
        a = 3 / t - 3
        return np.log([math.erfc(v / math.sqrt(2)) / 2 for v in a]) + a * a / 2 - np.log(t)

    nodes = 0.55 + 0.45 * np.cos(np.linspace(0, math.pi, 40))
    coefficients = np.polyfit(nodes, rest(nodes), 11)

    def function(e: Array) -> Any:
        t = 3 / (3 + np.abs(e))
        tail = np.polyval(coefficients, t) + np.log(t) - e * e / 2
        return np.where(e < 0, tail, np.log1p(-np.exp(tail)))

    return function


def _option(jump: Jump, mean_factor: float, sign: int, american: bool) -> Problem:
    """At the money for three months. A jump multiplies the price by `mean_factor` on average."""

    def payoff(t: float, x: Array) -> Any:
        return np.maximum(sign * (np.exp(x[:, 0]) - 100), 0)

    drift = _RATE - 0.15**2 / 2 - jump.rate * (mean_factor - 1)
    return Problem(
        forward=JumpDiffusion(BrownianMotion(math.log(100), drift, 0.15), [jump]),
        horizon=0.25,
        terminal=lambda x: payoff(0.25, x),
        driver=lambda t, x, y, z: -_RATE * y,
        exercise=Exercise(payoff) if american else None,
    )


def _merton(sign: int, american: bool) -> Problem:
    return _option(_normal_jump(0.1, -0.9, 0.45), math.exp(-0.9 + 0.45**2 / 2), sign, american)


def merton_call() -> Benchmark:
    """A call in Merton's model. One path in forty has a crash, of 55% on average."""
    return Benchmark(_merton(1, american=False), 4.391245689, "Merton's series")


def merton_put() -> Benchmark:
    """An American put in the model of `merton_call`."""
    return Benchmark(_merton(-1, american=True), 3.24125, "finite differences", y0_error=1e-5)


def kou_put() -> Benchmark:
    """An American put in Kou's model, where jumps up and down are exponential."""
    share_up, decay_up, decay_down, log_cdf = 0.3445, 3.0465, 3.0775, _log_normal_cdf()

    def size(t: float, x: Array, e: Array) -> Any:
        """The quantile of the jumps that matches that of e."""
        down = np.minimum(log_cdf(e) - math.log(1 - share_up), 0) / decay_down
        return down - np.minimum(log_cdf(-e) - math.log(share_up), 0) / decay_up

    factor = share_up * decay_up / (decay_up - 1) + (1 - share_up) * decay_down / (decay_down + 1)
    problem = _option(Jump(0.1, size), factor, -1, american=True)
    return Benchmark(problem, 2.80788, "finite differences", y0_error=1e-5)


def entropic_jumps() -> Benchmark:
    """Exponential utility with jumps: the drivers make y0 = log(E exp(2ξ)) / 2."""
    problem = Problem(
        forward=JumpDiffusion(BrownianMotion(0, volatility=0.3), [_normal_jump(1, -0.3, 0.4)]),
        horizon=1,
        terminal=lambda x: np.tanh(x[:, 0]),
        driver=lambda t, x, y, z: z[:, 0] ** 2,
        jump_driver=lambda t, x, y, dx, u: np.expm1(2 * u) / 2 - u,
    )
    return Benchmark(problem, -0.0503258536, "quadrature")


def jump_basket() -> Benchmark:
    """A call on the geometric mean of ten stocks, which jump both together and alone."""
    together = _normal_jump(0.3, -0.2, 0.15, np.ones(10))
    alone = [_normal_jump(0.5, -0.1, 0.2, direction) for direction in np.eye(10)]
    growth = 0.3 * math.expm1(-0.2 + 0.15**2 / 2) + 0.5 * math.expm1(-0.1 + 0.2**2 / 2)
    between = BrownianMotion(np.full(10, math.log(100)), _RATE - 0.2**2 / 2 - growth, 0.2, 0.3)
    problem = Problem(
        forward=JumpDiffusion(between, [together, *alone]),
        horizon=1,
        terminal=lambda x: np.maximum(np.exp(x.mean(axis=1)) - 100, 0),
        driver=lambda t, x, y, z: -_RATE * y,
    )
    return Benchmark(problem, 8.166220, "a double Poisson sum of Black's prices")
