"""Families of ordinary problems with random parameters, each with an independent value.

A family takes a generator and returns the problem, and a function that computes its y0 to about
five digits.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import QuantLib as ql
from scipy import integrate, signal, special, stats

import bsdekit as bk
import measure  # noqa: F401  (it puts the tests on the path)
from finite_differences import solve_pde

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


def _curve(rate: float) -> Any:
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def _quoted(spot: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(spot))


def _price(strike: float, sign: int, exercise: Any, engine: Any) -> float:
    kind = ql.Option.Call if sign > 0 else ql.Option.Put
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), exercise)
    option.setPricingEngine(engine)
    return float(option.NPV())


def _american(random: Random, sign: int) -> Draw:
    """Half of the spots lie within a few per cent of the exercise boundary."""
    days, sigma = round(spread_out(random, 7, 30 * 365)), spread_out(random, 0.1, 0.6)
    gain, cost = random.uniform(0.01, 0.1), random.uniform(0, 0.05)
    rate, dividend = (cost, gain) if sign > 0 else (gain, cost)
    deviation = sigma * math.sqrt(min(days * DAY, 4))

    def value(spot: float) -> float:
        volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, ql.Actual365Fixed())
        process = ql.BlackScholesMertonProcess(
            _quoted(spot),
            _curve(dividend),
            _curve(rate),
            ql.BlackVolTermStructureHandle(volatility),
        )
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
        return _price(100, sign, ql.AmericanExercise(TODAY, TODAY + days), engine)

    spot = 100 * math.exp(deviation * random.uniform(-1, 1))
    if random.random() < 0.5:
        inside, outside = 100.0, 100 * 50.0**sign
        for _ in range(20):
            middle = math.sqrt(inside * outside)
            waits = value(middle) > sign * (middle - 100) + 1e-5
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
    return problem, lambda: value(spot)


def american_put(random: Random) -> Draw:
    return _american(random, -1)


def american_call(random: Random) -> Draw:
    return _american(random, 1)


def _by_convolution(
    spot: float, rate: float, sigma: float, payoffs: list[tuple[float, Any]]
) -> float:
    """The right to take one of these (date, payoff) on an asset that grows at `rate`."""
    w, h = np.linspace(-9, 9, 36001, retstep=True)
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
    return problem, lambda: solve_pde(
        x0=math.log(100),
        width=9 * deviation + rate * horizon,
        horizon=horizon,
        drift=lambda t, u: rate - sigma(t, np.exp(u)) ** 2 / 2,
        volatility=lambda t, u: sigma(t, np.exp(u)),
        terminal=lambda u: np.maximum(sign * (np.exp(u) - strike), 0),
        driver=lambda t, u, y, z: -rate * y,
        points=301,
    )


def heston(random: Random) -> Draw:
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
        process = ql.HestonProcess(
            _curve(rate), _curve(0), _quoted(100), start, speed, mean, eta, rho
        )
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process))
        return _price(strike, sign, ql.EuropeanExercise(TODAY + days), engine)

    problem = bk.Problem(
        forward=bk.Diffusion([100, start], drift, volatility, rho),
        horizon=days * DAY,
        terminal=vanilla(strike, sign),
        driver=discounting(rate),
    )
    return problem, value


def cir_bond(random: Random) -> Draw:
    horizon, speed = spread_out(random, 1, 30), spread_out(random, 0.05, 2)
    start, mean, sigma = (
        random.uniform(0.005, 0.1),
        random.uniform(0.02, 0.1),
        spread_out(random, 0.05, 0.6),
    )
    problem = bk.Problem(
        forward=bk.Diffusion(
            start,
            lambda t, x: speed * (mean - np.maximum(x, 0)),
            lambda t, x: sigma * np.sqrt(np.maximum(x, 0)),
        ),
        horizon=horizon,
        terminal=lambda x: 1,
        driver=lambda t, x, y, z: -np.maximum(x[:, 0], 0) * y,
    )
    h = math.sqrt(speed**2 + 2 * sigma**2)
    below = 2 * h + (speed + h) * math.expm1(h * horizon)
    level = (2 * h * math.exp((speed + h) * horizon / 2) / below) ** (2 * speed * mean / sigma**2)
    return problem, lambda: level * math.exp(-2 * math.expm1(h * horizon) / below * start)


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


def seasonal_driver(random: Random) -> Draw:
    horizon, frequency = (
        float(random.choice([1, 2, 4, 5, 8, 10, 16, 30])),
        random.choice([1, 1, 2, 4, 12]),
    )
    omega, phase = (
        2 * math.pi * min(frequency, 64 // horizon),
        random.choice([0, random.uniform(0, 6)]),
    )
    rate, swing, income, wave = (
        random.uniform(0, 0.1),
        random.uniform(0, 1),
        *random.uniform(0, 1, 2),
    )

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        season = math.sin(omega * t + phase)
        return income + wave * season * x[:, 0] ** 2 - (rate + swing * season) * y

    def slope(t: float, state: Any) -> list[float]:
        season = math.sin(omega * t + phase)
        return [-(rate + swing * season) * state[0], state[0] * (income + wave * season * 0.09 * t)]

    def value() -> float:
        discount, earned = integrate.solve_ivp(
            slope, (0, horizon), [1, 0], max_step=0.5 / omega, rtol=1e-9
        ).y[:, -1]
        return float(earned + discount * (2 + math.exp(-0.045 * horizon)))

    forward = bk.BrownianMotion(0, volatility=0.3)
    return bk.Problem(
        forward=forward, horizon=horizon, terminal=lambda x: 2 + np.cos(x), driver=driver
    ), value


def _on_a_line(horizon: float, terminal: Any, driver: Any) -> Draw:
    """For a Brownian motion from zero, with functions of flat arrays."""
    problem = bk.Problem(
        forward=bk.BrownianMotion(0),
        horizon=horizon,
        terminal=lambda x: terminal(x[:, 0]),
        driver=lambda t, x, y, z: driver(t, x[:, 0], y, z[:, 0]),
    )
    coefficients = {"drift": lambda t, x: 0, "volatility": lambda t, x: 1}
    return problem, lambda: solve_pde(
        x0=0,
        width=6.5 * horizon**0.5,
        horizon=horizon,
        terminal=terminal,
        driver=driver,
        **coefficients,
    )


def stiff_driver(random: Random) -> Draw:
    """y is drawn to a function of x, linearly or by a cube."""
    horizon, power = spread_out(random, 0.3, 3), random.choice([1, 3])
    speed, wave, shift = (
        spread_out(random, 3, 300) / horizon / power,
        random.uniform(0, 0.6),
        random.uniform(0, 6),
    )
    level = random.uniform(0.5, 1.5)
    return _on_a_line(
        horizon,
        lambda x: level + 0.3 * np.tanh(x),
        lambda t, x, y, z: speed * (1 + wave * np.sin(x + shift) - y**power),
    )


def saturating_driver(random: Random) -> Draw:
    horizon, cap, level = (
        spread_out(random, 0.3, 3),
        spread_out(random, 0.02, 1),
        random.uniform(1.2, 3),
    )
    speed, smooth, drift = (
        spread_out(random, 1, 200) / horizon,
        random.random() < 0.5,
        random.uniform(-0.5, 0.5),
    )

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        pull = cap * np.tanh((y - 1) / cap) if smooth else np.clip(y - 1, -cap, cap)
        return drift * np.tanh(z) - speed * pull

    return _on_a_line(horizon, lambda x: level + 0.5 * np.abs(x), driver)


def funded_spread(random: Random) -> Draw:
    horizon, sigma, drift = (
        spread_out(random, 0.1, 3),
        spread_out(random, 0.1, 0.5),
        random.uniform(0, 0.1),
    )
    lending, extra, short = (
        random.uniform(0, 0.04),
        spread_out(random, 0.01, 0.3),
        random.uniform(0.5, 1.5),
    )
    deviation = sigma * horizon**0.5
    low, high = 100 * np.exp(deviation * random.uniform([-1.2, 0.3], [-0.3, 1.2]))

    def payoff(s: Any) -> Any:
        return np.maximum(s - low, 0) - short * np.maximum(s - high, 0)

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        stock = z / sigma
        return -lending * y - (drift - lending) * stock + extra * np.maximum(stock - y, 0)

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, drift, sigma),
        horizon=horizon,
        terminal=lambda x: payoff(x[:, 0]),
        driver=lambda t, x, y, z: driver(t, x, y, z[:, 0]),
    )
    return problem, lambda: solve_pde(
        x0=math.log(100),
        width=7 * deviation + (lending + extra) * horizon,
        horizon=horizon,
        drift=lambda t, u: drift - sigma**2 / 2,
        volatility=lambda t, u: sigma,
        terminal=lambda u: payoff(np.exp(u)),
        driver=driver,
    )


def funded_basket(random: Random) -> Draw:
    """The hedge of a call always borrows, so the value is the risk-neutral one at that rate."""
    size, horizon, rho = (
        round(spread_out(random, 2, 30)),
        random.uniform(0.25, 2),
        random.uniform(0.1, 0.7),
    )
    sigmas, weights = random.uniform(0.15, 0.45, size), random.dirichlet(np.full(size, 4))
    drift, lending, borrowing = random.uniform([0.02, 0, 0.05], [0.08, 0.03, 0.1])
    strike = random.uniform(90, 110)
    loading = sigmas[:, None] * np.linalg.cholesky(rho + (1 - rho) * np.eye(size))
    to_stock = np.linalg.solve(loading, np.ones(size))

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        stock = z @ to_stock
        return (
            -lending * y
            - (drift - lending) * stock
            + (borrowing - lending) * np.maximum(stock - y, 0)
        )

    def value() -> float:
        axes = np.linalg.qr(np.column_stack([weights @ loading, np.eye(size)]))[0]
        normals = special.ndtri(stats.qmc.Sobol(size, bits=48, seed=0).random_base2(19))
        logs = (borrowing - sigmas**2 / 2) * horizon + horizon**0.5 * normals @ (loading @ axes).T
        put = np.maximum(strike - 100 * np.exp(logs) @ weights, 0).mean()
        return float(100 + math.exp(-borrowing * horizon) * (put - strike))

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(np.full(size, 100), drift, sigmas, rho),
        horizon=horizon,
        terminal=lambda x: np.maximum(x @ weights - strike, 0),
        driver=driver,
    )
    return problem, value


ALL = [
    *(american_put, american_call, cash_dividends, bermudan_put, european, digital),
    *(stepwise_curves, local_volatility, heston, cir_bond, fast_reversion),
    *(seasonal_driver, stiff_driver, saturating_driver, funded_spread, funded_basket),
]
