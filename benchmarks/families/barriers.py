"""Barrier and binary options on one stock, with the closed forms of QuantLib as references."""

import math
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import special

import bsdekit as bk

from .common import TODAY, Draw, Random, gauss_panels, normal_density, spread_out, vanilla
from .markets import SPOT, Market, not_worthless, option_type, plain_payoff, random_sign


def _barrier_level(random: Random, market: Market, side: int) -> float:
    """Draw a barrier above the spot (side 1) or below it (side -1)."""
    return market.level(side * spread_out(random, 0.1, 2))


def _barrier_option(
    market: Market, distance: Any, strike: float, sign: int, rebate: float, knocks_in: bool
) -> bk.Problem:
    """State a knock-out, or a knock-in as a wall that pays the Black-Scholes value."""
    if not knocks_in:
        wall = bk.Boundary(distance, rebate)
        return market.problem(vanilla(strike, sign), boundary=wall)
    wall = bk.Boundary(distance, lambda t, x: market.black_scholes(t, x[:, 0], strike, sign))
    return market.problem(lambda x: rebate, boundary=wall)


def _single_barrier(random: Random, knocks_in: bool) -> Draw:
    market, side, sign = Market.drawn(random), random_sign(random), random_sign(random)
    level, strike = _barrier_level(random, market, side), market.level(random.uniform(-1, 1))
    rebate = float(random.integers(2) * random.uniform(1, 5))
    kinds = (
        {1: ql.Barrier.UpIn, -1: ql.Barrier.DownIn}
        if knocks_in
        else {1: ql.Barrier.UpOut, -1: ql.Barrier.DownOut}
    )

    def value() -> float:
        payoff = plain_payoff(strike, sign)
        option = ql.BarrierOption(kinds[side], level, rebate, payoff, market.expiry())
        return market.price(option, ql.AnalyticBarrierEngine)

    def distance(t: float, x: Any) -> Any:
        return side * (level - x[:, 0])

    return _barrier_option(market, distance, strike, sign, rebate, knocks_in), value


@not_worthless
def knock_out(random: Random) -> Draw:
    """A knock-out call or put. Half of the draws pay a rebate at the touch."""
    return _single_barrier(random, knocks_in=False)


@not_worthless
def knock_in(random: Random) -> Draw:
    """A knock-in call or put. Half of the draws pay a rebate at maturity if it never knocks in."""
    return _single_barrier(random, knocks_in=True)


def _corridor(random: Random, market: Market) -> tuple[float, float, Any]:
    """Draw a lower and an upper barrier, and return them with the distances to both."""
    low, high = (market.level(side * spread_out(random, 0.4, 3)) for side in (-1, 1))
    return low, high, lambda t, x: np.column_stack([x[:, 0] - low, high - x[:, 0]])


@not_worthless
def double_barrier(random: Random) -> Draw:
    """A call or a put that knocks in or out at either of two barriers (Ikeda and Kunitomo)."""
    market, sign, knocks_in = Market.drawn(random), random_sign(random), random.random() < 0.4
    low, high, distance = _corridor(random, market)
    strike = low * (high / low) ** random.uniform(0.15, 0.85)
    kind = ql.DoubleBarrier.KnockIn if knocks_in else ql.DoubleBarrier.KnockOut

    def value() -> float:
        payoff = plain_payoff(strike, sign)
        option = ql.DoubleBarrierOption(kind, low, high, 0, payoff, market.expiry())
        return market.price(option, ql.AnalyticDoubleBarrierEngine, 8)

    return _barrier_option(market, distance, strike, sign, 0.0, knocks_in), value


@not_worthless
def double_no_touch(random: Random) -> Draw:
    """Cash at maturity, if the price has stayed between two barriers (Hui)."""
    market, cash = Market.drawn(random), random.uniform(5, 20)
    low, high, distance = _corridor(random, market)

    def value() -> float:
        payoff = ql.CashOrNothingPayoff(ql.Option.Call, 0, cash)
        kind = ql.DoubleBarrier.KnockOut
        option = ql.DoubleBarrierOption(kind, low, high, 0, payoff, market.expiry())
        return market.price(option, ql.AnalyticDoubleBarrierBinaryEngine)

    return market.problem(lambda x: cash, boundary=bk.Boundary(distance, 0)), value


@not_worthless
def window_barrier(random: Random) -> Draw:
    """A knock-out whose barrier is watched early, late or in the middle of its life.

    A price that is beyond the barrier when the window opens knocks the option out.
    """
    market, side, sign = Market.drawn(random), random_sign(random), random_sign(random)
    level, strike = _barrier_level(random, market, side), market.level(random.uniform(-1, 1))
    early, late = market.horizon * random.uniform([0.1, 0.55], [0.45, 0.9])
    opens, closes = [(0, late), (early, market.horizon), (early, late)][random.integers(3)]

    def value() -> float:
        """Integrate over the log return when the window closes, and when it opens."""
        wall, drift, sigma = math.log(level / SPOT), market.log_drift, market.sigma
        alive = sorted([wall, -side * (10 * market.deviation + abs(drift) * market.horizon)])
        last, weights = gauss_panels(*alive, [math.log(strike / SPOT)])
        first, masses = np.zeros(1), np.ones(1)
        if opens:
            first = last
            masses = weights * normal_density(first - drift * opens, sigma * math.sqrt(opens))
        length, first = closes - opens, first[:, None]
        density = normal_density(last - first - drift * length, sigma * math.sqrt(length))
        # This is the probability that a Brownian bridge does not touch the barrier.
        survival = -np.expm1(-2 * (wall - first) * (wall - last) / (sigma**2 * length))
        after = market.black_scholes(closes, SPOT * np.exp(last), strike, sign)
        mean = masses @ (density * survival) @ (weights * after)
        return float(math.exp(-market.rate * closes) * mean)

    wall = bk.Boundary(lambda t, x: side * (level - x[:, 0]) if opens <= t <= closes else 1.0, 0)
    return market.problem(vanilla(strike, sign), boundary=wall), value


@not_worthless
def binary(random: Random) -> Draw:
    """A cash-or-nothing, an asset-or-nothing or a gap option. The last may be worth less than 0."""
    market, sign = Market.drawn(random), random_sign(random)
    trigger, strike = (market.level(each) for each in random.uniform([-1.5, -1], [1.5, 1]))
    shares, cash = [(0, random.uniform(5, 20)), (1, 0), (sign, -sign * strike)][random.integers(3)]

    def terminal(x: Any) -> Any:
        return np.where(sign * (x[:, 0] - trigger) > 0, shares * x[:, 0] + cash, 0)

    def value() -> float:
        forward, deviation = SPOT * math.exp(market.carry * market.horizon), market.deviation
        d = math.log(forward / trigger) / deviation + deviation / 2
        asset = shares * forward * special.ndtr(sign * d)
        return float(market.discount * (asset + cash * special.ndtr(sign * (d - deviation))))

    return market.problem(terminal), value


def _touch_value(market: Market, level: float, side: int, cash: float, deferred: bool) -> float:
    payoff = ql.CashOrNothingPayoff(option_type(side), level, cash)
    exercise = ql.AmericanExercise(TODAY, TODAY + market.days, deferred)
    return market.price(ql.VanillaOption(payoff, exercise), ql.AnalyticDigitalAmericanEngine)


@not_worthless
def one_touch(random: Random) -> Draw:
    """Cash if the price touches a barrier, paid at the touch or at maturity."""
    market, side, cash = Market.drawn(random), random_sign(random), random.uniform(5, 20)
    level, deferred = _barrier_level(random, market, side), bool(random.integers(2))

    def discounted(t: float, x: Any) -> Any:
        return cash * np.exp(-market.rate * (market.horizon - t))

    wall = bk.Boundary(lambda t, x: side * (level - x[:, 0]), discounted if deferred else cash)
    problem = market.problem(lambda x: 0, boundary=wall)
    return problem, lambda: _touch_value(market, level, side, cash, deferred)


@not_worthless
def american_digital(random: Random) -> Draw:
    """A one-touch option that pays at once, written as the right to exercise a digital payoff."""
    market, side, cash = Market.drawn(random), random_sign(random), random.uniform(5, 20)
    level = _barrier_level(random, market, side)

    def payoff(x: Any) -> Any:
        return np.where(side * (x[:, 0] - level) >= 0, cash, 0)

    problem = market.problem(payoff, exercise=bk.Exercise(lambda t, x: payoff(x)))
    return problem, lambda: _touch_value(market, level, side, cash, deferred=False)
