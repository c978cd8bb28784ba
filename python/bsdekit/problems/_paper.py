"""Section 5 of Bender and Meyer: the problem and its schemes."""

import functools
import math
from typing import Any

import numpy as np

from .._bases import LocalPolynomials, cells_to_cover
from .._model import BrownianMotion, Problem
from .._recursion import Scheme, Step
from .._runtime import checks
from .._runtime.limits import MAX_DIMENSION, MAX_STEPS
from .._runtime.types import Array
from ._benchmark import Benchmark

_HORIZON = 0.2


def _derivatives(t: float, x: Array) -> tuple[Any, list[Any], list[Any]]:
    """φ = Π g(x_k - t), g(u) = u² exp(-|u|^0.3): the value, and first and second derivatives."""
    shifts = [x[:, k] - t for k in range(x.shape[1])]
    powers = [np.abs(u) ** 0.3 for u in shifts]
    squares = [u * u for u in shifts]
    decay = np.exp(-functools.reduce(np.add, powers))
    others = [
        functools.reduce(np.multiply, squares[:k] + squares[k + 1 :], decay)
        for k in range(len(shifts))
    ]
    slopes = [u * (2 - 0.3 * a) * rest for u, a, rest in zip(shifts, powers, others, strict=True)]
    bends = [(2 + a * (0.09 * a - 0.99)) * rest for a, rest in zip(powers, others, strict=True)]
    return squares[0] * others[0], slopes, bends


def _steepest(dimension: int) -> float:
    """The paper's cap c on |z|: here a bound on |∇φ|, from the largest g and the largest g'."""
    peak = 2 / 0.3  # the value of |u|^0.3 where g' = 0
    bend = (0.99 - math.sqrt(0.99**2 - 4 * 0.09 * 2)) / (2 * 0.09)  # and where g'' = 0
    height = peak ** (2 / 0.3) * math.exp(-peak)
    slope = bend ** (1 / 0.3) * (2 - 0.3 * bend) * math.exp(-bend)
    return float(math.sqrt(dimension) * slope * height ** min(dimension - 1, 100))


def bender_meyer(D: int = 2) -> Benchmark:
    """The paper's example, with φ read as a product. Its solution is φ."""
    dimension = checks.integer("D", D, 1, MAX_DIMENSION)
    cap = _steepest(dimension)

    def driver(t: float, x: Array, y: Array, z: Array) -> Any:
        _, slopes, bends = _derivatives(t, x)
        steepness = np.sqrt(functools.reduce(np.add, [slope * slope for slope in slopes]))
        size = np.sqrt(functools.reduce(np.add, [z[:, k] * z[:, k] for k in range(dimension)]))
        generator = 0.5 * functools.reduce(np.add, bends) - functools.reduce(np.add, slopes)
        return np.minimum(size, cap) - steepness - generator

    def exact(t: float, x: Array) -> Any:
        return _derivatives(t, x)[0]

    problem = Problem(
        forward=BrownianMotion(np.zeros(dimension)),
        horizon=_HORIZON,
        terminal=lambda x: exact(_HORIZON, x),
        driver=driver,
    )
    source = "Bender and Meyer, A segment-wise dynamic programming algorithm for BSDEs, section 5"
    return Benchmark(
        problem, 0.0, source, exact, lambda t, x: np.column_stack(_derivatives(t, x)[1])
    )


def bender_meyer_scheme(steps: int, alpha: float) -> Scheme:
    """Section 5's scheme for `bender_meyer(2)`: SDP for α = 2/7, and MDP for α = 1."""
    steps = checks.integer("steps", steps, 1, MAX_STEPS)
    alpha = checks.number("alpha", alpha, 0, 1)
    root = math.sqrt(_HORIZON)
    z_edge = root * steps**-0.5

    def reach(step: Step) -> float:
        return (2 * math.log(steps) + 2) * math.sqrt(step.time)

    def cubes(step: Step, edge: float) -> int:
        return cells_to_cover(2 * reach(step), edge) ** 2

    def q_rule(step: Step) -> tuple[float, float]:
        """The edge, and the samples per basis function."""
        if step.coarse and alpha < 1:
            return 1.5 * root * steps ** (alpha / 4 - 0.5), steps ** (3 - 2 * alpha)
        return root * steps**-0.25, 10 * steps

    return Scheme(
        steps=steps,
        alpha=alpha,
        basis=lambda step: LocalPolynomials(1, edge=q_rule(step)[0], half_width=reach(step)),
        samples=lambda step: math.ceil(q_rule(step)[1] * 3 * cubes(step, q_rule(step)[0])),
        z_basis=lambda step: LocalPolynomials(0, edge=z_edge, half_width=reach(step)),
        z_samples=lambda step: 5 * steps**2 * cubes(step, z_edge),
        sampling="random",
        variance_reduction=False,
    )
