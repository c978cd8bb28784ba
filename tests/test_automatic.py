"""solve(problem): accuracy, and whether the error bar is true."""

import math

import numpy as np
import pytest
from scipy import special

import bsdekit as bk
import diffusions
import held_out
import tuning
from bsdekit import problems
from helpers import assert_bar_holds, assert_solves, no_grid, simple_problem, slow

pytestmark = pytest.mark.statistical

REPEATED = {
    "funding_call": problems.funding_call,
    "funding_spread": problems.funding_spread,
    **{make.__name__: make for make in held_out.LOW_DIMENSIONAL},
}
SINGLE = {
    "cva_spread(1)": problems.cva_spread,
    "logistic(2)": lambda: problems.logistic(2),
    "hjb(2)": lambda: problems.hjb(2),
    "hjb(5)": lambda: problems.hjb(5),
    "logistic(4)": lambda: problems.logistic(4),
    "hpw_bounded(5)": lambda: problems.hpw_bounded(5),
    "stiff_spread": problems.stiff_spread,
    "heston_call": problems.heston_call,
    **{make.__name__: make for make in (*tuning.LOW_DIMENSIONAL, *held_out.SPATIAL)},
    **diffusions.ALL,
}
BEYOND_GRIDS = {"hjb(5)", "hpw_bounded(5)"}
HALF_ORDER = [*map(tuning.corridor, (0.7, 0.2, -0.05, -0.1)), tuning.cash_or_asset()]


@pytest.mark.parametrize("name", [n if n.startswith("funding") else slow(n) for n in REPEATED])
def test_the_error_bar_covers_the_truth_and_is_not_idle(name):
    benchmark, seeds = REPEATED[name](), range(20)
    solutions = [bk.solve(benchmark.problem, method="monte-carlo", seed=seed) for seed in seeds]
    errors = np.array([solution.y0 - benchmark.y0 for solution in solutions])
    bars = np.array([solution.y0_error for solution in solutions])
    assert all(s.converged and s.y0_error <= 1e-3 * abs(s.y0) for s in solutions)
    assert np.mean(np.abs(errors) <= bars) >= 0.9
    assert np.median(bars) <= 10 * np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("name", REPEATED)
def test_the_error_bar_of_a_grid_covers_the_truth(name):
    benchmark = REPEATED[name]()
    assert_solves(benchmark.problem, benchmark.y0, method="grid", truth_error=benchmark.y0_error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [no_grid(name) if name in BEYOND_GRIDS else name for name in SINGLE]
)
def test_slower_problems_converge_to_the_truth(name, method):
    benchmark = SINGLE[name]()
    solution = bk.solve(benchmark.problem, method=method, seed=0, max_time=600)
    assert solution.converged
    assert solution.y0 == pytest.approx(benchmark.y0, rel=1.2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("benchmark", HALF_ORDER)
def test_a_jump_under_a_quadratic_driver_converges_at_half_order(benchmark, method):
    for seed in range(2):
        solution = bk.solve(benchmark.problem, method=method, rtol=2e-3, seed=seed)
        assert abs(solution.y0 - benchmark.y0) <= solution.y0_error


def test_four_digits(method):
    solution = bk.solve(problems.funding_spread().problem, method=method, rtol=1e-4, seed=0)
    assert solution.y0 == pytest.approx(2.958454, rel=1.2e-4)
    assert solution.z0[0] == pytest.approx(0.55319, rel=5e-3)


@pytest.mark.parametrize(
    "benchmark",
    [problems.funding_call(), problems.logistic(2), problems.logistic(4), problems.hpw_bounded(3)],
)
def test_y_and_z_along_paths(benchmark, method):
    solution = bk.solve(benchmark.problem, method=method, seed=1)
    times, x, y, z = solution.paths(1000, seed=2)
    assert (y[:, 0] == solution.y0).all()
    for found, exact, tolerance in ((y, benchmark.y, 0.01), (z, benchmark.z, 0.03)):
        truth = np.stack([exact(t, x[:, k]) for k, t in enumerate(times)], axis=1)
        assert np.linalg.norm(found - truth) <= tolerance * np.linalg.norm(truth)
    for k in (0, 1, len(times) // 2, len(times) - 2):
        t, states = (times[k] + times[k + 1]) / 2, (x[:, k] + x[:, k + 1]) / 2
        truth = benchmark.y(t, states)
        assert np.linalg.norm(solution.y(t, states) - truth) <= 0.01 * np.linalg.norm(truth)


def test_the_chosen_schemes_can_be_run_again(method):
    problem = problems.funding_spread().problem
    solution = bk.solve(problem, method=method, seed=3)
    again = [bk.solve(problem, run.scheme, seed=run.seed).y0 for run in solution.runs]
    assert again == [run.y0 for run in solution.runs]
    assert sum(run.weight * run.y0 for run in solution.runs) == pytest.approx(solution.y0)
    assert solution.y(0, 100) == solution.y0


@pytest.mark.parametrize("exact_steps", [True, slow(False)])
def test_a_region_gives_a_curve_of_prices_and_deltas(exact_steps, method):
    call = problems.funding_call()
    euler = bk.Diffusion(100, lambda t, x: 0.06 * x, lambda t, x: 0.2 * x)
    problem = bk.Problem(
        forward=call.problem.forward if exact_steps else euler,
        horizon=0.5,
        terminal=call.problem.terminal,
        driver=call.problem.driver,
        region=(60, 150),
    )
    solution = bk.solve(problem, method=method, seed=0)
    x = np.linspace(60, 150, 31)[:, None]
    assert abs(solution.y0 - call.y0) <= solution.y0_error
    for t in (0, 0.2):
        np.testing.assert_allclose(solution.y(t, x), call.y(t, x), rtol=2e-3, atol=0.02)
        np.testing.assert_allclose(solution.gradient(t, x), call.z(t, x) / (0.2 * x), atol=0.01)


@pytest.mark.slow_by_monte_carlo
def test_a_region_stays_covered_when_the_drift_leaves_it(method):
    forward = bk.OrnsteinUhlenbeck(3, 4, 0, 0.2)
    problem = bk.Problem(forward=forward, horizon=0.5, terminal=lambda x: x**2, region=(2, 4))
    x = np.array([2.0, 3, 4])
    solution = bk.solve(problem, method=method, seed=0)
    for t in (0.25, 0.375):
        decay = math.exp(-8 * (0.5 - t))
        np.testing.assert_allclose(solution.y(t, x), x**2 * decay + 0.005 * (1 - decay), rtol=0.01)


def test_running_out_of_time_warns_with_the_cause(work_clock, method):
    benchmark = problems.stiff_spread()
    with pytest.warns(bk.ConvergenceWarning, match="limited by.*; max_time"):
        solution = bk.solve(benchmark.problem, method=method, max_time=1e-3, seed=0)
    assert solution.converged is False
    assert_bar_holds(solution.y0, solution.y0_error, benchmark.y0, at_most=0.4 * benchmark.y0)
    assert "not converged" in repr(solution)


def test_a_true_value_of_zero_ends(method):
    problem = simple_problem(forward=bk.BrownianMotion(0), driver=lambda t, x, y, z: np.sin(y))
    with pytest.warns(bk.ConvergenceWarning, match="zero within its error.*atol"):
        solution = bk.solve(problem, method=method, seed=0, max_time=math.inf)
    assert abs(solution.y0) <= solution.y0_error < 1e-4
    assert bk.solve(problem, method=method, atol=1e-3, seed=0).converged


def test_a_vanishing_problem_is_exact(method):
    solution = bk.solve(simple_problem(terminal=lambda x: 0), method=method, seed=0)
    assert (solution.y0, solution.y0_error, solution.converged) == (0, 0, True)


@pytest.mark.parametrize("strike", [3.5, 4.5, 7])
def test_a_payoff_far_out_of_the_money_is_found(strike, method):
    problem = bk.Problem(forward=bk.BrownianMotion(0), horizon=1, terminal=lambda x: x > strike)
    solution = bk.solve(problem, method=method, seed=0)
    assert abs(solution.y0 - special.ndtr(-strike)) <= solution.y0_error <= 1e-3 * solution.y0


def test_a_stiff_driver_gets_short_enough_steps(method):
    problem = simple_problem(terminal=lambda x: 3 + np.sin(x), driver=lambda t, x, y, z: 8 - y**3)
    assert bk.solve(problem, method=method, seed=0).y0 == pytest.approx(2, rel=1e-3)


def _busy_fortnight(t, x):
    return x * (0.6 if 0.26 <= t < 0.3 else 0.2)


OFF_THE_GRID = {
    "late rate": (
        {"driver": lambda t, x, y, z: -(0.1 if t > 0.95 else 0.02) * y},
        math.exp(-0.024),
    ),
    "season": ({"driver": lambda t, x, y, z: 0.1 * math.cos(32 * math.pi * t)}, 1),
    "window": ({"exercise": bk.Exercise(lambda t, x: 2.0 * (0.3 <= t <= 0.31))}, 2),
    "transient": (
        {"forward": bk.OrnsteinUhlenbeck(5, 200, 0, 1), "driver": lambda t, x, y, z: x**2},
        1.06499,
    ),
    "volatility": (
        {
            "forward": bk.Diffusion(100, lambda t, x: 0, _busy_fortnight),
            "terminal": lambda x: np.maximum(x - 100, 0),
        },
        9.1469,
    ),
}


@pytest.mark.slow_by_monte_carlo
@pytest.mark.parametrize("name", OFF_THE_GRID)
def test_what_happens_between_the_first_grids_points_is_noticed(name, method):
    changes, truth = OFF_THE_GRID[name]
    problem = simple_problem(**{"terminal": lambda x: 1, "driver": None, **changes})
    solution = bk.solve(problem, method=method, rtol=0.01 if name == "volatility" else 2e-3, seed=0)
    assert abs(solution.y0 - truth) <= solution.y0_error + 1e-9


def test_y_and_z_just_before_a_kink(method):
    call = problems.funding_call()
    solution, x = bk.solve(call.problem, method=method, seed=0), np.linspace(94, 106, 13)[:, None]
    for t in (0.48, 0.499):
        np.testing.assert_allclose(solution.y(t, x), call.y(t, x), atol=0.02)
        np.testing.assert_allclose(solution.z(t, x), call.z(t, x), atol=0.3)


def test_z0_is_extrapolated_though_y0_needs_no_more_steps(method):
    forward = bk.OrnsteinUhlenbeck(1, 2, 1, 0.3)
    solution = bk.solve(
        bk.Problem(forward=forward, horizon=1, terminal=lambda x: x), method=method, seed=0
    )
    assert solution.z0[0] == pytest.approx(0.3 * math.exp(-2), rel=0.02)
