"""What the families share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import special

import bsdekit as bk

Draw = tuple[bk.Problem, Callable[[], float]]
Random = np.random.Generator

TODAY = ql.Date(1, 1, 2030)
DAY = 1 / 365


def spread_out(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def black(forward: float, strike: float, deviation: float, sign: int) -> float:
    d = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * special.ndtr(sign * d) - strike * special.ndtr(sign * (d - deviation)))


def vanilla(strike: float, sign: int) -> Callable[[Any], Any]:
    return lambda x: np.maximum(sign * (x[:, 0] - strike), 0)


def discounting(rate: float) -> Callable[..., Any]:
    return lambda t, x, y, z: -rate * y


def curve(rate: float) -> Any:
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def quoted(spot: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(spot))


def stock(spot: float, rate: float, sigma: float, dividend: float = 0.0) -> Any:
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        quoted(spot), curve(dividend), curve(rate), ql.BlackVolTermStructureHandle(volatility)
    )


def price(strike: float, sign: int, exercise: Any, engine: Any) -> float:
    kind = ql.Option.Call if sign > 0 else ql.Option.Put
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), exercise)
    option.setPricingEngine(engine)
    return float(option.NPV())


def gauss_panels(low: float, high: float, kinks: Any = (), panels: int = 40) -> tuple[Any, Any]:
    """Return the nodes and weights of a composite Gauss-Legendre rule, split at the kinks."""
    edges = np.union1d(np.linspace(low, high, panels + 1), np.clip(kinks, low, high))
    nodes, weights = special.roots_legendre(12)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def normal_density(x: Any, deviation: float = 1.0) -> Any:
    return np.exp(-((x / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi))
