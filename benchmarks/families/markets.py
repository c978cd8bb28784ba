"""A random Black-Scholes market, and other parts that the draws of products share."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql
from scipy import special

import bsdekit as bk

from .common import DAY, TODAY, Draw, Random, discounting, spread_out, stock

SPOT = 100.0
LEAST_VALUE = 1e-4 * SPOT


class Market(NamedTuple):
    """A stock that starts at `SPOT` and pays a dividend yield, up to a maturity in days."""

    days: int
    rate: float
    dividend: float
    sigma: float

    @classmethod
    def drawn(cls, random: Random) -> "Market":
        """Draw a maturity of two weeks to five years. A third of the stocks pay no dividend."""
        days, rate = round(spread_out(random, 14, 5 * 365)), random.uniform(0, 0.1)
        return cls(days, rate, max(random.uniform(-0.04, 0.08), 0), spread_out(random, 0.1, 0.5))

    @property
    def horizon(self) -> float:
        return self.days * DAY

    @property
    def deviation(self) -> float:
        """The standard deviation of the logarithm of the price at maturity."""
        return self.sigma * math.sqrt(self.horizon)

    @property
    def carry(self) -> float:
        return self.rate - self.dividend

    @property
    def log_drift(self) -> float:
        return self.carry - self.sigma**2 / 2

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.horizon)

    def level(self, deviations: float) -> float:
        """Return the price that lies this many standard deviations above the spot."""
        return SPOT * math.exp(self.deviation * deviations)

    def black_scholes(self, t: Any, spot: Any, strike: float, sign: int) -> Any:
        """Return the value at time t of a call (sign 1) or a put (sign -1), also at maturity."""
        left = np.maximum(self.horizon - t, 1e-20)
        forward, deviation = spot * np.exp(self.carry * left), self.sigma * np.sqrt(left)
        d = np.log(forward / strike) / deviation + deviation / 2
        asset, cash = special.ndtr(sign * d), special.ndtr(sign * (d - deviation))
        return sign * np.exp(-self.rate * left) * (forward * asset - strike * cash)

    def problem(self, terminal: Any, **features: Any) -> bk.Problem:
        """Return the pricing problem. Its process is the stock, unless `forward` is given."""
        features.setdefault("forward", bk.GeometricBrownianMotion(SPOT, self.carry, self.sigma))
        return bk.Problem(
            horizon=self.horizon, terminal=terminal, driver=discounting(self.rate), **features
        )

    def expiry(self) -> Any:
        return ql.EuropeanExercise(TODAY + self.days)

    def price(self, option: Any, engine: Any, *settings: Any) -> float:
        """Return the value of a QuantLib option, given the class of its engine."""
        process = stock(SPOT, self.rate, self.sigma, self.dividend)
        option.setPricingEngine(engine(process, *settings))
        return float(option.NPV())


def random_sign(random: Random) -> int:
    return int(random.choice([-1, 1]))


def option_type(sign: int) -> Any:
    return ql.Option.Call if sign > 0 else ql.Option.Put


def plain_payoff(strike: float, sign: int) -> Any:
    return ql.PlainVanillaPayoff(option_type(sign), strike)


def not_worthless(family: Callable[[Random], Draw]) -> Callable[[Random], Draw]:
    """Make a family draw again while its value is below 10⁻⁴ of the spot."""

    @functools.wraps(family)
    def redrawn(random: Random) -> Draw:
        while True:
            problem, value = family(random)
            if abs(value()) >= LEAST_VALUE:
                return problem, value

    return redrawn
