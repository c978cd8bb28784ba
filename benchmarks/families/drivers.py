"""Problems that are hard because of their driver."""

import math
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import bsdekit as bk
from finite_differences import solve_pde

from .common import Draw, Random, spread_out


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
