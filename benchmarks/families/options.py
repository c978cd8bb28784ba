"""Options on a geometric Brownian motion, with and without early exercise."""

import itertools
import math
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import signal, special, stats

import bsdekit as bk

from .common import (
    DAY,
    TODAY,
    Draw,
    Random,
    black,
    discounting,
    price,
    spread_out,
    stock,
    vanilla,
)

# QuantLib's own `highPrecisionScheme` is off by up to 2e-7 at maturities of decades.
_FINEST_SCHEME = ql.QdFpLegendreTanhSinhScheme(151, 60, 96, 1e-13)


def _american(random: Random, sign: int) -> Draw:
    """Half of the spots lie within a few per cent of the exercise boundary."""
    days, sigma = round(spread_out(random, 7, 30 * 365)), spread_out(random, 0.1, 0.6)
    gain, cost = random.uniform(0.01, 0.1), random.uniform(0, 0.05)
    rate, dividend = (cost, gain) if sign > 0 else (gain, cost)
    deviation = sigma * math.sqrt(min(days * DAY, 4))

    def value(spot: float, scheme: Any) -> float:
        process = stock(spot, rate, sigma, dividend)
        engine = ql.QdFpAmericanEngine(process, scheme)
        return price(100, sign, ql.AmericanExercise(TODAY, TODAY + days), engine)

    spot = 100 * math.exp(deviation * random.uniform(-1, 1))
    if random.random() < 0.5:
        inside, outside = 100.0, 100 * 50.0**sign
        for _ in range(20):
            middle = math.sqrt(inside * outside)
            waits = (
                value(middle, ql.QdFpAmericanEngine.accurateScheme()) > sign * (middle - 100) + 1e-5
            )
            inside, outside = (middle, outside) if waits else (inside, middle)
        spot = inside * math.exp(-sign * deviation * random.uniform(-0.1, 0.3))
    payoff = vanilla(100, sign)
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(spot, rate - dividend, sigma),
        horizon=days * DAY,
        terminal=payoff,
        driver=discounting(rate),
        exercise=bk.Exercise(lambda t, x: payoff(x)),
    )
    return problem, lambda: value(spot, _FINEST_SCHEME)


def american_put(random: Random) -> Draw:
    return _american(random, -1)


def american_call(random: Random) -> Draw:
    return _american(random, 1)


def _by_convolution(
    spot: float, rate: float, sigma: float, payoffs: list[tuple[float, Any]]
) -> float:
    """The right to take one of these (date, payoff) on an asset that grows at `rate`."""
    w, h = np.linspace(-9, 9, 108001, retstep=True)
    root = math.sqrt(payoffs[-1][0])
    value = np.zeros_like(w)
    for (later, payoff), (earlier, _) in itertools.pairwise([*payoffs[::-1], (0, None)]):
        states = spot * np.exp((rate - sigma**2 / 2) * later + sigma * root * w)
        value = np.maximum(value, payoff(states[:, None]))
        kernel = stats.norm.pdf(w, scale=math.sqrt(later - earlier) / root) * h
        value = math.exp(-rate * (later - earlier)) * signal.fftconvolve(value, kernel, "same")
    return float(value[len(w) // 2])


def cash_dividends(random: Random) -> Draw:
    """An American call on X plus the dividends to come. It is only exercised just before one."""
    days, rate = int(random.integers(60, 1100)), random.uniform(0, 0.08)
    sigma, strike = spread_out(random, 0.12, 0.5), random.uniform(80, 115)
    dates = np.sort(random.choice(np.arange(1, days), random.integers(1, 5), replace=False)) * DAY
    amounts = random.uniform(0.5, 6, len(dates))

    def payoff(t: float, x: Any) -> Any:
        to_come = sum(
            a * math.exp(-rate * (d - t)) for d, a in zip(dates, amounts, strict=True) if t <= d
        )
        return np.maximum(x[:, 0] + to_come - strike, 0)

    spot = 100 - float(amounts @ np.exp(-rate * dates))
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(spot, rate, sigma),
        horizon=days * DAY,
        terminal=vanilla(strike, 1),
        driver=discounting(rate),
        exercise=bk.Exercise(payoff),
    )
    rights = [(t, lambda x, t=t: payoff(t, x)) for t in (*dates, days * DAY)]
    return problem, lambda: _by_convolution(spot, rate, sigma, rights)


def bermudan_put(random: Random) -> Draw:
    horizon, rate, sigma = (
        spread_out(random, 0.25, 10),
        random.uniform(0, 0.1),
        spread_out(random, 0.1, 0.5),
    )
    count = round(spread_out(random, 2, 52))
    dates = horizon * (np.arange(1, count + 1) / count) ** random.uniform(0.8, 1.3)
    spot, payoff = (
        100 * math.exp(sigma * min(horizon, 4) ** 0.5 * random.uniform(-1, 1)),
        vanilla(100, -1),
    )
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(spot, rate, sigma),
        horizon=horizon,
        terminal=payoff,
        driver=discounting(rate),
        exercise=bk.Exercise(lambda t, x: payoff(x), dates),
    )
    return problem, lambda: _by_convolution(spot, rate, sigma, [(t, payoff) for t in dates])


def european(random: Random) -> Draw:
    horizon, sigma = spread_out(random, 7 * DAY, 30), spread_out(random, 0.05, 1)
    sigma, rate = min(sigma, 2.6 / math.sqrt(horizon)), random.uniform(-0.01, 0.1)
    forward, deviation, sign = (
        100 * math.exp(rate * horizon),
        sigma * horizon**0.5,
        random.choice([-1, 1]),
    )
    strike = forward * math.exp(min(deviation, 0.7) * random.uniform(-2, 2))
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, rate, sigma),
        horizon=horizon,
        terminal=vanilla(strike, sign),
        driver=discounting(rate),
    )
    return problem, lambda: math.exp(-rate * horizon) * black(forward, strike, deviation, sign)


def digital(random: Random) -> Draw:
    """Cash or the asset, above a level or in a range up to four deviations out."""
    horizon, sigma, rate = (
        spread_out(random, 7 * DAY, 10),
        spread_out(random, 0.08, 0.6),
        random.uniform(0, 0.08),
    )
    deviation, power = sigma * horizon**0.5, int(random.integers(2))
    low = random.uniform(-2, 4)
    high = low + (spread_out(random, 0.1, 2) if random.random() < 0.5 else 40)
    centre = math.log(100) + (rate - sigma**2 / 2) * horizon
    bottom, top = (math.exp(centre + deviation * end) for end in (low, high))
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, rate, sigma),
        horizon=horizon,
        terminal=lambda x: x[:, 0] ** power * (x[:, 0] > bottom) * (x[:, 0] < top),
        driver=discounting(rate),
    )
    odds = special.ndtr(power * deviation - low) - special.ndtr(power * deviation - high)
    return problem, lambda: odds * (100 if power else math.exp(-rate * horizon))
