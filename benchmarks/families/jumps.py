"""Problems with jumps. QuantLib prices Bates's model, and finite differences the others."""

import math
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

import bsdekit as bk

from .common import (
    DAY,
    TODAY,
    Draw,
    Random,
    curve,
    discounting,
    gauss_panels,
    price,
    quoted,
    spread_out,
    vanilla,
)
from .grids import around, around_price, solve_on_grid


class _Lognormal(NamedTuple):
    """Jumps of a price, by the law of their logarithm."""

    rate: float
    mean: float
    deviation: float

    @classmethod
    def drawn(cls, random: Random, most: float) -> "_Lognormal":
        """From one large jump in ten years to `most` small ones a year."""
        rate = spread_out(random, 0.1, most)
        scale = random.uniform(0.1, 0.25) / math.sqrt(rate)
        return cls(rate, *scale * random.uniform([-1, 0.3], [0.3, 0.7]))

    def growth(self) -> float:
        return self.rate * math.expm1(self.mean + self.deviation**2 / 2)

    def size(self, t: float, x: Any, e: Any) -> Any:
        return x * np.expm1(self.mean + self.deviation * e)


def _on_stock(
    sources: list[_Lognormal], rate: float, sigma: float, horizon: float, **rest: Any
) -> Draw:
    """The stock starts at 100, and grows at `rate` with its jumps."""
    drift = rate - sum(source.growth() for source in sources)
    jumps = [bk.Jump(source.rate, source.size) for source in sources]
    forward = bk.JumpDiffusion(bk.GeometricBrownianMotion(100, drift, sigma), jumps)
    problem = bk.Problem(forward=forward, horizon=horizon, **rest)
    variance = sigma**2 + sum(s.rate * (s.mean**2 + s.deviation**2) for s in sources)
    reach = 7 * math.sqrt(variance * horizon) + max(abs(s.mean) + 5 * s.deviation for s in sources)
    grid = around_price(100, sigma * math.sqrt(horizon), reach)
    return problem, lambda: solve_on_grid(
        problem,
        grid,
        lambda t, x, y, z: drift * x,
        lambda t, x, y: sigma * x,
        cells=1000,
        steps=300,
    )


def jump_european(random: Random) -> Draw:
    """A call, a straddle or a call spread under one to three sources, hedged at two rates."""
    count = int(random.choice([1, 1, 2, 3]))
    sources = [_Lognormal.drawn(random, 12 / count) for _ in range(count)]
    horizon, sigma = spread_out(random, 0.25, 2), spread_out(random, 0.12, 0.4)
    lending, borrowing = random.uniform([0, 0.04], [0.03, 0.1])
    low, high = 100 * np.exp(sigma * math.sqrt(horizon) * random.uniform([-0.5, 0.6], [0.3, 1.5]))
    terminal = [
        vanilla(low, 1),
        lambda x: np.abs(x[:, 0] - low),
        lambda x: np.clip(x[:, 0], low, high) - low,
    ][random.integers(3)]

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        return -lending * y + (borrowing - lending) * np.maximum(z[:, 0] / sigma - y, 0)

    return _on_stock(sources, lending, sigma, horizon, terminal=terminal, driver=driver)


def jump_american(random: Random) -> Draw:
    """A put in Merton's model."""
    source, rate = _Lognormal.drawn(random, 10), random.uniform(0.02, 0.08)
    horizon, sigma = spread_out(random, 0.25, 2), spread_out(random, 0.12, 0.4)
    payoff = vanilla(100 * math.exp(sigma * math.sqrt(horizon) * random.uniform(-0.5, 0.5)), -1)
    right = bk.Exercise(lambda t, x: payoff(x))
    return _on_stock(
        [source], rate, sigma, horizon, terminal=payoff, driver=discounting(rate), exercise=right
    )


def state_jumps(random: Random) -> Draw:
    """A call on a reverting state, whose spikes are more frequent and smaller where it is high."""
    horizon, speed = spread_out(random, 0.5, 2), spread_out(random, 0.5, 4)
    start, sigma, strike = random.uniform([-0.3, 0.2, -0.3], [0.3, 0.6, 0.1])
    often, height = spread_out(random, 0.3, 4), random.uniform(0.15, 0.5)
    steepness, damping, scatter = random.uniform([0.5, 0.1, 0.2], [3, 0.6, 0.6])
    rate, aversion = random.uniform([0, 0.2], [0.08, 1])
    spikes = bk.Jump(
        lambda t, x: often * (1 + 0.8 * np.tanh(steepness * x[:, 0])),
        lambda t, x, e: height * (1 - damping * np.tanh(x)) * (1 + scatter * e),
    )
    problem = bk.Problem(
        forward=bk.JumpDiffusion(bk.OrnsteinUhlenbeck(start, speed, 0, sigma), [spikes]),
        horizon=horizon,
        terminal=vanilla(strike, 1),
        driver=lambda t, x, y, z: -rate * y * (1 + np.tanh(y)) - aversion * z[:, 0] ** 2 / 2,
    )
    grid = around(start, sigma, 8 + 2 * often * height * horizon)
    return problem, lambda: solve_on_grid(
        problem, grid, lambda t, x, y, z: -speed * x, lambda *_: sigma, cells=2000, steps=600
    )


def jump_utility(random: Random) -> Draw:
    """A bounded claim, to someone who fears jumps by exponential utility or by their losses."""
    horizon, often = spread_out(random, 0.5, 2), spread_out(random, 0.2, 5)
    start, drift, sigma = random.uniform([-0.3, -0.1, 0.2], [0.3, 0.2, 0.5])
    mean, deviation = random.uniform([-0.4, 0.15], [0.2, 0.4]) / math.sqrt(often)
    level, slope, rate, aversion, fear = random.uniform([1.5, 0.5, 0, 0.3, 0.5], [2, 2, 0.1, 2, 2])
    jump_driver = [
        lambda t, x, y, dx, u: -np.expm1(-fear * u) / fear - u,
        lambda t, x, y, dx, u: fear / 2 * np.minimum(u, 0),
    ][random.integers(2)]
    jump = bk.Jump(often, lambda t, x, e: mean + deviation * e)
    problem = bk.Problem(
        forward=bk.JumpDiffusion(bk.BrownianMotion(start, drift, sigma), [jump]),
        horizon=horizon,
        terminal=lambda x: level + np.tanh(slope * x[:, 0]),
        driver=lambda t, x, y, z: -rate * y - aversion * z[:, 0] ** 2 / 2,
        jump_driver=jump_driver,
    )
    # As y rises with x, the kink at u = 0 lies at the jump of size zero.
    rule = gauss_panels(-6.5, 6.5, [-mean / deviation], panels=4)
    return problem, lambda: solve_on_grid(
        problem,
        around(start, 1, 12),
        lambda *_: drift,
        lambda *_: sigma,
        cells=600,
        steps=300,
        jump_rule=rule,
    )


def bates(random: Random) -> Draw:
    """A call or a put in Heston's model, with jumps of the price."""
    days, source = round(spread_out(random, 90, 2 * 365)), _Lognormal.drawn(random, 5)
    start, mean, speed, sigma, correlation, rate = random.uniform(
        [0.02, 0.02, 0.5, 0.2, -0.8, 0], [0.09, 0.09, 4, 0.7, 0, 0.06]
    )
    strike = 100 * math.exp(math.sqrt(mean * days * DAY) * random.uniform(-0.5, 0.5))
    sign, on_price = int(random.choice([-1, 1])), np.array([1.0, 0.0])

    def value() -> float:
        variance = (start, speed, mean, sigma, correlation)
        process = ql.BatesProcess(curve(rate), curve(0), quoted(100), *variance, *source)
        engine = ql.BatesEngine(ql.BatesModel(process), 1e-10, 100_000)
        return price(strike, sign, ql.EuropeanExercise(TODAY + days), engine)

    between = bk.Heston(100, start, rate - source.growth(), speed, mean, sigma, correlation)
    jump = bk.Jump(source.rate, lambda t, x, e: source.size(t, x, e) * on_price)
    problem = bk.Problem(
        forward=bk.JumpDiffusion(between, [jump]),
        horizon=days * DAY,
        terminal=vanilla(strike, sign),
        driver=discounting(rate),
    )
    return problem, value
