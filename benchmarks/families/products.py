"""A wide draw of QuantLib's products, with parameters like those of its test tables."""

import math
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import optimize, signal, stats

import bsdekit as bk

from . import barriers
from .common import (
    DAY,
    TODAY,
    Draw,
    Random,
    black,
    gauss_panels,
    normal_density,
    spread_out,
    vanilla,
)
from .dated import asian, dividend_events
from .jumps import bates
from .markets import SPOT, Market, not_worthless, plain_payoff, random_sign
from .options import american_call, american_put, bermudan_put, cash_dividends
from .processes import heston_model


@not_worthless
def geometric_asian(random: Random) -> Draw:
    """An option on the geometric mean of 2 to 52 fixings, which the second coordinate collects."""
    market, sign = Market.drawn(random), random_sign(random)
    strike = market.level(random.uniform(-0.8, 0.8))
    count = min(round(spread_out(random, 2, 52)), market.days)
    days = [round(market.days * k / count) for k in range(1, count + 1)]

    def fixing(t: float, x: Any) -> Any:
        return np.column_stack([x[:, 0], x[:, 1] * (x[:, 0] / SPOT) ** (1 / count)])

    def value() -> float:
        dates, payoff = [TODAY + day for day in days], plain_payoff(strike, sign)
        option = ql.DiscreteAveragingAsianOption(
            ql.Average.Geometric, 1.0, 0, dates, payoff, market.expiry()
        )
        return market.price(option, ql.AnalyticDiscreteGeometricAveragePriceAsianEngine)

    problem = market.problem(
        lambda x: np.maximum(sign * (x[:, 1] - strike), 0),
        forward=bk.GeometricBrownianMotion([SPOT, SPOT], [market.carry, 0], [[market.sigma], [0]]),
        events=[bk.Event(np.multiply(days, DAY), state=fixing)],
    )
    return problem, value


@not_worthless
def continuous_asian(random: Random) -> Draw:
    """An option on the continuous geometric mean. The state is the log return and its integral."""
    market, sign = Market.drawn(random), random_sign(random)
    strike = market.level(random.uniform(-0.8, 0.8))

    def drift(t: float, x: Any) -> Any:
        return np.column_stack([market.log_drift * np.ones(len(x)), x[:, 0]])

    def volatility(t: float, x: Any) -> Any:
        return np.ones_like(x) * np.array([market.sigma, 0])

    def value() -> float:
        payoff = plain_payoff(strike, sign)
        option = ql.ContinuousAveragingAsianOption(ql.Average.Geometric, payoff, market.expiry())
        return market.price(option, ql.AnalyticContinuousGeometricAveragePriceAsianEngine)

    problem = market.problem(
        lambda x: np.maximum(sign * (SPOT * np.exp(x[:, 1] / market.horizon) - strike), 0),
        forward=bk.Diffusion([0, 0], drift, volatility),
    )
    return problem, value


@not_worthless
def compound(random: Random) -> Draw:
    """A call or a put on a call or a put. The reference is Geske's integral, by quadrature."""
    market, outer, inner = Market.drawn(random), random_sign(random), random_sign(random)
    strike, date = market.level(random.uniform(-1, 1)), market.horizon * random.uniform(0.1, 0.8)
    premium = float(market.black_scholes(0, SPOT, strike, inner)) * spread_out(random, 0.4, 2)

    def gain(normal: Any) -> Any:
        spot = SPOT * np.exp(market.log_drift * date + market.sigma * math.sqrt(date) * normal)
        return outer * (market.black_scholes(date, spot, strike, inner) - premium)

    def value() -> float:
        kinks = [optimize.brentq(gain, -10, 10)] if gain(-10) * gain(10) < 0 else []
        normals, weights = gauss_panels(-10, 10, kinks)
        mean = (weights * normal_density(normals)) @ np.maximum(gain(normals), 0)
        return float(math.exp(-market.rate * date) * mean)

    choice = bk.Event([date], value=lambda t, x, y: np.maximum(outer * (y - premium), 0))
    return market.problem(vanilla(strike, inner), events=[choice]), value


@not_worthless
def forward_start(random: Random) -> Draw:
    """An option whose strike, the second coordinate, is set to a multiple of a later price."""
    market, sign = Market.drawn(random), random_sign(random)
    date = market.horizon * random.uniform(0.1, 0.75)
    moneyness = market.level(random.uniform(-0.8, 0.8)) / SPOT
    reset = bk.Event([date], state=lambda t, x: np.column_stack([x[:, 0], moneyness * x[:, 0]]))
    problem = market.problem(
        lambda x: np.maximum(sign * (x[:, 0] - x[:, 1]), 0),
        forward=bk.GeometricBrownianMotion([SPOT, SPOT], [market.carry, 0], [[market.sigma], [0]]),
        events=[reset],
    )
    at_reset = float(market.black_scholes(date, SPOT, moneyness * SPOT, sign))
    return problem, lambda: math.exp(-market.dividend * date) * at_reset


def swing_option(random: Random) -> tuple[bk.Problem, Any]:
    """Two to six calls or puts, at most one to a date. Component k has k + 1 rights left."""
    market, sign, rights = Market.drawn(random), random_sign(random), int(random.integers(2, 7))
    strike, count = market.level(random.uniform(-0.7, 0.7)), round(spread_out(random, rights, 30))
    dates = market.horizon * np.arange(1, count + 1) / count

    def use_one(t: float, x: Any, y: Any) -> Any:
        with_one_fewer = np.concatenate([np.zeros_like(x), y[:, :-1]], axis=1)
        return np.maximum(y, sign * (x - strike) + with_one_fewer)

    def value() -> Any:
        """Convolve with the normal density from each date to the one before."""
        w, h = np.linspace(-9, 9, 54001, retstep=True)
        y, kernel = np.zeros((len(w), rights)), h * normal_density(w[:, None], count**-0.5)
        for t in dates[::-1]:
            x = SPOT * np.exp(market.log_drift * t + market.deviation * w[:, None])
            y = signal.fftconvolve(use_one(t, x, y), kernel, "same", axes=0)
            y *= market.discount ** (1 / count)
        return y[len(w) // 2]

    problem = market.problem(
        lambda x: np.maximum(sign * (x - strike), 0) * np.ones(rights),
        events=[bk.Event(dates[:-1], value=use_one)],
        components=rights,
    )
    return problem, value


def _two_assets(random: Random, market: Market, payoff: Any, kinks: Any, strike: float) -> Draw:
    """An option that pays `payoff(first, second)` on two correlated stocks.

    Given the first price, the payoff has its kinks at the second prices `kinks(first)`. The
    reference is a Gauss rule in each normal, split at these and where the first is `strike`.
    """
    spots = np.array([SPOT, market.level(random.uniform(-0.5, 0.5))])
    sigmas = np.array([market.sigma, market.sigma * spread_out(random, 0.6, 1.5)])
    carries = np.array([market.carry, market.rate - random.uniform(0, 0.06)])
    rho = random.uniform(-0.75, 0.9)

    def value() -> float:
        centres = np.log(spots) + (carries - sigmas**2 / 2) * market.horizon
        deviations = sigmas * math.sqrt(market.horizon)
        residual = deviations[1] * math.sqrt(1 - rho**2)
        at_strike = (math.log(max(strike, 1e-300)) - centres[0]) / deviations[0]
        total = 0.0
        for normal, weight in zip(*gauss_panels(-9, 9, [at_strike]), strict=True):
            first = math.exp(centres[0] + deviations[0] * normal)
            centre = centres[1] + deviations[1] * rho * normal
            splits = (np.log(np.maximum(kinks(first), 1e-300)) - centre) / residual
            others, weights = gauss_panels(-9, 9, splits, panels=9)
            paid = payoff(first, np.exp(centre + residual * others))
            total += weight * normal_density(normal) * (weights * normal_density(others)) @ paid
        return float(market.discount * total)

    forward = bk.GeometricBrownianMotion(spots, carries, sigmas, rho)
    return market.problem(lambda x: payoff(x[:, 0], x[:, 1]), forward=forward), value


def _weighted(random: Random, market: Market, weights: Any, strike: float) -> Draw:
    """A call or a put on a weighted sum of two prices."""
    sign, (a, b) = random_sign(random), weights
    return _two_assets(
        random,
        market,
        lambda first, second: np.maximum(sign * (a * first + b * second - strike), 0),
        lambda first: [(strike - a * first) / b],
        strike / a,
    )


@not_worthless
def exchange(random: Random) -> Draw:
    """The right to exchange one stock for another (Margrabe)."""
    return _weighted(random, Market.drawn(random), (1, -1), 0.0)


@not_worthless
def spread(random: Random) -> Draw:
    """A call or a put on the difference of two prices."""
    market = Market.drawn(random)
    return _weighted(random, market, (1, -1), SPOT * market.deviation * random.uniform(-0.5, 0.8))


@not_worthless
def basket(random: Random) -> Draw:
    """A call or a put on a weighted mean of two prices."""
    market, share = Market.drawn(random), random.uniform(0.25, 0.75)
    return _weighted(random, market, (share, 1 - share), market.level(random.uniform(-1, 1)))


@not_worthless
def rainbow(random: Random) -> Draw:
    """A call or a put on the maximum or the minimum of two prices (Stulz)."""
    market, sign = Market.drawn(random), random_sign(random)
    strike = market.level(random.uniform(-1, 1))
    pick = [np.maximum, np.minimum][random.integers(2)]
    return _two_assets(
        random,
        market,
        lambda first, second: np.maximum(sign * (pick(first, second) - strike), 0),
        lambda first: [first, strike],
        strike,
    )


@not_worthless
def merton(random: Random) -> Draw:
    """A call or a put under lognormal jumps. The reference is Merton's Poisson series."""
    market, sign, often = Market.drawn(random), random_sign(random), spread_out(random, 0.1, 10)
    scale = random.uniform(0.1, 0.3) / math.sqrt(often)
    mean, scatter = scale * random.uniform([-1, 0.3], [0.3, 1])
    strike, growth = market.level(random.uniform(-1.5, 1.5)), mean + scatter**2 / 2
    drift = market.carry - often * math.expm1(growth)

    def value() -> float:
        counts, forward = np.arange(200), SPOT * math.exp(drift * market.horizon)
        deviations = np.sqrt(market.deviation**2 + counts * scatter**2)
        values = [
            black(forward * math.exp(n * growth), strike, deviations[n], sign) for n in counts
        ]
        return float(market.discount * stats.poisson.pmf(counts, often * market.horizon) @ values)

    jump = bk.Jump(often, lambda t, x, e: x * np.expm1(mean + scatter * e))
    forward = bk.JumpDiffusion(bk.GeometricBrownianMotion(SPOT, drift, market.sigma), [jump])
    return market.problem(vanilla(strike, sign), forward=forward), value


PRODUCTS = [
    *(barriers.knock_out, barriers.knock_in, barriers.double_barrier, barriers.window_barrier),
    *(barriers.binary, barriers.one_touch, barriers.double_no_touch, barriers.american_digital),
    *(american_put, american_call, bermudan_put, cash_dividends, dividend_events),
    *(asian, geometric_asian, continuous_asian, compound, forward_start, swing_option),
    *(exchange, spread, basket, rainbow, merton, heston_model, bates),
]
