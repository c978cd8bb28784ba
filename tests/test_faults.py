"""Inputs on which levels agree on a wrong value, and the promise of max_time."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import bsdekit as bk
import faults
from bsdekit import problems
from bsdekit._runtime import progress
from faults import line
from helpers import METHODS, assert_bar_holds, assert_solves, no_grid, slow, slow_by_monte_carlo

pytestmark = pytest.mark.statistical
SLOW = {"cir bond", "asian", "stiff drift", "separable control", "put of 30 years"}
MARKS = dict.fromkeys(SLOW, slow) | {"a far corner": no_grid}


def assert_true_bar(solution, truth):
    assert solution.converged
    # The slack is for the digits of the reference.
    assert abs(solution.y0 - truth) <= solution.y0_error + 1e-5 * abs(truth)


@pytest.mark.parametrize("name", [MARKS.get(name, pytest.param)(name) for name in faults.ALL])
def test_the_bar_holds_the_truth(name, method):
    problem, truth = faults.ALL[name]
    assert_true_bar(bk.solve(problem, method=method, seed=0, max_time=300), truth)


def _short_put():
    """Under exponential utility, the rare loss decides the price."""
    terminal = lambda x: 10 - np.maximum(40 - x[:, 0], 0)
    normals = np.linspace(-16, 8, 4801)
    values = terminal(100 * np.exp(0.2 * normals[:, None] - 0.02))
    truth = -math.log(np.mean(24 * stats.norm.pdf(normals) * np.exp(-2 * values))) / 2
    forward = bk.GeometricBrownianMotion(100, 0, 0.2)
    return line(terminal, lambda t, x, y, z: -(z[:, 0] ** 2), forward=forward), truth


def _rugged_volatility():
    """X behaves like a Brownian motion with the harmonic mean of the variance."""
    forward = bk.Diffusion(0, lambda t, x: 0 * x, lambda t, x: 1 + 0.3 * np.sin(300 * x))
    return line(lambda x: x[:, 0] ** 2, forward=forward), (1 - 0.3**2) ** 1.5


def _rugged_drift():
    """On a tilted washboard, the mean speed is the tilt over the square of a Bessel function."""
    forward = bk.Diffusion(0, lambda t, x: 0.1 - 10 * np.sin(20 * x), lambda t, x: 1 + 0 * x)
    return line(lambda x: x[:, 0], horizon=50, forward=forward), 5 / special.i0(1) ** 2


def _four_defaults():
    terminal = lambda x: 1 - 1e4 * ((x < special.ndtri(0.01)).sum(axis=1) >= 4)
    problem = line(terminal, forward=bk.BrownianMotion(np.zeros(10)))
    return problem, 1 - 1e4 * stats.binom.sf(3, 10, 0.01)


def _outside_a_ball():
    terminal = lambda x: 1 + 1e5 * ((x * x).sum(axis=1) > stats.chi2.isf(2e-7, 3))
    return line(terminal, forward=bk.BrownianMotion(np.zeros(3))), 1.02


@pytest.mark.filterwarnings("ignore::bsdekit.ConvergenceWarning")
@pytest.mark.parametrize(
    ("make", "rtol", "widest"),
    [
        (_short_put, 1e-3, 12),
        (_rugged_volatility, 1e-3, 1),
        no_grid(_four_defaults, 5e-3, 0.01),
        no_grid(_outside_a_ball, 1e-3, 0.05),
    ],
)
@pytest.mark.parametrize("method", [*METHODS, slow("auto")])
def test_what_is_out_of_reach_widens_the_bar(make, rtol, widest, work_clock, method):
    problem, truth = make()
    solution = bk.solve(problem, method=method, rtol=rtol, seed=0, max_time=2)
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=widest)


def test_a_drift_too_rugged_for_any_affordable_step_gets_an_infinite_bar(work_clock):
    with pytest.warns(bk.ConvergenceWarning, match="the drift is too stiff"):
        solution = bk.solve(_rugged_drift()[0], method="monte-carlo", seed=0, max_time=2)
    assert solution.y0_error == math.inf


@pytest.mark.parametrize("dimension", [1, slow_by_monte_carlo(2), slow(3)])
def test_paths_that_explode_get_more_steps(dimension, method):
    start, wells = np.full(dimension, -1), lambda t, x: 4 * (x - x**3)
    forward = bk.Diffusion(start, wells, lambda t, x: 0.8 + 0 * x)
    solution = bk.solve(
        line(lambda x: x[:, 0] ** 2, horizon=5, forward=forward), method=method, rtol=0.02, seed=0
    )
    # By then x² has its stationary law.
    x = np.linspace(-3, 3, 601)
    assert_true_bar(solution, np.average(x**2, weights=np.exp((4 * x**2 - 2 * x**4) / 0.64)))


def test_a_put_near_its_boundary_is_not_exercised_at_once(method):
    solution = bk.solve(faults.american_put(83, 1), method=method, seed=0)
    assert not solution.exercise(0, 83)
    assert solution.gradient(0, 83)[0] == pytest.approx(-0.92, abs=0.03)


def test_a_put_with_next_to_no_volatility(method):
    problem = faults.american_put(100, 180 / 365, sigma=0.001, dividend=0.02)
    assert_true_bar(bk.solve(problem, method=method, rtol=0.05, seed=0), 0.0006132)


@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0, -1), (0.6, 0.8, 0), (0.58, -0.58, 0.58)])
@pytest.mark.parametrize("method", ["monte-carlo", slow("auto")])
def test_a_far_prize_is_found_in_any_direction(direction, method):
    direction = np.divide(direction, np.linalg.norm(direction))
    terminal = lambda x: 1 + 0.01 * x[:, 0] + 1e6 * (x @ direction > 5.5)
    solution = bk.solve(
        line(terminal, forward=bk.BrownianMotion(np.zeros(3))), method=method, rtol=5e-3, seed=0
    )
    assert_true_bar(solution, 1 + 1e6 * special.ndtr(-5.5))


@pytest.mark.slow_by_monte_carlo
def test_a_tail_that_is_over_before_the_horizon_is_found(method):
    problem = line(lambda x: 1, lambda t, x, y, z: 1e9 * (x[:, 0] > 3) * (t < 0.25))
    truth = 1 + 1e9 * integrate.quad(lambda t: special.ndtr(-3 / t**0.5), 0, 0.25, epsabs=0)[0]
    solution = bk.solve(problem, method=method, rtol=3e-3, seed=0)
    assert solution.y0 == pytest.approx(truth, rel=5e-3)


STEERED = line(lambda x: 1 + (x[:, 0] > 6), lambda t, x, y, z: 6 * np.abs(z[:, 0]))


def test_a_grid_follows_a_driver_that_steers_towards_a_far_prize():
    assert_solves(STEERED, 1.5, method="grid")


def test_a_driver_that_steers_towards_a_far_prize_is_not_believed():
    with pytest.warns(bk.ConvergenceWarning, match="tails that the check does not reach"):
        solution = bk.solve(STEERED, method="monte-carlo", seed=0)
    assert_bar_holds(solution.y0, solution.y0_error, 1.5, at_most=1, widened=2)


@pytest.mark.parametrize(
    ("method", "cause"), [("grid", ""), ("monte-carlo", "tails that grow faster")]
)
def test_an_infinite_mean_gets_an_infinite_bar(method, cause, work_clock):
    with pytest.warns(bk.ConvergenceWarning, match=f"not reached.*{cause}"):
        solution = bk.solve(line(lambda x: np.exp(0.6 * x**2)), method=method, seed=0, max_time=2)
    assert solution.y0_error == math.inf


@pytest.mark.parametrize(
    ("method", "limit"),
    [
        *itertools.product(METHODS, [1e-5, 0.1]),
        ("monte-carlo", 1),
        ("monte-carlo", 3),
        slow("grid", 1),
    ],
)
@pytest.mark.parametrize(
    "benchmark",
    [no_grid(problems.hjb(30)), problems.american_product_put(1), problems.heston_call()],
)
def test_max_time_holds_on_a_clock_that_counts_its_readings(benchmark, limit, monkeypatch, method):
    """Each look at the clock takes 10 ms, so that this does not depend on the machine."""
    rtol = 1e-10 if method == "grid" else 1e-6
    clock = iter(np.arange(10**6) / 100)
    monkeypatch.setattr(progress.time, "perf_counter", lambda: float(next(clock)))
    with pytest.warns(bk.ConvergenceWarning, match="max_time"):
        solution = bk.solve(
            benchmark.problem, method=method, rtol=rtol, max_time=limit, seed=0, threads=1
        )
    assert not solution.converged
    assert solution.stats.seconds <= 1.1 * limit + 0.5
    if "rough run" in solution.message or "not checked" in solution.message:
        assert solution.y0_error == math.inf
        assert solution.y0 == pytest.approx(benchmark.y0, rel=0.15)
    else:
        widest = 0.1 * benchmark.y0
        assert_bar_holds(solution.y0, solution.y0_error, benchmark.y0, at_most=widest, widened=2)


@pytest.mark.parametrize("delay", [0.02, 0.1])
def test_max_time_holds_with_a_slow_callback(delay, monkeypatch, method):
    """Time passes only in the driver."""
    now = [0.0]

    def driver(t, x, y, z):
        now[0] += delay
        return np.abs(z[:, 0]) / 4

    for name in ("perf_counter", "monotonic"):
        monkeypatch.setattr(progress.time, name, lambda: now[0])
    with pytest.warns(bk.ConvergenceWarning, match="max_time"):
        bk.solve(
            line(np.sin, driver),
            method=method,
            rtol=1e-6,
            max_time=6,
            seed=0,
            threads=1,
            compile=False,
        )
    assert now[0] <= 1.1 * 6 + 0.5
