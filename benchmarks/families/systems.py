"""Problems whose Y has several components."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft, integrate

import bsdekit as bk

from .common import Random, spread_out
from .grids import around, around_price, solve_on_grid

SystemDraw = tuple[bk.Problem, Callable[[], Any]]


def regime_switching(random: Random) -> SystemDraw:
    """A straddle in a market whose regime sets the payout, the rate and the fear of risk."""
    count, horizon = int(random.integers(2, 4)), spread_out(random, 0.5, 3)
    start, drift, sigma = random.uniform([-0.3, -0.2, 0.2], [0.3, 0.2, 0.6])
    switches = np.exp(random.uniform(math.log(0.2), math.log(3), (count, count)))
    generator = switches - np.diag(switches.sum(axis=1))
    strike, payout, rate, fear, income = random.uniform(
        [-0.3, 0.5, 0, 0, 0], [0.3, 1.5, 0.1, 0.5, 0.3], (count, 5)
    ).T

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        return y @ generator.T - rate * y + fear * np.abs(z[:, :, 0]) + income / (1 + x * x)

    problem = bk.Problem(
        forward=bk.BrownianMotion(start, drift, sigma),
        horizon=horizon,
        terminal=lambda x: payout * np.abs(x - strike),
        driver=driver,
        components=count,
    )
    deviation = sigma * math.sqrt(horizon)
    grid = around(start, deviation, 9 * deviation + abs(drift) * horizon)
    return problem, lambda: solve_on_grid(problem, grid, lambda *_: drift, lambda *_: sigma)


def solve_periodic(problem: bk.Problem, sigma: float, points: int = 48) -> Any:
    """By Fourier collocation, for a system on x0 + σW whose functions have the period 2π."""
    size, count = problem.forward.dimension, problem.components
    axes, shape = tuple(range(size)), (*[points] * size, count)
    offsets = np.indices(shape[:-1]).reshape(size, -1).T * 2 * np.pi / points
    x = problem.forward.x0 + offsets
    waves = np.meshgrid(*[fft.fftfreq(points, 1 / points)] * size, indexing="ij")
    slopes = [1j * sigma * wave[..., None] for wave in waves]
    factors = np.stack([sum(slope**2 for slope in slopes) / 2, *slopes], axis=-1)

    def rate(left: float, y: Any) -> Any:
        spectrum = fft.fftn(y.reshape(shape), axes=axes)[..., None]
        parts = fft.ifftn(factors * spectrum, axes=axes).real.reshape(len(x), count, -1)
        source = problem.driver(problem.horizon - left, x, y.reshape(-1, count), parts[..., 1:])
        return (parts[..., 0] + source).ravel()

    span = (0, problem.horizon)
    found = integrate.solve_ivp(
        rate, span, problem.terminal(x).ravel(), t_eval=span[1:], rtol=1e-8, atol=1e-10
    )
    return found.y[:count, 0]


def cross_gradients(random: Random) -> SystemDraw:
    """Two equations in one or two dimensions, each driven by the other's y and z."""
    size = int(random.integers(1, 3))
    horizon, sigma = random.uniform([0.4, 0.4], [1.5, 1])
    level, height, ripple, phase = random.uniform([1.5, 0.3, 0, 0], [2.5, 0.8, 0.3, 6], (2, 4)).T
    by_value, by_product, by_square = random.uniform(-0.5, 0.5, (3, 2))
    first, second = np.eye(2)[:size] + (size == 1) * np.array([0, 1]), np.ones((size, 2))

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        other_y, other_z = y[:, ::-1], z[:, ::-1]
        product, square = (z * other_z).sum(axis=2), (other_z * other_z).sum(axis=2)
        return (
            by_value * np.sin(other_y - y / 2)
            + by_product * product
            + by_square * np.cos(other_y) * np.sqrt(1 + square)
        )

    problem = bk.Problem(
        forward=bk.BrownianMotion(random.uniform(-1, 1, size), volatility=sigma),
        horizon=horizon,
        terminal=lambda x: level + height * np.sin(x @ first + phase) + ripple * np.cos(x @ second),
        driver=driver,
        components=2,
    )
    return problem, lambda: solve_periodic(problem, sigma)


def swing(random: Random) -> SystemDraw:
    """Several calls or puts, at most one to a date, held by someone who doubts the drift."""
    rights, sign = int(random.integers(2, 6)), int(random.choice([-1, 1]))
    count, horizon = round(spread_out(random, rights + 1, 24)), spread_out(random, 0.25, 2)
    sigma, drift, rate, doubt = random.uniform([0.15, -0.03, 0, 0], [0.5, 0.06, 0.08, 0.15])
    deviation = sigma * math.sqrt(horizon)
    strike = 100 * math.exp(deviation * random.uniform(-0.4, 0.4))

    def use_one(t: float, x: Any, y: Any) -> Any:
        with_one_fewer = np.concatenate([np.zeros_like(x), y[:, :-1]], axis=1)
        return np.maximum(y, sign * (x - strike) + with_one_fewer)

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, drift, sigma),
        horizon=horizon,
        terminal=lambda x: np.maximum(sign * (x - strike), 0) * np.ones(rights),
        driver=lambda t, x, y, z: -rate * y - doubt * np.abs(z[:, :, 0]),
        events=[bk.Event(horizon * np.arange(1, count) / count, value=use_one)],
        components=rights,
    )
    grid = around_price(100, deviation, 8 * deviation)
    return problem, lambda: solve_on_grid(
        problem, grid, lambda t, x, y, z: drift * x, lambda t, x, y: sigma * x
    )
