"""Problems whose forward process depends on the solution."""

from typing import Any

import numpy as np
from scipy import linalg

import bsdekit as bk

from .common import Draw, Random, spread_out
from .grids import around, solve_on_grid
from .systems import SystemDraw


def coupled_scalar(random: Random) -> Draw:
    """Bounded data and a volatility away from zero, with which every horizon has a solution."""
    horizon, sigma = spread_out(random, 0.3, 1.5), random.uniform(0.3, 0.8)
    start, pull, height, slope = random.uniform([-0.5, 0, 0.4, 0.7], [0.5, 1, 1, 2])
    by_y, by_z, swing, source, risk = random.uniform(-1, 1, 5) * [0.8, 0.6, 0.4, 0.4, 0.5]
    shape = [np.sin, np.tanh][random.integers(2)]

    def drift(t: float, x: Any, y: Any, z: Any) -> Any:
        return by_y * (y[:, None] - 2) + by_z * z - pull * x

    def volatility(t: float, x: Any, y: Any) -> Any:
        return sigma * (1 + swing * np.tanh(y[:, None] - 2))

    problem = bk.Problem(
        forward=bk.CoupledDiffusion(start, drift, volatility),
        horizon=horizon,
        terminal=lambda x: 2 + height * shape(slope * x[:, 0]),
        driver=lambda t, x, y, z: source * np.cos(y + x[:, 0]) + risk * z[:, 0] ** 2,
    )
    return problem, lambda: solve_on_grid(problem, around(start, 2, 12), drift, volatility)


def _nonlinear_control(random: Random, horizon: float, sigma: float) -> SystemDraw:
    """dX = (wave sin X - pull X + a) dt + σ dW, at costs that grow linearly far from zero."""
    start, pull, wave, running, final = random.uniform(
        [0.7, 0, -0.5, 0.5, 0.5], [1.5, 1, 0.5, 2, 2]
    )

    def drift(t: float, x: Any, y: Any, z: Any) -> Any:
        return wave * np.sin(x) - pull * x - y

    problem = bk.Problem(
        forward=bk.CoupledDiffusion(start, drift, lambda t, x, y: sigma),
        horizon=horizon,
        terminal=lambda x: final * np.tanh(x),
        driver=lambda t, x, y, z: (wave * np.cos(x) - pull) * y + running * x / np.sqrt(1 + x * x),
        components=1,
    )
    return problem, lambda: solve_on_grid(problem, around(start, 2, 8), drift, lambda *_: sigma)


def _quadratic_control(random: Random, horizon: float, sigma: float, size: int) -> SystemDraw:
    """dX = (A X + a) dt + σ dW, at quadratic costs. The start is chosen to give the y0 drawn."""
    matrix, identity = random.normal(0, 0.5, (size, size)), np.eye(size)
    running, final = (0.5 * identity + r @ r.T for r in random.normal(0, 0.5, (2, size, size)))
    y0 = random.uniform(0.5, 1.5, size) * random.choice([-1, 1], size)
    # Y is linear in X, so the means of both follow Hamilton's equations.
    flow = np.block([[matrix, -identity], [-running, -matrix.T]])
    states, adjoints = np.split(linalg.expm(-horizon * flow) @ np.vstack([identity, final]), 2)
    start = states @ linalg.solve(adjoints, y0)
    problem = bk.Problem(
        forward=bk.CoupledDiffusion(
            start, lambda t, x, y, z: x @ matrix.T - y, lambda t, x, y: sigma
        ),
        horizon=horizon,
        terminal=lambda x: x @ final,
        driver=lambda t, x, y, z: y @ matrix + x @ running,
        components=size,
    )
    return problem, lambda: y0


def coupled_control(random: Random) -> SystemDraw:
    """The maximum principle for a control a that costs |a|² / 2, so that the best is -Y."""
    size, horizon = int(random.integers(1, 4)), spread_out(random, 0.4, 1.5)
    sigma = random.uniform(0.2, 0.8)
    if size == 1 and random.random() < 0.75:
        return _nonlinear_control(random, horizon, sigma)
    return _quadratic_control(random, horizon, sigma, size)
