"""y, z and the gradient between the grid's times, and the error bar of z0."""

import math

import numpy as np
import pytest
from scipy import special

import bsdekit as bk
import faults
from bsdekit import problems
from helpers import simple_problem, slow_by_monte_carlo, small_scheme

pytestmark = pytest.mark.statistical
STOCKS = {
    "exact": bk.GeometricBrownianMotion(100, 0.05, 0.2),
    "euler": bk.Diffusion(100, lambda t, x: 0.05 * x, lambda t, x: 0.2 * x),
}


def call_price(horizon):
    d = 0.35 * math.sqrt(horizon)
    paid = math.exp(-0.05 * horizon) * special.ndtr(d - 0.2 * math.sqrt(horizon))
    return 100 * (special.ndtr(d) - paid)


@pytest.mark.parametrize("horizon", [7 / 365, 1, 5])
@pytest.mark.parametrize("stock", STOCKS)
def test_a_one_day_theta_and_continuity_at_the_start(stock, horizon, method):
    solution = bk.solve(faults.call(STOCKS[stock], horizon, rate=0.05), method=method, seed=1)
    change = call_price(horizon - 1 / 365) - call_price(horizon)
    assert solution.y(1 / 365, 100) - solution.y0 == pytest.approx(change, rel=0.02)
    soon = 1e-7 * horizon
    assert solution.y(soon, 100) == pytest.approx(solution.y0, rel=1e-6)
    np.testing.assert_allclose(solution.z(soon, 100), solution.z0, 1e-5)
    np.testing.assert_allclose(solution.gradient(soon, 100), solution.gradient(0, 100), 1e-5)


def test_the_theta_under_a_volatility_that_soon_decays(method):
    forward = bk.Diffusion(100, lambda t, x: 0, lambda t, x: (0.2 + 0.2 * math.exp(-20 * t)) * x)
    solution = bk.solve(faults.call(forward, 1), method=method, seed=1)
    variance = lambda t: 0.04 * (1 - t) + 0.004 * math.exp(-20 * t) + 0.001 * math.exp(-40 * t)
    later, now = (200 * special.ndtr(math.sqrt(variance(t)) / 2) for t in (1 / 365, 0))
    assert solution.y(1 / 365, 100) - solution.y0 == pytest.approx(later - now, rel=0.05)


def test_a_right_that_was_not_used_at_the_start_is_gone(method):
    strikes = {0: 100, 0.5: 100, 1: 100}
    payoff = lambda t, x: np.maximum(strikes[t] - x[:, 0], 0)
    stock, discount = bk.GeometricBrownianMotion(70, 0.05, 0.2), lambda t, x, y, z: -0.05 * y
    early, late = (
        bk.solve(
            faults.line(lambda x: 0, discount, forward=stock, exercise=bk.Exercise(payoff, dates)),
            method=method,
            seed=0,
        )
        for dates in ([0, 0.5, 1], [0.5, 1])
    )
    assert early.y0 == 30
    assert early.y(1e-6, 70) == pytest.approx(late.y0, rel=1e-3)


def test_the_theta_of_an_american_put(method):
    solution = bk.solve(faults.american_put(100, 1), method=method, seed=0)
    # By finite differences.
    assert 365 * (solution.y(1 / 365, 100) - solution.y0) == pytest.approx(-2.24, rel=0.05)


def test_y_follows_a_drift_from_the_start(method):
    solution = bk.solve(
        faults.line(lambda x: x, forward=bk.BrownianMotion(0, 1)), method=method, seed=0
    )
    for t in (1e-6, 0.01, 0.1):
        assert solution.y(t, 0) == pytest.approx(1 - t, abs=5e-4)


def test_y_is_continuous_in_time_throughout(method):
    solution = bk.solve(problems.funding_call().problem, method=method, seed=0)
    times = np.concatenate([solution.times[1:-1], np.linspace(0.01, 0.49, 25)])
    jumps = [solution.y(t + 1e-8, 103) - solution.y(t - 1e-8, 103) for t in times]
    assert np.abs(jumps).max() < 0.01


def test_z_has_no_spike_at_an_exercise_boundary(method):
    benchmark = problems.american_product_put(1)
    solution = bk.solve(benchmark.problem, method=method, rtol=3e-3, seed=1)
    x = benchmark.problem.forward.x0[0] * np.linspace(0.8, 1, 200)
    t = benchmark.problem.horizon / 2
    assert 0 < solution.exercise(t, x).sum() < len(x)
    assert solution.gradient(t, x).min() > -1.05


@pytest.mark.parametrize(
    "benchmark", [problems.funding_call(), slow_by_monte_carlo(problems.logistic(2))]
)
def test_the_bar_of_z0_holds_the_truth_and_is_not_idle(benchmark, method):
    truth = benchmark.z(0, benchmark.problem.forward.x0[None])[0]
    solutions = [bk.solve(benchmark.problem, method=method, seed=seed) for seed in range(10)]
    errors, bars = np.array([(s.z0 - truth, s.z0_error) for s in solutions]).transpose(1, 0, 2)
    assert np.mean(np.abs(errors) <= bars) >= 0.9
    assert bars.max() < 0.03 * np.abs(truth).max()
    assert "] ± [" in repr(solutions[0])


def test_an_explicit_scheme_has_no_bar_for_z0():
    assert bk.solve(simple_problem(), small_scheme()).z0_error is None


def test_the_gradient_is_refused_once_the_volatility_has_changed():
    sigma = [0.2]
    forward = bk.Diffusion(1, lambda t, x: 0, lambda t, x: sigma[0])
    solution = bk.solve(simple_problem(forward=forward), small_scheme(), seed=0)
    before = solution.gradient(0.5, 1)
    sigma[0] = 0.4
    with pytest.raises(ValueError, match="other values than when"):
        solution.gradient(0.5, 1)
    sigma[0] = 0.2
    assert solution.gradient(0.5, 1) == before
