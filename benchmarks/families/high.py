"""Families in many dimensions, with exact values. Each takes a generator and the dimension."""

import math
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import bsdekit as bk

from .common import Draw, Random


def _control(t: float, x: Any, y: Any, z: Any) -> Any:
    """With this driver, y0 = -log E exp(-ξ)."""
    return -(z * z).sum(axis=1) / 2


def _positive(random: Random, size: int, low: float, high: float) -> Any:
    root = random.normal(size=(size, size))
    return random.uniform(low, high) * root @ root.T / size


def _normals(size: int, power: int = 20) -> Any:
    return special.ndtri(stats.qmc.Sobol(size, bits=48, seed=0).random_base2(power))


def linear_quadratic(random: Random, size: int) -> Draw:
    final, running = _positive(random, size, 0.2, 1), _positive(random, size, 0.2, 1)
    start = random.uniform(-1, 1, size)

    def value() -> float:
        def riccati(left: float, state: Any) -> Any:
            form = state[1:].reshape(size, size)
            return np.append(np.trace(form), running - 2 * form @ form)

        end = integrate.solve_ivp(riccati, (0, 1), np.append(0, final), rtol=1e-9, atol=1e-11).y
        return float(end[0, -1] + start @ end[1:, -1].reshape(size, size) @ start)

    problem = bk.Problem(
        forward=bk.BrownianMotion(start),
        horizon=1,
        terminal=lambda x: ((x @ final) * x).sum(axis=1),
        driver=lambda t, x, y, z: ((x @ running) * x).sum(axis=1) + _control(t, x, y, z),
    )
    return problem, value


def separable(random: Random, size: int) -> Draw:
    """Each coordinate has a kink, a wave or a soft bowl."""
    kinds = np.eye(3)[random.integers(3, size=size)].T * random.uniform(0.3, 1.2, size)
    start, shift, rate = random.uniform([[-0.5], [-1], [0.5]], [[0.5], [1], [2]], (3, size))

    def parts(x: Any) -> Any:
        u = x - shift
        return kinds[0] * np.abs(u) + kinds[1] * (1 + np.sin(rate * u)) + kinds[2] * np.log1p(u * u)

    def value() -> float:
        nodes = np.linspace(-9, 9, 36001)
        means = stats.norm.pdf(nodes) @ np.exp(-parts(start + nodes[:, None])) / 2000
        return float(-np.log(means).sum())

    terminal = lambda x: parts(x).sum(axis=1)  # noqa: E731
    forward = bk.BrownianMotion(start)
    return bk.Problem(forward=forward, horizon=1, terminal=terminal, driver=_control), value


def small_network(random: Random, size: int) -> Draw:
    units = int(random.integers(8, 17))
    inner = random.normal(0, random.uniform(0.7, 1.3) / math.sqrt(size), (size, units))
    shift, outer = random.normal(0, 0.5, units), random.normal(0, 1 / math.sqrt(units), units)
    start = random.uniform(-0.5, 0.5, size)
    terminal = lambda x: 2 + np.tanh(x @ inner + shift) @ outer  # noqa: E731

    def value() -> float:
        axes = np.linalg.svd(inner * outer, full_matrices=False)[0]
        return -math.log(np.exp(-terminal(start + _normals(axes.shape[1]) @ axes.T)).mean())

    forward = bk.BrownianMotion(start)
    return bk.Problem(forward=forward, horizon=1, terminal=terminal, driver=_control), value


def unbounded(random: Random, size: int) -> Draw:
    """Huré, Pham and Warin (2020), whose parameters are fixed."""
    waves = np.arange(1.0, size + 1)

    def exact(t: float, x: Any) -> Any:
        return (1 - t) * np.where(x < 0, np.sin(x), x).mean(axis=1) + np.cos(x @ waves)

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        below, phase, u = x < 0, x @ waves, exact(t, x)
        slope = (1 - t) * np.where(below, np.cos(x), 1).mean(axis=1) - waves.sum() * np.sin(phase)
        bend = (t - 1) * (below * np.sin(x)).mean(axis=1) - waves @ waves * np.cos(phase)
        source = np.where(below, np.sin(x), x).mean(axis=1) - (bend / 2 + u * slope) / size
        return y * z.sum(axis=1) / math.sqrt(size) + (y * y - u * u) / 2 + source

    start = np.full(size, 0.5)
    problem = bk.Problem(
        forward=bk.BrownianMotion(start, volatility=size**-0.5),
        horizon=1,
        terminal=lambda x: np.cos(x @ waves),
        driver=driver,
    )
    return problem, lambda: float(exact(0, start[None])[0])


def rotated(random: Random, size: int) -> Draw:
    """Separable in axes that the solver is not told, with a running cost that makes u known."""
    axes, start = stats.ortho_group.rvs(size, random_state=random), random.uniform(-1, 1, size)
    count = min(size, 12)
    axes, (heights, phases) = (
        axes[:, :count],
        random.uniform([[0.2], [0]], [[0.8], [6]], (2, count)),
    )

    def exact(t: float, x: Any) -> Any:
        return 1 + (1 + np.sin(x @ axes + phases + t)) @ heights

    def driver(t: float, x: Any, y: Any, z: Any) -> Any:
        angles = x @ axes + phases + t
        source = (np.sin(angles) / 2 - np.cos(angles)) @ heights
        steepness = np.sqrt(1 + np.cos(angles) ** 2 @ heights**2)
        return source + steepness - np.sqrt(1 + (z * z).sum(axis=1))

    terminal = lambda x: exact(1, x)  # noqa: E731
    problem = bk.Problem(
        forward=bk.BrownianMotion(start), horizon=1, terminal=terminal, driver=driver
    )
    return problem, lambda: float(exact(0, start[None])[0])


def option_book(random: Random, size: int) -> Draw:
    """What six options on baskets of correlated stocks are worth under exponential utility."""
    sigmas, rho = random.uniform(0.15, 0.35, size), random.uniform(0.1, 0.5)
    weights, strikes = random.dirichlet(np.full(size, 0.5), 6).T, random.uniform(85, 115, 6)
    signs, aversion = random.choice([-1, 1], 6), random.uniform(0.01, 0.05)
    terminal = lambda x: np.maximum(signs * (x @ weights - strikes), 0).sum(axis=1)  # noqa: E731

    def value() -> float:
        variances, axes = np.linalg.eigh(
            np.outer(sigmas, sigmas) * (rho + (1 - rho) * np.eye(size))
        )
        logs = _normals(size) @ (axes * np.sqrt(variances))[:, ::-1].T - sigmas**2 / 2
        return -math.log(np.exp(-aversion * terminal(100 * np.exp(logs))).mean()) / aversion

    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(np.full(size, 100), 0, sigmas, rho),
        horizon=1,
        terminal=terminal,
        driver=lambda t, x, y, z: aversion * _control(t, x, y, z),
    )
    return problem, value


def coupled_plant(random: Random, size: int) -> Draw:
    """Linear-quadratic control of a `Diffusion` whose coordinates drive each other."""
    plant = random.normal(0, 0.6 / math.sqrt(size), (size, size)) - 0.5 * np.eye(size)
    final, start = _positive(random, size, 0.3, 1), random.uniform(-1, 1, size)
    sigmas = random.uniform(0.3, 0.8, size)

    def value() -> float:
        def riccati(left: float, state: Any) -> Any:
            form = state[1:].reshape(size, size)
            change = plant.T @ form + form @ plant - 2 * (form * sigmas**2) @ form
            return np.append(np.diag(form) @ sigmas**2, change + np.eye(size) / 2)

        end = integrate.solve_ivp(riccati, (0, 1), np.append(0, final), rtol=1e-9, atol=1e-11).y
        return float(end[0, -1] + start @ end[1:, -1].reshape(size, size) @ start)

    problem = bk.Problem(
        forward=bk.Diffusion(start, lambda t, x: x @ plant.T, lambda t, x: sigmas + 0 * x),
        horizon=1,
        terminal=lambda x: ((x @ final) * x).sum(axis=1),
        driver=lambda t, x, y, z: (x * x).sum(axis=1) / 2 + _control(t, x, y, z),
    )
    return problem, value


def far_target(random: Random, size: int) -> Draw:
    """A strong control takes paths to a well that plain ones never see, in hidden axes."""
    count = min(size, 4)
    axes = stats.ortho_group.rvs(size, random_state=random)[:, :count]
    heights, targets = random.uniform([[2], [2]], [[3.5], [3.5]], (2, count))

    def parts(u: Any) -> Any:
        return heights * np.sqrt(1 + (u - targets) ** 2)

    def value() -> float:
        nodes = np.linspace(-12, 12, 24001)
        return float(-np.log(stats.norm.pdf(nodes) @ np.exp(-parts(nodes[:, None])) / 1000).sum())

    terminal = lambda x: parts(x @ axes).sum(axis=1)  # noqa: E731
    forward = bk.BrownianMotion(np.zeros(size))
    return bk.Problem(forward=forward, horizon=1, terminal=terminal, driver=_control), value
