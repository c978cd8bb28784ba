"""Inputs on which a solver can be confidently wrong, each with its right value."""

import math

import numpy as np
from scipy import special

import bsdekit as bk


def line(terminal, driver=None, horizon=1, **others):
    others = {"forward": bk.BrownianMotion(0), **others}
    return bk.Problem(horizon=horizon, terminal=terminal, driver=driver, **others)


BELOW_ONE = bk.Boundary(lambda t, x: 1 - x[:, 0], 1)
UNIT = lambda t, x: np.column_stack([x[:, 0], 1 - x[:, 0]])


def touches(t, x):
    """The chance that x + W reaches 1 in the time from t to 1."""
    return 2 * special.ndtr((x - 1) / math.sqrt(1 - t))


def american_put(spot, horizon, sigma=0.2, dividend=0.0):
    payoff = lambda x: np.maximum(100 - x[:, 0], 0)
    return line(
        payoff,
        lambda t, x, y, z: -0.05 * y,
        horizon,
        forward=bk.GeometricBrownianMotion(spot, 0.05 - dividend, sigma),
        exercise=bk.Exercise(lambda t, x: payoff(x)),
    )


def call(forward, horizon, strike=100, rate=0.0, **others):
    driver = (lambda t, x, y, z: -rate * y) if rate else None
    terminal = lambda x: np.maximum(x[:, 0] - strike, 0)
    return line(terminal, driver, horizon, forward=forward, **others)


def earnings_day(day, horizon, usual=0.2, busy=1.2):
    sigma = lambda t: busy if day <= 365 * t < day + 1 else usual
    deviation = math.sqrt(usual**2 * (horizon - 1 / 365) + busy**2 / 365)
    forward = bk.Diffusion(100, lambda t, x: 0, lambda t, x: sigma(t) * x)
    return call(forward, horizon), 100 * (2 * special.ndtr(deviation / 2) - 1)


def dividend_call(day):
    date = day / 365
    to_come = lambda t: 5 * math.exp(-0.05 * (date - t)) * (t <= date)
    right = bk.Exercise(lambda t, x: np.maximum(x[:, 0] + to_come(t) - 100, 0))
    return call(
        bk.GeometricBrownianMotion(100 - to_come(0), 0.05, 0.2), 1, rate=0.05, exercise=right
    )


def cir_bond():
    root = lambda x: np.sqrt(np.maximum(x, 0))
    forward = bk.Diffusion(
        0.05, lambda t, x: 0.1 * (0.1 - root(x) ** 2), lambda t, x: 0.5 * root(x)
    )
    return line(lambda x: 1, lambda t, x, y, z: -np.maximum(x[:, 0], 0) * y, 10, forward=forward)


def asian():
    forward = bk.Diffusion(
        [2, 0],
        lambda t, x: np.column_stack([0.05 * x[:, 0], x[:, 0]]),
        lambda t, x: np.stack([0.5 * x[:, :1], 0 * x[:, :1]], axis=1),
    )
    return line(lambda x: np.maximum(x[:, 1] - 2, 0), lambda t, x, y, z: -0.05 * y, forward=forward)


def hull_white_bond():
    """The short rate is X plus a stepwise curve."""
    ends, rates = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30]), np.linspace(0.02, 0.045, 9)
    speed, sigma, horizon = 0.1, 0.01, 30
    driver = lambda t, x, y, z: -(x[:, 0] + rates[np.searchsorted(ends, t)]) * y
    decayed = lambda rate: -math.expm1(-rate * horizon) / rate
    variance = (sigma / speed) ** 2 * (horizon - 2 * decayed(speed) + decayed(2 * speed))
    problem = line(lambda x: 1, driver, horizon, forward=bk.OrnsteinUhlenbeck(0, speed, 0, sigma))
    return problem, math.exp(variance / 2 - rates @ np.diff(ends, prepend=0))


def separable_control():
    parts = [np.abs, lambda s: s**2 / 2, lambda s: np.maximum(s - 0.3, 0) + np.cos(s)]
    s, h = np.linspace(-10, 10, 200001, retstep=True)
    density = h * np.exp(-(s**2) / 2) / math.sqrt(2 * math.pi)
    problem = line(
        lambda x: sum(part(x[:, k]) for k, part in enumerate(parts)),
        lambda t, x, y, z: -(z**2).sum(axis=1) / 2,
        forward=bk.BrownianMotion(np.zeros(3)),
    )
    return problem, -sum(math.log(np.sum(density * np.exp(-part(s)))) for part in parts)


# The values of the options are QuantLib's.
HIDDEN = {
    "put near its boundary": (american_put(83, 1), 17.084987),
    "put of 10 years": (american_put(78, 10), 22.58601),
    "put of 30 years": (american_put(80, 30), 21.4741),
    "stiff drift": (
        line(
            lambda x: 1 + np.exp(-(x**2)),
            forward=bk.Diffusion(0.5, lambda t, x: -200 * x, lambda t, x: 1),
        ),
        1 + (1 + 2 / 400) ** -0.5,
    ),
    "saturating driver": (
        line(lambda x: 2, lambda t, x, y, z: -100 * np.clip(y - 1, -0.5, 0.5)),
        1,
    ),
}
IN_TIME = {
    "season": (
        line(lambda x: 1, lambda t, x, y, z: 1 - y * math.sin(2 * math.pi * t), 16),
        14.73238,
    ),
    "earnings day": earnings_day(40, 2),
    "a day in 30 years": earnings_day(7001, 30, 0.05, 3),
    "dividend": (dividend_call(360), 9.99815),
    "a day at rare states": (
        line(lambda x: 1, lambda t, x, y, z: 7300 * (x[:, 0] > 2.5) * (0.5 <= t < 0.5 + 1 / 365)),
        1 + 20 * special.ndtr(-2.5 / math.sqrt(0.5 + 0.5 / 365)),
    ),
    "smooth spike": (
        line(lambda x: 1, lambda t, x, y, z: 100 * math.exp(-((365 * (t - 7.3)) ** 2)), 30),
        1 + 100 * math.sqrt(math.pi) / 365,
    ),
}
TAILS = {
    "far digital": (
        line(lambda x: 1 + 0.01 * x[:, 0] + 1e8 * (x[:, 0] > 6)),
        1 + 1e8 * special.ndtr(-6),
    ),
    "rare range": (
        line(lambda x: (x[:, 0] > 3.2) & (x[:, 0] < 3.7)),
        special.ndtr(-3.2) - special.ndtr(-3.7),
    ),
    "a far corner": (
        line(
            lambda x: 1 + 1e5 * ((x[:, 0] > 3.3) & (x[:, 1] > 3.3)),
            forward=bk.BrownianMotion(np.zeros(8)),
        ),
        1 + 1e5 * special.ndtr(-3.3) ** 2,
    ),
    "growth far out": (
        line(lambda x: 1, lambda t, x, y, z: 0.8 * x[:, 0] ** 2 * y),
        math.cos(math.sqrt(1.6)) ** -0.5,  # Cameron and Martin's formula
    ),
    "wild call": (
        call(bk.GeometricBrownianMotion(1, 0, 0.8), 10, 1),
        2 * special.ndtr(0.4 * math.sqrt(10)) - 1,
    ),
}
SLOW_TO_CONVERGE = {
    "cir bond": (cir_bond(), 0.723688),
    "asian": (asian(), 0.2464157),
    "hull-white bond": hull_white_bond(),
    "separable control": separable_control(),
}
ALL = HIDDEN | IN_TIME | TAILS | SLOW_TO_CONVERGE
