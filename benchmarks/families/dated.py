"""Contracts with events. The references come from quadrature and finite differences."""

import math
from typing import Any

import numpy as np

import bsdekit as bk

from .common import DAY, Draw, Random, black, discounting, normal_density, spread_out, vanilla
from .grids import around_price, solve_on_grid


def _days(random: Random, horizon: int, most: int) -> list[int]:
    """Even dates up to the horizon."""
    count = min(round(spread_out(random, 2, most)), horizon)
    return [round(horizon * k / count) for k in range(1, count + 1)]


def _funding(random: Random, drift: float, sigma: float) -> Any:
    lending, borrowing = random.uniform([0, 0.04], [0.03, 0.1])

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        held = z[:, 0] / sigma
        loan = np.maximum(held - y, 0)
        return -lending * y - (drift - lending) * held + (borrowing - lending) * loan

    return driver


def dividend_events(random: Random) -> Draw:
    """An American or a European option, on a stock that drops by cash dividends."""
    horizon, sigma = round(spread_out(random, 90, 3 * 365)), spread_out(random, 0.15, 0.45)
    spot, rate, cash = random.uniform([85, 0.01, 0.5], [115, 0.07, 3])
    days = np.unique(random.integers(5, horizon - 5, random.integers(1, 7))).tolist()
    sign, american = int(random.choice([-1, 1])), bool(random.integers(2))
    payoff = vanilla(100, sign)

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(spot, rate, sigma),
        horizon=horizon * DAY,
        terminal=payoff,
        driver=discounting(rate),
        exercise=bk.Exercise(lambda t, x: payoff(x)) if american else None,
        events=[bk.Event(np.multiply(days, DAY), state=lambda t, x: np.maximum(x - cash, 0))],
    )
    # The grid reaches nearly to zero, where a dividend can take the price.
    deviation = sigma * math.sqrt(horizon * DAY)
    grid = around_price(spot, deviation, 8 * deviation + 4)
    return problem, lambda: solve_on_grid(
        problem, grid, lambda t, x, y, z: rate * x, lambda t, x, y: sigma * x, cells=2000, steps=500
    )


def asian(random: Random) -> Draw:
    horizon, sigma = round(spread_out(random, 90, 3 * 365)), spread_out(random, 0.1, 0.5)
    days, rate, sign = (
        _days(random, horizon, 24),
        random.uniform(0, 0.08),
        int(random.choice([-1, 1])),
    )
    strike = 100 * math.exp(sigma * math.sqrt(horizon * DAY) * random.uniform(-0.5, 0.5))

    def value() -> float:
        """Use the recursion of Carverhill and Clewlow, with the trapezoidal rule.

        With R the returns between fixings, the sum is 100 R₁ (1 + R₂ (1 + ...)). The law of each
        bracket is held as masses on points, and Black's formula takes the mean over R₁.
        """
        lengths = np.diff(days, prepend=0) * DAY
        deviations, reach = sigma * np.sqrt(lengths), 10 * sigma * math.sqrt(horizon * DAY)
        offsets, h = np.linspace(
            -reach, reach, math.ceil(6 * reach / deviations.min()), retstep=True
        )
        brackets, masses = np.ones(1), np.ones(1)
        for length, deviation in zip(lengths[:0:-1], deviations[:0:-1], strict=True):
            centres = np.log(brackets) + (rate - sigma**2 / 2) * length
            logs = masses @ centres + offsets
            masses = h * normal_density(logs[:, None] - centres, deviation) @ masses
            brackets = 1 + np.exp(logs)
        forwards = 100 * math.exp(rate * lengths[0]) * brackets / len(days)
        values = [black(forward, strike, deviations[0], sign) for forward in forwards]
        return float(math.exp(-rate * horizon * DAY) * masses @ values)

    def fixing(t: float, x: Any) -> Any:
        return np.column_stack([x[:, 0], x[:, 1] + x[:, 0] / len(days)])

    # The sum starts at 1, as this process cannot start at 0.
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion([100, 1], [rate, 0], [[sigma], [0]]),
        horizon=horizon * DAY,
        terminal=lambda x: np.maximum(sign * (x[:, 1] - 1 - strike), 0),
        driver=discounting(rate),
        events=[bk.Event(np.multiply(days, DAY), state=fixing)],
    )
    return problem, value


def funded_note(random: Random) -> Draw:
    """An autocallable, a callable note or a discrete knock-out, hedged at two rates."""
    horizon, sigma, drift = (
        spread_out(random, 0.5, 5),
        spread_out(random, 0.15, 0.4),
        random.uniform(0, 0.06),
    )
    count, deviation = round(spread_out(random, 2, 24)), sigma * math.sqrt(horizon)
    level, floor = 100 * np.exp(deviation * random.uniform([-0.1, -1], [0.4, -0.3]))
    coupon = random.uniform(2, 10)
    terminal, value = [
        (
            lambda x: np.minimum(x[:, 0] * 100 / floor, 100),
            lambda t, x, y: np.where(x[:, 0] > level, 100 + coupon * t, y),
        ),
        (
            lambda x: np.maximum(x[:, 0], floor),
            lambda t, x, y: (
                coupon * horizon / count + np.minimum(y, np.maximum(x[:, 0], 1.3 * level))
            ),
        ),
        (vanilla(level, 1), lambda t, x, y: np.where(x[:, 0] > floor, y, 0)),
    ][random.integers(3)]
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, drift, sigma),
        horizon=horizon,
        terminal=terminal,
        driver=_funding(random, drift, sigma),
        events=[bk.Event(horizon * np.arange(1, count + 1) / count, value=value)],
    )
    grid = around_price(100, deviation, 8 * deviation)
    return problem, lambda: solve_on_grid(
        problem,
        grid,
        lambda t, x, y, z: drift * x,
        lambda t, x, y: sigma * x,
        breaks=(level, floor),
    )
