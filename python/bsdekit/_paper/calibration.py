"""Section 4 of the paper: segments, cubes and samples for a given order of error."""

import math

import numpy as np

from .._bases import LocalPolynomials, cells_to_cover
from .._callbacks import Compiler
from .._model import DEVIATIONS_COVERED, GridProblem, Problem
from .._recursion import Scheme, Step
from .._runtime import checks
from .._runtime.facade import internal
from .._runtime.limits import MAX_DEGREE, MAX_DIMENSION, MAX_STEPS
from .._runtime.types import Array


def _checked(dimension: int, smoothness: int, order: float) -> tuple[int, int, float]:
    theta = checks.number("order", order)
    if theta not in (0.5, 1):
        raise ValueError(f"order must be 0.5 or 1, got {theta:g}")
    name = "smoothness" if theta == 0.5 else "smoothness, for order 1,"
    s = checks.integer(name, smoothness, int(2 * theta), MAX_DEGREE)
    return checks.integer("dimension", dimension, 1, MAX_DIMENSION), s, theta


def optimal_alpha(dimension: int, smoothness: int, order: float) -> float:
    """The α that minimises the cost of a squared error of order N^(-2θ), with θ = `order`.

    `smoothness` is s: y has s + 1 bounded derivatives and z has s.
    """
    size, s, theta = _checked(dimension, smoothness, order)
    return (0.5 - theta / s + (s + 1) / size) / (0.5 + 3 * (s + 1) / size)


def _alpha(dimension: int, smoothness: int, order: float, alpha: float | None) -> float:
    if alpha is None:
        return optimal_alpha(dimension, smoothness, order)
    return checks.number("alpha", alpha, 0, 1)


def cost_exponent(
    dimension: int, smoothness: int, order: float, alpha: float | None = None
) -> float:
    """The p in the cost N^p of `calibrate`'s scheme, up to logarithms. `alpha=1` is MDP."""
    size, s, theta = _checked(dimension, smoothness, order)
    alpha = _alpha(size, s, theta, alpha)
    for_z = 1 + size * theta / s
    for_coarse_q = 2 - 2 * alpha + size * (theta + (1 - alpha) / 2) / (s + 1)
    return 1 + 2 * theta + max(alpha + for_z, for_coarse_q)


def calibrate(
    problem: Problem,
    steps: int,
    *,
    smoothness: int = 1,
    order: float = 0.5,
    alpha: float | None = None,
    edge_factor: float = 1.5,
    width_factor: float = 1.0,
    sample_factor: float = 2.0,
) -> Scheme:
    """The scheme of section 4, whose squared error is of order N^(-2θ), with θ = `order`.

    q has degree s = `smoothness` and z has degree s - 1. Edges are `edge_factor` standard
    deviations of X_T times the paper's powers of N. The cubes reach 2 + `width_factor` θ log(N + 1)
    standard deviations of X_t to each side. Sample counts are `sample_factor` times the paper's.
    `alpha` defaults to `optimal_alpha`.
    """
    checks.instance("problem", problem, Problem, "a Problem")
    size, s, theta = _checked(problem.forward.dimension, smoothness, order)
    count = checks.integer("steps", steps, 1, MAX_STEPS)
    power = _alpha(size, s, theta, alpha)
    edge_factor = checks.number("edge_factor", edge_factor, 0, above=True)
    sample_factor = checks.number("sample_factor", sample_factor, 0, above=True)
    reach = 2 + checks.number("width_factor", width_factor, 0) * theta * math.log(count + 1)

    grid = GridProblem.with_steps(internal(problem), count, Compiler("auto"))
    times = grid.times  # The scheme's functions must pickle, which the grid does not.
    extents = map(grid.extent, range(count + 1))
    deviations = np.array([(high - low) / (2 * DEVIATIONS_COVERED) for _, low, high in extents])
    units = np.where(deviations[-1] > 0, deviations[-1], 1.0)

    def cubes(step: Step, degree: int, exponent: float) -> tuple[LocalPolynomials, int]:
        if step.index >= count or step.time != times[step.index]:
            raise ValueError(f"this scheme was calibrated for {count} steps; call calibrate again")
        edges: Array = edge_factor * units * count**-exponent
        widths = reach * deviations[step.index]
        cells = math.prod(map(cells_to_cover, (2 * widths).tolist(), edges.tolist()))
        basis = LocalPolynomials(degree, edge=edges, half_width=widths)
        return basis, cells * math.comb(size + degree, degree)

    def for_q(step: Step) -> tuple[LocalPolynomials, int]:
        return cubes(step, s, (theta + step.coarse * (1 - power) / 2) / (s + 1))

    def for_z(step: Step) -> tuple[LocalPolynomials, int]:
        return cubes(step, s - 1, theta / s)

    def samples(step: Step) -> int:
        q_weight = count ** (2 - 2 * power) if step.coarse else 1
        functions = max(q_weight * for_q(step)[1], count * for_z(step)[1])
        return max(math.ceil(sample_factor * math.pow(count, 2 * theta) * float(functions)), 256)

    return Scheme(
        steps=count,
        alpha=power,
        basis=lambda step: for_q(step)[0],
        z_basis=lambda step: for_z(step)[0],
        samples=samples,
    )
