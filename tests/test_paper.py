"""Sections 4 and 5 of the paper."""

import dataclasses

import numpy as np
import pytest

import bsdekit as bk
from bsdekit import problems
from bsdekit._runtime.facade import internal
from helpers import slow

pytestmark = pytest.mark.statistical

# From an independent NumPy implementation: (N, α): C_y,av, C_z,av, path-steps.
TABLE = {
    (6, 2 / 7): (1.79e-5, 5.8e-4, 585_009),
    (6, 1): (1.95e-5, 6.4e-4, 854_280),
    (10, 2 / 7): (7.29e-6, 3.70e-4, 7_357_472),
    (10, 1): (9.66e-6, 4.28e-4, 13_909_700),
    (14, 2 / 7): (4.35e-6, 3.0e-4, 43_254_370),
    (14, 1): (6.13e-6, 3.4e-4, 90_591_900),
}


@pytest.mark.parametrize(("steps", "alpha"), [key if key[0] == 6 else slow(*key) for key in TABLE])
def test_the_example_gives_the_known_errors(steps, alpha):
    benchmark, scheme = problems.bender_meyer(), problems.bender_meyer_scheme(steps, alpha)
    repeats = {6: 24, 10: 8, 14: 2}[steps]
    (record,) = bk.study(benchmark, [scheme], repeats=repeats, seed=0).records()
    y_error, z_error, path_steps = TABLE[steps, alpha]
    assert record["path_steps"] == scheme.cost(benchmark.problem).path_steps == path_steps
    assert record["C_y_av"] == pytest.approx(y_error, rel=0.2)
    assert record["C_z_av"] == pytest.approx(z_error, rel=0.2)


@pytest.mark.parametrize(
    "benchmark",
    [
        *(problems.bender_meyer(D) for D in (1, 2, 3)),
        *(make(4) for make in (problems.logistic, problems.hpw_bounded)),
    ],
)
def test_exact_solutions_satisfy_their_equation(benchmark):
    problem, forward, h = benchmark.problem, internal(benchmark.problem.forward), 1e-4
    x = forward.x0 + np.random.default_rng(0).uniform(0.3, 1, (20, forward.dimension))
    y, t = benchmark.y, 0.1
    residual = (y(t + h, x) - y(t - h, x)) / (2 * h) + problem.driver(
        t, x, y(t, x), benchmark.z(t, x)
    )
    for k, bump in enumerate(h * np.eye(forward.dimension)):
        slope, sigma = (y(t, x + bump) - y(t, x - bump)) / (2 * h), forward.sigma(t, x)[1][k, k]
        bend = (y(t, x + bump) - 2 * y(t, x) + y(t, x - bump)) / h**2
        residual += forward.linear_drift.constant[k] * slope + sigma**2 * bend / 2
        np.testing.assert_allclose(benchmark.z(t, x)[:, k], sigma * slope, atol=1e-7)
    np.testing.assert_allclose(residual, 0, atol=1e-6)


def test_quadrature_gives_the_published_values():
    assert problems.hjb(10).y0 == pytest.approx(2.157022, abs=1e-6)
    assert problems.hjb(100).y0 == pytest.approx(4.590162, abs=1e-6)
    assert problems.funding_call().y0 == pytest.approx(7.15590, abs=1e-5)


def test_the_papers_exponents():
    assert bk.optimal_alpha(2, 1, 0.5) == pytest.approx(2 / 7)
    assert bk.cost_exponent(2, 1, 0.5) == pytest.approx(4 + 2 / 7)
    assert bk.cost_exponent(2, 1, 0.5, alpha=1) == pytest.approx(5)


@pytest.mark.parametrize("setting", [(1, 1, 0.5), (7, 3, 0.5), (2, 2, 1), (10, 4, 1)])
def test_optimal_alpha_minimises_the_cost(setting):
    alphas = np.linspace(0, 1, 1001)
    best = alphas[np.argmin([bk.cost_exponent(*setting, alpha) for alpha in alphas])]
    assert bk.optimal_alpha(*setting) == pytest.approx(best, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(("order", "smoothness"), [(0.5, 1), (1, 2)])
def test_calibration_reaches_the_order_of_the_theorems(order, smoothness, plain):
    benchmark = problems.logistic(1)
    options = {"sampling": "random", "variance_reduction": False} if plain else {}
    schemes = [
        dataclasses.replace(
            bk.calibrate(benchmark.problem, n, smoothness=smoothness, order=order), **options
        )
        for n in ((10, 14, 20) if order == 1 else (16, 32, 48))
    ]
    orders = bk.study(benchmark, schemes, repeats=3, seed=0).orders()["scheme"]
    for name in ("C_y_av", "C_z_av"):
        # At so few steps, the factor (N - 1) / N in C_y,av alone flattens the slope by 0.1.
        assert orders[name] <= -2 * order + 0.25 + 2 * orders[f"{name}_se"]


def test_calibrated_cost_grows_as_predicted():
    problem = problems.logistic(2).problem
    small, large = (
        bk.calibrate(problem, n, width_factor=0).cost(problem).path_steps for n in (32, 256)
    )
    assert np.log(large / small) / np.log(8) == pytest.approx(bk.cost_exponent(2, 1, 0.5), abs=0.3)


@pytest.mark.parametrize("setting", [(2, 1, 1), (2, 0, 0.5), (2, 2, 0.7), (0, 1, 0.5)])
def test_settings_outside_the_theorems_are_refused(setting):
    with pytest.raises(ValueError, match="must be"):
        bk.optimal_alpha(*setting)
