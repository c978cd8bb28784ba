"""Problems beside those of tuning.py. They have been run during changes, so are not unseen."""

import math

import numpy as np
from scipy import integrate, linalg

import bsdekit as bk
from bsdekit.problems import Benchmark
from diffusions import black
from tuning import by_differences, entropic, normal_mean, uneven


def knocked_out_call():
    """A kink and a jump in ξ, and a quadratic driver."""
    terminal = lambda x: 0.6 + np.maximum(x - 0.9, 0) * (x < 1.35)
    mean = normal_mean(lambda s: np.exp(1.5 * terminal(np.exp(s))), 0.8 * 0.005, 0.3 * 0.8**0.5)
    return entropic(bk.GeometricBrownianMotion(1, 0.05, 0.3), 0.8, terminal, 1.5, mean)


def butterfly_with_fees():
    """Three kinks, and costs that change with time."""
    return by_differences(
        bk.GeometricBrownianMotion(1.0, 0.03, 0.25),
        0.6,
        0.98,
        lambda t, x: 0.03 * x,
        lambda t, x: 0.25 * x,
        lambda x: np.maximum(0.3 - np.abs(x - 1.05), 0),
        lambda t, x, y, z: -(0.02 + 0.1 * t) * y - 0.1 * math.cos(2 * t) * np.abs(z),
    )


def floored_bond():
    """A mean-reverting short rate that discounts only when it is positive."""
    return by_differences(
        bk.OrnsteinUhlenbeck(0.02, 0.8, 0.05, 0.06),
        3.0,
        0.35,
        lambda t, x: 0.8 * (0.05 - x),
        lambda t, x: 0.06 + 0 * x,
        lambda x: 1 + 4 * np.minimum(x, 0.08),
        lambda t, x, y, z: -np.maximum(x, 0) * y + 1.5 * z**2,
    )


def smiling_call():
    """Local volatility with a smile that flattens over time."""
    drift = lambda t, x: -0.1 * x
    volatility = lambda t, x: 0.3 + 0.15 * np.tanh(x) ** 2 / (1 + t)
    return by_differences(
        bk.Diffusion(0.1, drift, volatility),
        1.2,
        3.0,
        drift,
        volatility,
        lambda x: np.clip(x + 0.2, 0, 1),
        lambda t, x, y, z: 0.25 * np.maximum(z - y, 0) - 0.05 * y,
    )


def double_well():
    """A nonlinear drift, a running reward and a driver that is quadratic in y and z."""
    drift = lambda t, x: np.tanh(2 * x) - x
    volatility = lambda t, x: 0.6 + 0 * x
    return by_differences(
        bk.Diffusion(-0.3, drift, volatility),
        1.0,
        4.0,
        drift,
        volatility,
        lambda x: 1 + np.abs(np.sin(x)),
        lambda t, x, y, z: t * np.cos(x) - 0.2 * y**2 - 0.5 * z**2,
    )


def correlated_product():
    """A capped product of two correlated assets, under ambiguity about the drift."""
    volatility = np.array([0.2, 0.35])
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion([1.1, 0.9], 0.02, volatility, 0.6),
        horizon=0.5,
        terminal=lambda x: np.clip(x[:, 0] * x[:, 1], 0.8, 1.4),
        driver=lambda t, x, y, z: -0.25 * np.linalg.norm(z, axis=1) - t * y,
    )
    rate = math.sqrt(volatility @ volatility + 1.2 * volatility.prod())
    mean = math.log(0.99) + 0.5 * (0.04 - volatility @ volatility / 2 - 0.25 * rate)
    value = normal_mean(lambda s: np.clip(np.exp(s), 0.8, 1.4), mean, rate * math.sqrt(0.5))
    return Benchmark(problem, math.exp(-0.125) * value, "closed form")


def asian_call():
    """A call on a geometric average over time, which is a coordinate without noise."""
    problem = bk.Problem(
        forward=bk.Diffusion(
            [100, 0],
            lambda t, x: np.column_stack([0.04 * x[:, 0], np.log(np.abs(x[:, 0]) / 100)]),
            lambda t, x: x * [0.25, 0],
        ),
        horizon=1,
        terminal=lambda x: np.maximum(100 * np.exp(x[:, 1]) - 98, 0),
        driver=lambda t, x, y, z: -0.04 * y,
    )
    deviation = 0.25 / math.sqrt(3)
    mean = 100 * math.exp((0.04 - 0.25**2 / 2) / 2 + deviation**2 / 2)
    return Benchmark(problem, math.exp(-0.04) * black(mean, 98, deviation), "Kemna and Vorst")


def quanto_put():
    """A put in another currency, whose exchange rate's volatility changes with time."""
    volatility = lambda t, x: x * [0.28, 0.1 + 0.1 * t]
    problem = bk.Problem(
        forward=bk.Diffusion([40, 1.2], lambda t, x: x * [0.02, -0.01], volatility, -0.4),
        horizon=1.5,
        terminal=lambda x: x[:, 1] * np.maximum(42 - x[:, 0], 0),
        driver=lambda t, x, y, z: -0.035 * y,
    )
    mean = 40 * math.exp(0.03 - 0.4 * 0.28 * (0.15 + 0.05 * 1.5**2))
    y0 = 1.2 * math.exp(-0.045 * 1.5) * black(42, mean, 0.28 * math.sqrt(1.5))
    return Benchmark(problem, y0, "closed form")


def chained_factors():
    """Each factor reverts to the next. ξ caps the first, under ambiguity about the drift."""
    chain, noise = np.array([[-1, 1, 0], [0, -0.7, 0.7], [0, 0, -0.3]]), np.array([0.3, 0.4, 0.5])
    start, payoff = np.array([0.1, 0.4, -0.2]), lambda s: 0.5 + np.clip(s, -0.2, 0.8)
    problem = bk.Problem(
        forward=bk.Diffusion(start, lambda t, x: x @ chain.T, lambda t, x: noise),
        horizon=1,
        terminal=lambda x: payoff(x[:, 0]),
        driver=lambda t, x, y, z: 0.15 * np.linalg.norm(z, axis=1) - 0.1 * y,
    )
    rate = lambda s: np.linalg.norm(linalg.expm(chain * s)[0] * noise)
    mean = linalg.expm(chain)[0] @ start + 0.15 * integrate.quad(rate, 0, 1)[0]
    deviation = math.sqrt(integrate.quad(lambda s: rate(s) ** 2, 0, 1)[0])
    return Benchmark(problem, math.exp(-0.1) * normal_mean(payoff, mean, deviation), "closed form")


def twisted_triple():
    """Three coordinates that ξ ties together, under a quadratic driver."""
    start, noise = np.array([0.2, 0.6, -0.4]), np.array([0.6, 0.5, 0.7])
    terminal = lambda x: 1.5 + np.sin(x[:, 0] + x[:, 1] * x[:, 2]) / (1 + x[:, 1] ** 2)
    s = np.linspace(-6, 6, 61)
    normals = np.stack(np.meshgrid(s, s, s), -1).reshape(-1, 3)
    values = np.exp(0.7 * terminal(start + noise * normals))
    mean = np.average(values, weights=np.exp(-(normals**2).sum(1) / 2))
    return entropic(bk.BrownianMotion(start, volatility=noise), 1, terminal, 0.7, mean)


def vulnerable_put():
    """A put whose writer defaults at a square-root intensity, and then pays 40% of its value."""
    speed, level, noise, start, loss = 0.7, 0.06, 0.2, 0.04, 0.6
    problem = bk.Problem(
        forward=bk.Diffusion(
            [start, 30],
            lambda t, x: np.column_stack([speed * (level - x[:, 0]), 0 * x[:, 1]]),
            lambda t, x: np.column_stack([noise * np.sqrt(np.maximum(x[:, 0], 0)), 0.35 * x[:, 1]]),
        ),
        horizon=1.5,
        terminal=lambda x: np.maximum(33 - x[:, 1], 0),
        driver=lambda t, x, y, z: -loss * x[:, 0] * y,
    )
    riccati = lambda t, v: [loss - speed * v[0] - noise**2 * v[0] ** 2 / 2, speed * level * v[0]]
    slope, shift = integrate.solve_ivp(riccati, (0, 1.5), [0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    value = black(33, 30, 0.35 * 1.5**0.5) * math.exp(-slope * start - shift)
    return Benchmark(problem, value, "closed form")


def linear_moments(matrix, shift, covariance, start, horizon):
    """The mean and covariance of dX = (matrix X + shift) dt + dM at the horizon."""
    flow = lambda t: linalg.expm(np.array(matrix) * t)
    mean = flow(horizon) @ start + integrate.quad_vec(lambda t: flow(t) @ shift, 0, horizon)[0]
    return mean, integrate.quad_vec(lambda t: flow(t) @ covariance @ flow(t).T, 0, horizon)[0]


def commodity_call():
    """A convenience yield, a price and an interest rate, all correlated."""
    noise = np.array([0.15, 0.3, 0.015])
    correlation = np.array([[1, 0.6, 0], [0.6, 1, 0.15], [0, 0.15, 1]])

    def drift(t, x):
        carry, price, rate = x.T
        return np.column_stack([1.2 * (0.03 - carry), (rate - carry) * price, 0.4 * (0.04 - rate)])

    def volatility(t, x):
        return noise * np.column_stack([np.ones(len(x)), x[:, 1], np.ones(len(x))])

    problem = bk.Problem(
        forward=bk.Diffusion([0.05, 70, 0.03], drift, volatility, correlation),
        horizon=0.75,
        terminal=lambda x: np.maximum(x[:, 1] - 68, 0),
        driver=lambda t, x, y, z: -x[:, 2] * y,
    )
    # The yield, the price's logarithm, the rate and its integral are jointly normal.
    mean, covariance = linear_moments(
        [[-1.2, 0, 0, 0], [-1, 0, 1, 0], [0, 0, -0.4, 0], [0, 0, 1, 0]],
        [0.036, -0.045, 0.016, 0],
        np.pad(correlation * np.outer(noise, noise), (0, 1)),
        [0.05, math.log(70), 0.03, 0],
        0.75,
    )
    price = math.exp(mean[1] + covariance[1, 1] / 2 - covariance[1, 3])
    bond = math.exp(covariance[3, 3] / 2 - mean[3])
    return Benchmark(problem, bond * black(price, 68, covariance[1, 1] ** 0.5), "closed form")


def wandering_spread():
    """A straddle, with no driver, on a spread that reverts to a wandering level."""
    matrix, noise = np.array([[-1.5, 1.5], [0, -0.3]]), np.array([0.8, 0.3])
    problem = bk.Problem(
        forward=bk.Diffusion([0.5, 0.2], lambda t, x: x @ matrix.T, lambda t, x: noise + 0 * x),
        horizon=1,
        terminal=lambda x: np.abs(x[:, 0] - 0.1),
    )
    mean, covariance = linear_moments(matrix, [0, 0], np.diag(noise**2), [0.5, 0.2], 1)
    value = normal_mean(lambda s: np.abs(s - 0.1), mean[0], covariance[0, 0] ** 0.5)
    return Benchmark(problem, value, "closed form")


def three_ridges(dimension=12):
    """Functions of three orthogonal directions, so that E exp(ξ) factorises."""
    axes = np.linalg.qr(np.random.default_rng(11).normal(size=(dimension, 3)))[0].T
    parts = (np.tanh, lambda s: np.maximum(s, 0) / 2, lambda s: np.cos(s - 0.4))
    mean = math.prod(normal_mean(lambda s, g=g: np.exp(0.4 * g(s)), 0, 0.8) for g in parts)
    terminal = lambda x: 1 + sum(g(x @ axis) for g, axis in zip(parts, axes, strict=True))
    forward = bk.BrownianMotion(np.zeros(dimension), volatility=0.8)
    return entropic(forward, 1, terminal, 0.4, mean * math.exp(0.4))


def reverting_portfolio(dimension=40):
    """A floored sum of coordinates that revert at different rates."""
    rate, volatility = uneven(dimension, 0.2, 1.5, 12), uneven(dimension, 0.3, 0.9, 13)
    start, weights = uneven(dimension, -1, 1, 14), uneven(dimension, -0.1, 0.3, 15)
    deviation = math.sqrt((weights * volatility) ** 2 @ (-np.expm1(-2 * rate) / (2 * rate)))
    floored = lambda s: 1 + np.maximum(s, 0)
    mean = normal_mean(lambda s: np.exp(-floored(s)), weights @ (start * np.exp(-rate)), deviation)
    forward = bk.OrnsteinUhlenbeck(start, rate, 0, volatility)
    return entropic(forward, 1, lambda x: floored(x @ weights), -1, mean)


def separate_kinks(dimension=9):
    """A call on each coordinate, each with its own strike."""
    volatility, strikes = uneven(dimension, 0.3, 0.8, 16), uneven(dimension, -0.5, 0.5, 17)
    mean = math.prod(
        normal_mean(lambda s: np.exp(-0.3 * np.maximum(s, 0)), -strike, deviation)
        for strike, deviation in zip(strikes, volatility, strict=True)
    )
    forward = bk.BrownianMotion(np.zeros(dimension), volatility=volatility)
    return entropic(forward, 1, lambda x: np.maximum(x - strikes, 0).sum(axis=1), -0.3, mean)


def index_spread(dimension=24):
    """The ratio of two geometric indices of correlated assets, capped, under ambiguity."""
    volatility, weights = uneven(dimension, 0.2, 0.5, 18), uneven(dimension, -0.15, 0.25, 19)
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(np.ones(dimension), 0.03, volatility, 0.2),
        horizon=1,
        terminal=lambda x: np.clip(np.exp(np.log(x) @ weights), 0.9, 1.5) - 0.7,
        driver=lambda t, x, y, z: -0.15 * np.linalg.norm(z, axis=1) - 0.03 * y,
    )
    loads = weights * volatility
    deviation = math.sqrt(0.2 * loads.sum() ** 2 + 0.8 * loads @ loads)
    mean = weights @ (0.03 - volatility**2 / 2) - 0.15 * deviation
    value = normal_mean(lambda s: np.clip(np.exp(s), 0.9, 1.5) - 0.7, mean, deviation)
    return Benchmark(problem, math.exp(-0.03) * value, "closed form")


LOW_DIMENSIONAL = [
    knocked_out_call,
    butterfly_with_fees,
    floored_bond,
    smiling_call,
    double_well,
    correlated_product,
]
SPATIAL = [
    asian_call,
    quanto_put,
    chained_factors,
    twisted_triple,
    vulnerable_put,
    commodity_call,
    wandering_spread,
]
HIGH_DIMENSIONAL = [three_ridges, reverting_portfolio, separate_kinks, index_spread]
