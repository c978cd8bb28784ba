"""Problems whose forward process depends on the solution."""

import math
from typing import Any

import numpy as np

from .._model import CoupledDiffusion, Problem
from .._runtime import checks
from .._runtime.limits import MAX_DIMENSION
from .._runtime.types import Array
from ._benchmark import Benchmark


def coupled_sine(D: int = 4) -> Benchmark:
    """dX = σ Y dW in each coordinate, with the solution exp(-r (T - t)) Σ sin x.

    (σ, r) is (0.4, 0) for D = 4, and (0.1, 0.1) otherwise.
    """
    size = checks.integer("D", D, 1, MAX_DIMENSION)
    sigma, rate = (0.4, 0.0) if size == 4 else (0.1, 0.1)

    def exact_y(t: float, x: Array) -> Any:
        return np.exp(-rate * (1 - t)) * np.sin(x).sum(axis=1)

    def exact_z(t: float, x: Array) -> Any:
        return sigma * exact_y(t, x)[:, None] * np.exp(-rate * (1 - t)) * np.cos(x)

    problem = Problem(
        forward=CoupledDiffusion(
            np.full(size, math.pi / 2),
            lambda t, x, y, z: 0,
            lambda t, x, y: sigma * y[:, None] * np.ones_like(x),
        ),
        horizon=1,
        terminal=lambda x: np.sin(x).sum(axis=1),
        driver=lambda t, x, y, z: -rate * y + sigma**2 * exact_y(t, x) ** 3 / 2,
    )
    source = "closed form, for the equation of Bender and Zhang (2008)"
    return Benchmark(problem, size * math.exp(-rate), source, exact_y, exact_z)


def lq_control() -> Benchmark:
    """Linear-quadratic control in three dimensions, by the maximum principle.

    The control a in dX = (A X + a) dt + dW / 2 minimises E[∫ (|X|² + |a|²) / 2 dt + |X_T|²].
    Y is the adjoint, and the best a is -Y.
    """
    matrix = np.array([[0, 1, 0], [-1, -0.5, 0.5], [0, 0, -1]])
    problem = Problem(
        forward=CoupledDiffusion(
            [1, 0.5, -1], lambda t, x, y, z: x @ matrix.T - y, lambda t, x, y: 0.5
        ),
        horizon=1,
        terminal=lambda x: 2 * x,
        driver=lambda t, x, y, z: y @ matrix + x,
        components=3,
    )
    return Benchmark(
        problem, np.array([1.115107484, 0.3534334886, -0.4783201424]), "Riccati's equation"
    )


def burgers() -> Benchmark:
    """Burgers' viscous equation, as a particle whose drift is Y."""
    problem = Problem(
        forward=CoupledDiffusion(0.75, lambda t, x, y, z: y[:, None], lambda t, x, y: 0.5),
        horizon=0.5,
        terminal=lambda x: np.sin(np.pi * x[:, 0]),
    )
    return Benchmark(problem, 0.2582375814, "the Cole-Hopf transformation")
