"""Problems that are hard because of their driver."""

import math
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import bsdekit as bk

from .common import Draw, Random, spread_out
from .grids import around, around_price, solve_on_grid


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
            slope, (0, horizon), [1, 0], "DOP853", max_step=1 / omega, rtol=1e-11, atol=1e-13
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
    # The driver is explicit, so the steps must be short beside its stiffness.
    grid = around(0, horizon**0.5, 8 * horizon**0.5)
    return problem, lambda: solve_on_grid(
        problem, grid, lambda *_: 0, lambda *_: 1, cells=1500, steps=2500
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
    grid = around_price(100, deviation, 8 * deviation + (lending + extra) * horizon)
    return problem, lambda: solve_on_grid(
        problem, grid, lambda t, x, y, z: drift * x, lambda t, x, y: sigma * x, steps=800
    )


def _basket_call(forwards: Any, loading: Any, strike: float) -> float:
    """Return the mean of (Σ Sᵢ - strike)⁺, for lognormal Sᵢ with these means and factor loadings.

    The mean over the factor along which the basket grows fastest has a closed form (Choi, 2018).
    What remains is smooth. A Gauss-Hermite rule integrates it for up to four assets, and Sobol
    points for more.
    """
    size = len(forwards)
    axes = np.linalg.qr(np.column_stack([forwards @ loading, np.eye(size)]))[0]
    main, rest = np.abs(loading @ axes[:, 0]), loading @ axes[:, 1:]
    rest = rest @ np.linalg.svd(forwards[:, None] * rest, full_matrices=False)[2].T
    if size <= 4:
        nodes, masses = special.roots_hermitenorm(24)
        index = np.indices([len(nodes)] * (size - 1)).reshape(size - 1, -1).T
        normals, masses = nodes[index], masses[index].prod(axis=1)
    else:
        normals = special.ndtri(stats.qmc.Sobol(size - 1, bits=48, seed=0).random_base2(17))
        normals, masses = np.vstack([normals, -normals]), None
    means = forwards * np.exp(normals @ rest.T - (rest**2).sum(axis=1) / 2)
    root = np.zeros(len(means))
    for _ in range(4):  # Newton's method finds where the basket equals the strike.
        prices = means * np.exp(root[:, None] * main - main**2 / 2)
        basket = prices.sum(axis=1)
        root -= np.log(basket / strike) * basket / (prices @ main)
    calls = (means * special.ndtr(main - root[:, None])).sum(axis=1) - strike * special.ndtr(-root)
    # The basket itself, whose mean is known, serves as a control variate.
    control = special.ndtr(-root).mean() * (means.sum(axis=1) - forwards.sum())
    return float(np.average(calls - control, weights=masses))


def funded_basket(random: Random, size: int | None = None) -> Draw:
    """The hedge of a call always borrows, so the value is the risk-neutral one at that rate."""
    size, horizon, rho = (
        size or round(spread_out(random, 2, 30)),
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
        growth = math.exp(borrowing * horizon)
        return _basket_call(100 * growth * weights, horizon**0.5 * loading, strike) / growth

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(np.full(size, 100), drift, sigmas, rho),
        horizon=horizon,
        terminal=lambda x: np.maximum(x @ weights - strike, 0),
        driver=driver,
    )
    return problem, value
