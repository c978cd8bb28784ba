"""Problems that are hard because of their forward process."""

import math
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import integrate

import bsdekit as bk

from .common import (
    DAY,
    TODAY,
    Draw,
    Random,
    black,
    curve,
    discounting,
    price,
    quoted,
    spread_out,
    vanilla,
)
from .grids import around_price, solve_on_grid


def stepwise_curves(random: Random) -> Draw:
    """Rates and volatilities that change at undeclared dates, with up to two earnings days."""
    horizon, sign = spread_out(random, 0.25, 30), random.choice([-1, 1])
    days = random.uniform(0, horizon - DAY, random.integers(3))
    ends = np.sort(
        [*random.uniform(0, horizon, random.integers(1, 13)), *days, *(days + DAY), horizon]
    )
    lengths, rates = np.diff(ends, prepend=0), random.uniform(0, 0.08, len(ends))
    sigmas = random.uniform(0.1, 0.4, len(ends)) * min(1, (5 / horizon) ** 0.5)
    sigmas[np.searchsorted(ends, days + DAY / 2)] = random.uniform(0.8, 2, len(days))
    discount, deviation = math.exp(-rates @ lengths), math.sqrt(sigmas**2 @ lengths)
    strike = 100 / discount * math.exp(deviation * random.uniform(-1, 1))

    def piece(t: float) -> int:
        return int(np.searchsorted(ends, t))

    problem = bk.Problem(
        forward=bk.Diffusion(
            100, lambda t, x: rates[piece(t)] * x, lambda t, x: sigmas[piece(t)] * x
        ),
        horizon=horizon,
        terminal=vanilla(strike, sign),
        driver=lambda t, x, y, z: -rates[piece(t)] * y,
    )
    return problem, lambda: discount * black(100 / discount, strike, deviation, sign)


def local_volatility(random: Random) -> Draw:
    horizon, level, rate = (
        spread_out(random, 0.1, 5),
        spread_out(random, 0.12, 0.4),
        random.uniform(0, 0.07),
    )
    skew, smile, fade = random.uniform(-0.5, 0.1), random.uniform(0, 0.5), random.uniform(0, 1)
    deviation, sign = level * horizon**0.5, random.choice([-1, 1])
    strike = 100 * math.exp(rate * horizon + deviation * random.uniform(-1, 1))

    def sigma(t: float, s: Any) -> Any:
        moneyness = (
            np.tanh(s / 100 - 1) if deviation > 0.5 else np.tanh((s / 100 - 1) / (2 * deviation))
        )
        return level * (1 + (skew * moneyness + smile * moneyness**2) * math.exp(-fade * t))

    problem = bk.Problem(
        forward=bk.Diffusion(100, lambda t, x: rate * x, lambda t, x: sigma(t, x) * x),
        horizon=horizon,
        terminal=vanilla(strike, sign),
        driver=discounting(rate),
    )
    grid = around_price(100, deviation, 14 * deviation + rate * horizon)
    return problem, lambda: solve_on_grid(
        problem, grid, lambda t, x, y, z: rate * x, lambda t, x, y: sigma(t, x) * x
    )


def _heston(random: Random, as_diffusion: bool) -> Draw:
    days, rate, sign = (
        round(spread_out(random, 30, 1100)),
        random.uniform(0, 0.05),
        random.choice([-1, 1]),
    )
    start, mean = random.uniform(0.02, 0.09, 2)
    speed, eta, rho = random.uniform(0.8, 4), random.uniform(0.2, 0.8), random.uniform(-0.8, -0.3)
    strike = 100 * math.exp(math.sqrt(mean * days * DAY) * random.uniform(-0.7, 0.7))

    def drift(t: float, x: Any) -> Any:
        return np.column_stack([rate * x[:, 0], speed * (mean - np.maximum(x[:, 1], 0))])

    def volatility(t: float, x: Any) -> Any:
        root = np.sqrt(np.maximum(x[:, 1], 0))
        return np.column_stack([root * x[:, 0], eta * root])

    def value() -> float:
        process = ql.HestonProcess(curve(rate), curve(0), quoted(100), start, speed, mean, eta, rho)
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 1_000_000)
        return price(strike, sign, ql.EuropeanExercise(TODAY + days), engine)

    forward: Any = bk.Diffusion([100, start], drift, volatility, rho)
    if not as_diffusion:
        forward = bk.Heston(100, start, rate, speed, mean, eta, rho)
    problem = bk.Problem(
        forward=forward,
        horizon=days * DAY,
        terminal=vanilla(strike, sign),
        driver=discounting(rate),
    )
    return problem, value


def heston(random: Random) -> Draw:
    return _heston(random, as_diffusion=True)


def heston_model(random: Random) -> Draw:
    return _heston(random, as_diffusion=False)


def _cir_bond(random: Random, as_diffusion: bool) -> Draw:
    horizon, speed = spread_out(random, 1, 30), spread_out(random, 0.05, 2)
    start, mean, sigma = (
        random.uniform(0.005, 0.1),
        random.uniform(0.02, 0.1),
        spread_out(random, 0.05, 0.6),
    )
    forward: Any = bk.Diffusion(
        start,
        lambda t, x: speed * (mean - np.maximum(x, 0)),
        lambda t, x: sigma * np.sqrt(np.maximum(x, 0)),
    )
    if not as_diffusion:
        forward = bk.CoxIngersollRoss(start, speed, mean, sigma)
    problem = bk.Problem(
        forward=forward,
        horizon=horizon,
        terminal=lambda x: 1,
        driver=lambda t, x, y, z: -np.maximum(x[:, 0], 0) * y,
    )
    h = math.sqrt(speed**2 + 2 * sigma**2)
    below = 2 * h + (speed + h) * math.expm1(h * horizon)
    level = (2 * h * math.exp((speed + h) * horizon / 2) / below) ** (2 * speed * mean / sigma**2)
    return problem, lambda: level * math.exp(-2 * math.expm1(h * horizon) / below * start)


def cir_bond(random: Random) -> Draw:
    return _cir_bond(random, as_diffusion=True)


def cir_model(random: Random) -> Draw:
    return _cir_bond(random, as_diffusion=False)


def fast_reversion(random: Random) -> Draw:
    """A call on a spot price exp X, and a running income. Half are written as a `Diffusion`."""
    horizon, times = spread_out(random, 0.25, 5), spread_out(random, 3, 300)
    speed, width, start = times / horizon, random.uniform(0.05, 0.5), random.uniform(-0.5, 0.5)
    sigma, income, strike = (
        width * math.sqrt(2 * speed),
        random.uniform(0, 0.3) / horizon,
        random.uniform(0.9, 1.1),
    )
    forward: Any = bk.OrnsteinUhlenbeck(start, speed, 0, sigma)
    if random.random() < 0.5:
        forward = bk.Diffusion(start, lambda t, x: -speed * x, lambda t, x: sigma)
    problem = bk.Problem(
        forward=forward,
        horizon=horizon,
        terminal=lambda x: np.maximum(np.exp(x[:, 0]) - strike, 0),
        driver=lambda t, x, y, z: income * np.exp(x[:, 0]),
    )

    def deviation(t: float) -> float:
        return width * math.sqrt(-math.expm1(-2 * speed * t))

    def spot(t: float) -> float:
        return math.exp(start * math.exp(-speed * t) + deviation(t) ** 2 / 2)

    earned = income * integrate.quad(spot, 0, horizon, points=[2 / speed])[0]
    return problem, lambda: earned + black(spot(horizon), strike, deviation(horizon), 1)
