"""Problems in two and three dimensions that guided the defaults, most with a general diffusion."""

import math
from functools import partial

import numpy as np
from scipy import integrate, special

import bsdekit as bk
from bsdekit.problems import Benchmark
from tuning import entropic, normal_mean


def black(forward, strike, deviation):
    d = math.log(forward / strike) / deviation + deviation / 2
    return forward * special.ndtr(d) - strike * special.ndtr(d - deviation)


def calm_heston():
    """A discounted call in Heston's model, where Feller's condition holds."""
    rate, speed, level, noise, rho, start = 0.03, 2.0, 0.04, 0.3, -0.6, 0.05

    def drift(t, x):
        return np.column_stack([rate * x[:, 0], speed * (level - x[:, 1])])

    def volatility(t, x):
        root = np.sqrt(np.maximum(x[:, 1], 0))
        return np.column_stack([root * x[:, 0], noise * root])

    def integrand(u):
        w = u - 0.5j
        b = speed - 1j * rho * noise * w
        d = np.sqrt(b * b + noise**2 * (w * w + 1j * w))
        g, decay = (b - d) / (b + d), np.exp(-d)
        exponent = speed * level * (b - d - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent += start * (b - d) * (1 - decay) / (1 - g * decay)
        return np.exp(exponent / noise**2 + 1j * u * rate).real / (u * u + 0.25)

    problem = bk.Problem(
        forward=bk.Diffusion([100, start], drift, volatility, correlation=rho),
        horizon=1,
        terminal=lambda x: np.maximum(x[:, 0] - 100, 0),
        driver=lambda t, x, y, z: -rate * y,
    )
    y0 = 100 - 100 * math.exp(-rate / 2) / math.pi * integrate.quad(integrand, 0, 200, limit=200)[0]
    return Benchmark(problem, y0, "Lewis's formula")


def call_with_random_rate():
    """A stock and a correlated Vasicek rate."""
    speed, level, noise, rho, vol, start = 0.8, 0.05, 0.02, 0.3, 0.25, 0.03
    problem = bk.Problem(
        forward=bk.Diffusion(
            [50, start],
            lambda t, x: np.column_stack([x[:, 1] * x[:, 0], speed * (level - x[:, 1])]),
            lambda t, x: np.column_stack([vol * x[:, 0], noise + 0 * x[:, 1]]),
            correlation=rho,
        ),
        horizon=1,
        terminal=lambda x: np.maximum(x[:, 0] - 52, 0),
        driver=lambda t, x, y, z: -x[:, 1] * y,
    )
    duration = lambda t: -math.expm1(-speed * t) / speed
    first = noise * integrate.quad(duration, 0, 1)[0]
    second = noise**2 * integrate.quad(lambda t: duration(t) ** 2, 0, 1)[0]
    bond = math.exp(second / 2 - level - (start - level) * duration(1))
    y0 = bond * black(50 / bond, 52, math.sqrt(vol**2 + 2 * rho * vol * first + second))
    return Benchmark(problem, y0, "Merton's formula")


def stepped_basket(dimension=3):
    """A put on a geometric mean, with the assets written as a general diffusion."""
    vol = np.array([0.2, 0.3, 0.25])[:dimension]
    problem = bk.Problem(
        forward=bk.Diffusion(
            np.full(dimension, 10), lambda t, x: 0.03 * x, lambda t, x: vol * x, correlation=0.4
        ),
        horizon=1,
        terminal=lambda x: np.maximum(10 - np.abs(x).prod(axis=1) ** (1 / dimension), 0),
        driver=lambda t, x, y, z: 0.1 * np.linalg.norm(z, axis=1) - 0.03 * y,
    )
    deviation = math.sqrt(0.4 * vol.sum() ** 2 + 0.6 * vol @ vol) / dimension
    mean = 10 * math.exp(0.03 - np.mean(vol**2) / 2 + deviation**2 / 2 - 0.1 * deviation)
    return Benchmark(problem, math.exp(-0.03) * black(10, mean, deviation), "closed form")


def coupled_waves(dimension=3):
    """Each coordinate's coefficients depend on its neighbour. The source is manufactured."""
    drift = lambda t, x: 0.3 * np.sin(np.roll(x, 1, axis=1)) - 0.4 * x
    volatility = lambda t, x: 0.5 + 0.15 * np.cos(np.roll(x, -1, axis=1))

    def y(t, x):
        return 1 + np.exp(-0.3 * t) * np.sin(x[:, 0] + 0.5) * np.cos(x[:, 1:]).prod(axis=1)

    def gradient(t, x):
        sines, cosines = np.sin(x[:, 1:]), np.cos(x[:, 1:])
        others = np.roll(cosines, 1, axis=1) if dimension == 3 else 1
        first = np.cos(x[:, :1] + 0.5) * cosines.prod(axis=1, keepdims=True)
        return np.exp(-0.3 * t) * np.hstack([first, -np.sin(x[:, :1] + 0.5) * sines * others])

    def driver(t, x, value, z):
        u, slope, sigma = y(t, x), gradient(t, x), volatility(t, x)
        generator = (drift(t, x) * slope).sum(axis=1) - (u - 1) * (0.3 + (sigma**2).sum(axis=1) / 2)
        bend = lambda value, z: 0.3 * np.cos(value) + 0.2 * np.sqrt(1 + (z**2).sum(axis=1))
        return bend(value, z) - bend(u, sigma * slope) - generator

    forward = bk.Diffusion([0.4, -0.3, 0.6][:dimension], drift, volatility)
    problem = bk.Problem(forward=forward, horizon=1, terminal=lambda x: y(1, x), driver=driver)
    return Benchmark(problem, y(0, forward.x0[None])[0], "manufactured", y)


def three_factor_bond():
    """A bond under the sum of three square-root rates."""
    speed, level = np.array([0.5, 1.0, 1.5]), np.array([0.04, 0.03, 0.02])
    noise, start = np.array([0.1, 0.15, 0.12]), np.array([0.02, 0.04, 0.01])
    problem = bk.Problem(
        forward=bk.Diffusion(
            start, lambda t, x: speed * (level - x), lambda t, x: noise * np.sqrt(np.maximum(x, 0))
        ),
        horizon=3,
        terminal=lambda x: np.ones(len(x)),
        driver=lambda t, x, y, z: -x.sum(axis=1) * y,
    )
    root = np.sqrt(speed**2 + 2 * noise**2)
    below = 2 * root + (speed + root) * np.expm1(3 * root)
    factor = (2 * root * np.exp(1.5 * (speed + root)) / below) ** (2 * speed * level / noise**2)
    y0 = np.prod(factor * np.exp(-2 * np.expm1(3 * root) / below * start))
    return Benchmark(problem, float(y0), "Cox, Ingersoll and Ross")


def best_of_three():
    """A call on the largest of three assets, with two interest rates. The hedge always borrows."""
    vol = np.array([0.2, 0.25, 0.3])

    def driver(t, x, y, z):
        stock = (z / vol).sum(axis=1)
        return -0.02 * y - 0.03 * stock + 0.04 * np.maximum(stock - y, 0)

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(np.full(3, 100), 0.05, vol),
        horizon=1,
        terminal=lambda x: np.maximum(x.max(axis=1) - 100, 0),
        driver=driver,
    )
    above = lambda s: 1 - special.ndtr((math.log(s / 100) - 0.06) / vol + vol / 2).prod()
    return Benchmark(problem, math.exp(-0.06) * integrate.quad(above, 100, 1500)[0], "quadrature")


def entropic_factors(dimension=2):
    """Mean-reverting factors under a quadratic driver. E exp ξ is a product over them."""
    speed, noise = np.array([1.0, 0.4, 0.7])[:dimension], np.array([0.7, 0.5, 0.6])[:dimension]
    start = np.array([0.3, -0.5, 0.1])[:dimension]
    parts = [np.tanh, lambda s: np.minimum(np.abs(s), 1), np.cos][:dimension]
    problem = bk.Problem(
        forward=bk.Diffusion(start, lambda t, x: -speed * x, lambda t, x: noise),
        horizon=1,
        terminal=lambda x: sum(part(x[:, k]) for k, part in enumerate(parts)),
        driver=lambda t, x, y, z: 0.25 * np.sum(z**2, axis=1),
    )
    laws = zip(
        start * np.exp(-speed), noise * np.sqrt(-np.expm1(-2 * speed) / (2 * speed)), strict=True
    )
    means = [
        normal_mean(lambda s, part=part: np.exp(part(s) / 2), *law)
        for part, law in zip(parts, laws, strict=True)
    ]
    return Benchmark(problem, 2 * math.log(math.prod(means)), "Cole-Hopf")


def hyperbolic_pair():
    """The hyperbolic sines of two correlated Brownian motions, under a quadratic driver."""
    noise, start = np.array([0.5, 0.4]), np.array([0.3, -0.1])
    forward = bk.Diffusion(
        np.sinh(start), lambda t, x: noise**2 / 2 * x, lambda t, x: noise * np.sqrt(1 + x**2), -0.3
    )
    terminal = lambda x: 1 + np.clip(x[:, 0] - x[:, 1] ** 2, -0.5, 1)
    s = np.linspace(-6, 6, 1201)
    normals = np.stack(np.meshgrid(s, s), -1).reshape(-1, 2)
    final = np.sinh(start + noise * (normals @ np.linalg.cholesky([[1, -0.3], [-0.3, 1]]).T))
    mean = np.average(np.exp(-0.6 * terminal(final)), weights=np.exp(-(normals**2).sum(1) / 2))
    return entropic(forward, 1, terminal, -0.6, mean)


def exchange_with_random_rate():
    """Two assets and a square-root rate, which drops out of Margrabe's formula."""

    def drift(t, x):
        return np.column_stack([x[:, 2] * x[:, 0], x[:, 2] * x[:, 1], 0.6 * (0.05 - x[:, 2])])

    def volatility(t, x):
        return np.column_stack([0.3 * x[:, 0], 0.2 * x[:, 1], 0.1 * np.sqrt(np.abs(x[:, 2]))])

    problem = bk.Problem(
        forward=bk.Diffusion([21, 20, 0.03], drift, volatility, 0.25),
        horizon=1,
        terminal=lambda x: np.maximum(x[:, 0] - x[:, 1], 0),
        driver=lambda t, x, y, z: -x[:, 2] * y,
    )
    return Benchmark(problem, black(21, 20, math.sqrt(0.13 - 0.5 * 0.06)), "Margrabe")


def call_with_switching_rate(rate=0.1):
    """The rate applies while a factor is positive. That time has the arcsine law.

    The factor looks smooth beside the stock, but one polynomial along it misses the switch.
    """
    problem = bk.Problem(
        forward=bk.Diffusion([50, 0], lambda t, x: 0 * x, lambda t, x: x * [0.25, 0] + [0, 1]),
        horizon=1,
        terminal=lambda x: np.maximum(x[:, 0] - 52, 0),
        driver=lambda t, x, y, z: -rate * np.heaviside(x[:, 1], 0.5) * y,
    )
    return Benchmark(problem, black(50, 52, 0.25) * special.i0e(rate / 2), "closed form")


ALL = {
    "calm_heston": calm_heston,
    "call_with_random_rate": call_with_random_rate,
    "three_factor_bond": three_factor_bond,
    "best_of_three": best_of_three,
    "hyperbolic_pair": hyperbolic_pair,
    "exchange_with_random_rate": exchange_with_random_rate,
    "call_with_switching_rate": call_with_switching_rate,
    **{
        f"{make.__name__}({dimension})": partial(make, dimension)
        for make in (stepped_basket, coupled_waves, entropic_factors)
        for dimension in (2, 3)
    },
}
