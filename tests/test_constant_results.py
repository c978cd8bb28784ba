"""Callbacks whose width is found from their results may return a constant at some times."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy.integrate import quad

import bsdekit as bk
from helpers import bits, simple_problem, small_scheme

NORMAL = NormalDist()


def one_wall(t, x):
    return x[:, 0] - 105


def two_walls(t, x):
    return np.column_stack([x[:, 0] - 105, 120 - x[:, 0]])


def survival(distance):
    return bk.Problem(
        forward=bk.BrownianMotion(106),
        horizon=1,
        terminal=lambda x: 1.0,
        boundary=bk.Boundary(distance, 0),
    )


@pytest.mark.parametrize(
    ("walls", "constant"), [(one_wall, 1.0), (two_walls, np.inf), (two_walls, [1, 2])]
)
def test_walls_that_are_watched_from_a_later_time(walls, constant, mode, method):
    """By the reflection principle, from the distance at t = 0.5. The upper wall is out of reach."""
    root = math.sqrt(0.5)
    truth = quad(lambda a: NormalDist(1, root).pdf(a) * (2 * NORMAL.cdf(a / root) - 1), 0, 9)[0]
    problem = survival(lambda t, x: walls(t, x) if t >= 0.5 else constant)
    solution = bk.solve(problem, method=method, rtol=1e-2, seed=0, compile=mode, max_time=300)
    assert abs(solution.y0 - truth) <= solution.y0_error <= 1e-2 * solution.y0


def test_walls_that_are_never_watched(mode):
    solution = bk.solve(survival(lambda t, x: 1.0), small_scheme(), seed=0, compile=mode)
    assert solution.y0 == pytest.approx(1)


def loadings(t, x):
    return np.ones_like(x)[:, :, None] * np.array([1.0, 2.0, 2.0]) if t >= 0.5 else 0.0


def no_drift(t, x):
    return 0.0


@pytest.mark.parametrize(
    ("make", "variance"),
    [
        (lambda: bk.Diffusion([0, 0], no_drift, loadings), 4.5),
        (lambda: bk.Diffusion([0, 0], no_drift, loadings, correlation=0.5), 8.5),
        (lambda: bk.Reflected(bk.Diffusion([0, 0], no_drift, loadings), -99, 99), 4.5),
        (lambda: bk.CoupledDiffusion([0, 0], lambda *_: 0.0, lambda t, x, y: loadings(t, x)), 4.5),
    ],
    ids=["plain", "correlated", "reflected", "coupled"],
)
def test_a_volatility_matrix_that_starts_as_a_constant(make, variance, mode):
    """The tolerance is four standard errors of a plain mean."""
    problem = bk.Problem(forward=make(), horizon=1, terminal=lambda x: x[:, 0] * x[:, 1])
    solution = bk.solve(problem, small_scheme(samples=2**14), seed=0, compile=mode)
    assert solution.z0.shape == (3,)
    assert solution.y0 == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("constant", [1.0, [1.0, 2.0]])
def test_basis_functions_that_start_as_a_constant(constant, mode):
    def solve(early):
        basis = bk.FunctionBasis(lambda t, x: x ** np.arange(3) if t > 0.3 else early(x))
        return bk.solve(simple_problem(), small_scheme(basis=basis), seed=0, compile=mode)

    assert bits(solve(lambda x: constant)) == bits(solve(lambda x: np.ones_like(x) * constant))


def test_constant_features(mode, method):
    problem = bk.Problem(
        forward=bk.BrownianMotion([0, 0]),
        horizon=1,
        terminal=lambda x: x[:, 0] ** 2,
        features=lambda x: 1.0,
    )
    solution = bk.solve(problem, method=method, rtol=1e-2, seed=0, compile=mode, max_time=300)
    assert solution.y0 == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize("distance", [lambda t, x: 110 - x.max(), lambda t, x: 110 - x[0]])
def test_a_distance_that_mixes_samples_is_not_taken_for_a_constant(distance, mode):
    with pytest.raises(ValueError, match=r"distance.*mixes samples"):
        bk.solve(survival(distance), small_scheme(), compile=mode)
