"""Problems outside the gallery that guided the defaults, with independently computed values."""

import math

import numpy as np
from scipy import integrate, special

import bsdekit as bk
from bsdekit.problems import Benchmark
from finite_differences import solve_pde

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()


def normal_mean(function, mean=0.0, deviation=1.0):
    """E function(mean + deviation * normal), also across kinks."""
    s = np.linspace(-9, 9, 360_001)
    weights = np.exp(-s * s / 2)
    return float(np.sum(weights * function(mean + deviation * s)) / weights.sum())


def by_differences(forward, horizon, width, drift, volatility, terminal, driver):
    problem = bk.Problem(
        forward=forward,
        horizon=horizon,
        terminal=lambda x: terminal(x[:, 0]),
        driver=lambda t, x, y, z: driver(t, x[:, 0], y, z[:, 0]),
    )
    y0 = solve_pde(
        x0=forward.x0[0],
        width=width,
        horizon=horizon,
        drift=drift,
        volatility=volatility,
        terminal=terminal,
        driver=driver,
        points=201,
    )
    return Benchmark(problem, y0, "finite differences")


def entropic(forward, horizon, terminal, aversion, mean_of_exponential, **options):
    """With f = aversion |z|² / 2, Y0 = log E exp(aversion ξ) / aversion."""
    problem = bk.Problem(
        forward=forward,
        horizon=horizon,
        terminal=terminal,
        driver=lambda t, x, y, z: aversion / 2 * np.sum(z**2, axis=1),
        **options,
    )
    return Benchmark(problem, math.log(mean_of_exponential) / aversion, "Cole-Hopf")


def ambiguous_digital():
    """A jump in ξ. As u rises in x, the driver 0.3 |z| is a change of drift."""
    problem = bk.Problem(
        forward=bk.BrownianMotion(0.0),
        horizon=1,
        terminal=lambda x: x[:, 0] > 0.4,
        driver=lambda t, x, y, z: 0.3 * np.abs(z[:, 0]) - 0.1 * y,
    )
    return Benchmark(problem, math.exp(-0.1) * special.ndtr(-0.1), "closed form")


def corridor(aversion=0.7):
    """Two jumps in ξ, and a quadratic driver."""
    inside = special.ndtr((1.1 + 0.05) / 0.9) - special.ndtr((-0.6 + 0.05) / 0.9)
    terminal = lambda x: 0.5 + (x > -0.6) * (x < 1.1)
    mean = math.exp(aversion / 2) * (1 + inside * math.expm1(aversion))
    return entropic(bk.BrownianMotion(0.15, -0.2, 0.9), 1, terminal, aversion, mean)


def cash_or_asset():
    """A jump in ξ of a mean-reverting state, and a quadratic driver."""
    terminal = lambda x: np.where(x > 0.45, 1 + x, 0.8)
    deviation = 0.5 * math.sqrt(-math.expm1(-1.68) / 2.4)
    mean = normal_mean(lambda x: np.exp(-0.5 * terminal(x)), 0.5 - 0.3 * math.exp(-0.84), deviation)
    return entropic(bk.OrnsteinUhlenbeck(0.2, 1.2, 0.5, 0.5), 0.7, terminal, -0.5, mean)


def entropic_straddle():
    terminal = lambda x: np.minimum(np.abs(x - 0.3), 1.5)
    mean = normal_mean(lambda x: np.exp(-1.2 * terminal(x)), 0.08, 0.7 * math.sqrt(0.8))
    return entropic(bk.BrownianMotion(0, 0.1, 0.7), 0.8, terminal, -1.2, mean)


def seasonal_storage():
    """Mean reversion, a kink, and a driver that changes with time and jumps at t = 1/2."""

    def driver(t, x, y, z):
        cost = 0.4 if t < 0.5 else 0.1
        return math.sin(3 * t) * x - cost * np.maximum(y - 0.5, 0) + 0.2 * np.tanh(z)

    return by_differences(
        bk.OrnsteinUhlenbeck(1.0, 1.5, 0.6, 0.5),
        1.0,
        2.5,
        lambda t, x: 1.5 * (0.6 - x),
        lambda t, x: 0.5 + 0 * x,
        lambda x: np.maximum(x - 0.7, 0),
        driver,
    )


def local_volatility_put():
    drift = lambda t, x: 0.02 * x
    volatility = lambda t, x: (0.2 + 0.05 * t) * np.sqrt(np.maximum(x, 0.05))
    return by_differences(
        bk.Diffusion(1.0, drift, volatility),
        1.0,
        1.4,
        drift,
        volatility,
        lambda x: np.maximum(1.05 - x, 0),
        lambda t, x, y, z: -0.02 * y + 0.15 * np.abs(z),
    )


def fisher_front():
    return by_differences(
        bk.BrownianMotion(0.2, 0, 0.8),
        1.5,
        6.0,
        lambda t, x: 0 * x,
        lambda t, x: 0.8 + 0 * x,
        lambda x: np.clip(0.3 - x, 0, 1),
        lambda t, x, y, z: y * (1 - y),
    )


def correlated_exchange():
    """Margrabe's option on correlated assets with drifts, priced by the linear driver."""
    volatility, drift, rho = np.array([0.3, 0.18]), np.array([0.08, 0.01]), -0.4
    sigma = volatility[:, None] * np.linalg.cholesky([[1, rho], [rho, 1]])
    premium = np.linalg.solve(sigma, drift - 0.03)
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion([52, 50], drift, volatility, rho),
        horizon=0.75,
        terminal=lambda x: np.maximum(x[:, 0] - x[:, 1], 0),
        driver=lambda t, x, y, z: -0.03 * y - z @ premium,
    )
    spread = np.linalg.norm(sigma[0] - sigma[1]) * math.sqrt(0.75)
    d = math.log(52 / 50) / spread + spread / 2
    return Benchmark(problem, 52 * special.ndtr(d) - 50 * special.ndtr(d - spread), "Margrabe")


def wavy_cube():
    """Three coordinates that no feature explains, with a manufactured source."""
    forward = bk.BrownianMotion([0.3, -0.2, 0.5], volatility=[0.5, 0.6, 0.4])

    def y(t, x):
        return (1 + t / 2) * np.cos(x[:, 0]) * np.sin(1 + x[:, 1]) + x[:, 2] * x[:, 0]

    def driver(t, x, value, z):
        wave = np.cos(x[:, 0]) * np.sin(1 + x[:, 1])
        return wave * ((1 + t / 2) * 0.305 - 0.5) + np.sin(value) - np.sin(y(t, x))

    problem = bk.Problem(forward=forward, horizon=1, terminal=lambda x: y(1, x), driver=driver)
    return Benchmark(problem, y(0, forward.x0[None])[0], "manufactured", y)


def reverting_pair():
    """Correlated mean reversion at two rates, with a quadratic driver."""
    rate, volatility, start = np.array([0.5, 2.0]), np.array([0.6, 0.9]), np.array([0.5, -0.4])
    total = rate[:, None] + rate
    covariance = np.outer(volatility, volatility) * [[1, 0.5], [0.5, 1]] * -np.expm1(-total) / total
    terminal = lambda x: 1 + np.tanh(x[:, 0]) * np.cos(x[:, 1])
    normals = np.stack(np.meshgrid(NODES, NODES), -1).reshape(-1, 2)
    final = start * np.exp(-rate) + normals @ np.linalg.cholesky(covariance).T
    mean = np.outer(WEIGHTS, WEIGHTS).ravel() @ np.exp(0.8 * terminal(final))
    return entropic(bk.OrnsteinUhlenbeck(start, rate, 0, volatility, 0.5), 1, terminal, 0.8, mean)


def uneven(dimension, low, high, seed):
    return np.random.default_rng(seed).uniform(low, high, dimension)


def two_ridges(dimension=20):
    """ξ adds functions of two orthogonal directions, so that E exp(ξ) factorises."""
    a, b = np.linalg.qr(np.random.default_rng(1).normal(size=(dimension, 2)))[0].T
    first, second = (lambda s: np.abs(s - 0.2)), (lambda s: np.sin(1.3 * s + 0.5))
    mean = normal_mean(lambda s: np.exp(-0.5 * first(s)))
    mean *= normal_mean(lambda s: np.exp(-0.5 * second(s)))
    terminal = lambda x: 1 + first(x @ a) + second(x @ b)
    forward = bk.BrownianMotion(np.zeros(dimension))
    return entropic(forward, 1, terminal, -0.5, mean * math.exp(-0.5))


def geometric_basket(dimension=50):
    """A call on a weighted geometric mean of correlated assets, under ambiguity about the drift."""
    volatility, weights = uneven(dimension, 0.15, 0.45, 2), uneven(dimension, 0.2, 1, 3)
    weights /= weights.sum()
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(np.full(dimension, 100), 0.04, volatility, 0.3),
        horizon=1,
        terminal=lambda x: np.maximum(np.exp(np.log(x) @ weights) - 98, 0),
        driver=lambda t, x, y, z: 0.2 * np.linalg.norm(z, axis=1) - 0.04 * y,
    )
    loads = weights * volatility
    deviation = math.sqrt(0.3 * loads.sum() ** 2 + 0.7 * loads @ loads)
    mean = math.log(100) + weights @ (0.04 - volatility**2 / 2) + 0.2 * deviation
    y0 = math.exp(-0.04) * normal_mean(lambda s: np.maximum(np.exp(s) - 98, 0), mean, deviation)
    return Benchmark(problem, y0, "closed form")


def separate_bumps(dimension=8):
    """A different function of each coordinate."""
    volatility, shifts = uneven(dimension, 0.4, 1, 4), uneven(dimension, -1, 1, 5)
    mean = math.prod(
        normal_mean(lambda s: np.exp(0.6 * np.cos(s) / 2), shift, deviation)
        for shift, deviation in zip(shifts, volatility, strict=True)
    )
    forward = bk.BrownianMotion(np.zeros(dimension), volatility=volatility)
    return entropic(forward, 1, lambda x: np.cos(x + shifts).sum(axis=1) / 2, 0.6, mean)


def quadratic_control(dimension=10):
    """Linear-quadratic control with a full matrix, whose shape changes over time."""
    root = np.random.default_rng(6).normal(size=(dimension, dimension)) / dimension
    matrix, start = root @ root.T, uneven(dimension, -1, 1, 7)
    grown = np.eye(dimension) + 2 * matrix
    mean = math.exp(-start @ matrix @ np.linalg.solve(grown, start)) / np.linalg.det(grown) ** 0.5
    terminal = lambda x: np.sum((x @ matrix) * x, axis=1)
    return entropic(bk.BrownianMotion(start), 1, terminal, -1, mean)


def uneven_maximum(dimension=30):
    """The largest of coordinates with different starts and volatilities."""
    start, volatility = uneven(dimension, -0.5, 0.5, 8), uneven(dimension, 0.3, 0.6, 9)
    below = lambda m: special.ndtr((m - start) / volatility).prod()
    mean = integrate.quad(lambda m: 0.5 * math.exp(-0.5 * m) * below(m), -3, 80, points=[0, 2, 4])[
        0
    ]
    forward = bk.BrownianMotion(start, volatility=volatility)
    return entropic(forward, 1, lambda x: x.max(axis=1), -0.5, mean)


def tangled(dimension=12):
    """Products of neighbours inside cosines: beyond every basis on offer."""
    terminal = lambda x: 2 + np.cos(2 * x[:, ::2] * x[:, 1::2]).sum(axis=1) / 2
    s = np.linspace(-6, 6, 1201)
    weights = np.exp(-s * s / 2) / np.exp(-s * s / 2).sum()
    mean = (weights @ np.exp(-np.cos(2 * np.outer(s, s)) / 2) @ weights) ** (dimension // 2)
    return entropic(bk.BrownianMotion(np.zeros(dimension)), 1, terminal, -1, mean * math.exp(-2))


LOW_DIMENSIONAL = [
    ambiguous_digital,
    entropic_straddle,
    seasonal_storage,
    local_volatility_put,
    fisher_front,
    correlated_exchange,
    wavy_cube,
    reverting_pair,
]
HIGH_DIMENSIONAL = [two_ridges, geometric_basket, separate_bumps, quadratic_control, uneven_maximum]
