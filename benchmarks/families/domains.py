"""Barriers, exits and reflection."""

import math
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import integrate

import bsdekit as bk

from .common import DAY, TODAY, Draw, Random, discounting, spread_out, stock, vanilla
from .lines import solve_on_interval


def barrier(random: Random) -> Draw:
    """A knock-out option, with a rebate on the touch in half of the draws."""
    days, sigma = round(spread_out(random, 30, 5 * 365)), spread_out(random, 0.1, 0.5)
    deviation, rate = sigma * math.sqrt(days * DAY), random.uniform(0, 0.08)
    side, sign = (int(each) for each in random.choice([-1, 1], 2))
    level = 100 * math.exp(side * deviation * spread_out(random, 0.1, 2))
    strike = 100 * math.exp(-sign * deviation * random.uniform(0, 0.7))
    rebate = random.integers(2) * random.uniform(1, 10) * deviation

    def value() -> float:
        option = ql.BarrierOption(
            ql.Barrier.UpOut if side > 0 else ql.Barrier.DownOut,
            level,
            rebate,
            ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike),
            ql.EuropeanExercise(TODAY + days),
        )
        option.setPricingEngine(ql.AnalyticBarrierEngine(stock(100, rate, sigma)))
        return float(option.NPV())

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, rate, sigma),
        horizon=days * DAY,
        terminal=vanilla(strike, sign),
        driver=discounting(rate),
        boundary=bk.Boundary(lambda t, x: side * (level - x[:, 0]), rebate),
    )
    return problem, value


def _on_interval(random: Random, reflects: bool) -> Draw:
    """A diffusion on [0, 1], under a driver that is nonlinear in y and z."""
    pull, centre, size, slope = random.uniform([0, 0.2, 0.25, -0.4], [2, 0.8, 0.8, 0.6])
    aversion, decay, source, wave = random.uniform([-1, 0, 0, 1], [1, 1, 1, 5])
    start, horizon, tilt = (
        random.uniform(0.1, 0.9),
        spread_out(random, 0.1, 2),
        random.uniform(-1, 1),
    )

    def drift(u: Any) -> Any:
        return pull * (centre - u)

    def sigma(u: Any) -> Any:
        return size * (1 + slope * np.sin(2 * u))

    def terminal(x: Any) -> Any:
        return 2 + np.sin(wave * x[:, 0]) / 2

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        return source * x[:, 0] - decay * np.tanh(y) + aversion * z[:, 0] ** 2 / 2

    free = bk.Diffusion(start, lambda t, x: drift(x), lambda t, x: sigma(x))
    walls = bk.Boundary(
        lambda t, x: x[:, 0] * (1 - x[:, 0]),
        lambda t, x: terminal(x) + tilt * (horizon - t) / horizon * x[:, 0],
    )
    problem = bk.Problem(
        forward=bk.Reflected(free, 0, 1) if reflects else free,
        horizon=horizon,
        terminal=terminal,
        driver=driver,
        boundary=None if reflects else walls,
    )
    return problem, lambda: solve_on_interval(problem, drift, sigma)


def exit_interval(random: Random) -> Draw:
    return _on_interval(random, False)


def reflected_interval(random: Random) -> Draw:
    return _on_interval(random, True)


def moving_ellipsoid(random: Random) -> Draw:
    """A chosen solution in two to six dimensions. The wall's value equals it only on the wall."""
    size = int(random.integers(2, 7))
    axes, waves = random.uniform(0.7, 1.5, size), random.normal(0, 1 / math.sqrt(size), size)
    growth, sigma, aversion, horizon = random.uniform([-0.3, 0.5, 0, 0.3], [0.5, 1.2, 1, 1])
    sigma, start = sigma / math.sqrt(size), random.uniform(-0.4, 0.4, size) / math.sqrt(size)

    def distance(t: float, x: Any) -> Any:
        return 1 + growth * t - ((x / axes) ** 2).sum(axis=1)

    def edge(t: float, x: Any) -> Any:
        return 2 + np.sin(x @ waves + t)

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        angle = x @ waves + t
        slope = sigma * (np.cos(angle)[:, None] * waves - 2 * x / axes**2)
        bend = -np.sin(angle) * (waves @ waves) - 2 * (axes**-2).sum()
        source = (
            aversion * (slope**2).sum(axis=1) / 2 - np.cos(angle) - growth - sigma**2 * bend / 2
        )
        return source - aversion * (z * z).sum(axis=1) / 2

    problem = bk.Problem(
        forward=bk.BrownianMotion(start, volatility=sigma),
        horizon=horizon,
        terminal=lambda x: edge(horizon, x) + distance(horizon, x),
        driver=driver,
        boundary=bk.Boundary(distance, edge),
    )
    return problem, lambda: float((edge(0, start[None]) + distance(0, start[None]))[0])


def reflected_box(random: Random) -> Draw:
    """Separable control in two to eight dimensions, by the cosine series of exp(-u)."""
    size, horizon = int(random.integers(2, 9)), spread_out(random, 0.2, 1.5)
    start, sigma, height, centre = random.uniform(
        [[0], [0.2], [0.5], [-0.5]], [[1], [0.7], [2], [1]], (4, size)
    )

    def value() -> float:
        nodes, modes = np.linspace(0, 1, 4001)[:, None], np.arange(60)[:, None] * math.pi
        final = np.exp(-height * (nodes - centre) ** 2)
        series = integrate.simpson(np.cos(modes[:, None] * nodes) * final, dx=1 / 4000, axis=1)
        terms = series * np.cos(modes * start) * np.exp(-((modes * sigma) ** 2) * horizon / 2)
        return float(-np.log(2 * terms.sum(axis=0) - terms[0]).sum())

    problem = bk.Problem(
        forward=bk.Reflected(bk.BrownianMotion(start, volatility=sigma), 0, 1),
        horizon=horizon,
        terminal=lambda x: (x - centre) ** 2 @ height,
        driver=lambda t, x, y, z: -(z * z).sum(axis=1) / 2,
    )
    return problem, value
