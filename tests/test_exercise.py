import numpy as np
import pytest

import bsdekit as bk
from bsdekit import problems
from helpers import slow, slow_no_grid, small_scheme


@pytest.mark.parametrize(
    ("make", "dimension", "rtol"),
    [
        (problems.american_product_put, 1, 2e-3),
        slow_no_grid(problems.american_product_put, 5, 2e-3),
        slow(problems.bermudan_max_call, 2, 2e-3),
        slow_no_grid(problems.bermudan_max_call, 5, 4e-3),
    ],
)
@pytest.mark.statistical
def test_published_values(make, dimension, rtol, method):
    benchmark = make(dimension)
    solution = bk.solve(benchmark.problem, method=method, rtol=rtol, seed=0, max_time=600)
    assert solution.converged
    assert abs(solution.y0 - benchmark.y0) <= 1.2 * solution.y0_error + benchmark.y0_error


@pytest.mark.slow
@pytest.mark.statistical
def test_a_poor_basis_with_exercise_gets_longer_segments():
    benchmark = problems.bermudan_max_call(5)
    solution = bk.solve(benchmark.problem, rtol=3e-3, seed=0, max_time=600)
    assert solution.runs[-1].scheme.segment > 1
    assert abs(solution.y0 - benchmark.y0) <= solution.y0_error + benchmark.y0_error


def test_a_good_basis_keeps_short_segments():
    solution = bk.solve(problems.american_product_put(1).problem, method="monte-carlo", seed=0)
    assert solution.runs[-1].scheme.segment is None


def put(dates=None, x0=1.0, **options):
    payoff = lambda t, x: np.maximum(1 - x[:, 0], 0)
    return bk.Problem(
        forward=bk.GeometricBrownianMotion(x0, 0.08, 0.25),
        horizon=1,
        terminal=lambda x: payoff(1, x),
        driver=lambda t, x, y, z: -0.08 * y + 0.2 * np.abs(z[:, 0]),
        exercise=bk.Exercise(payoff, dates),
        **options,
    )


def by_tree(dates, steps=4000):
    """As u falls in x, the driver's 0.2 |z| lowers the drift of the Brownian motion by 0.2."""
    dt = 1 / steps
    payoff = lambda k: np.maximum(
        1 - np.exp((0.03 - 0.25**2 / 2) * k * dt + 0.25 * dt**0.5 * np.arange(-k, k + 1, 2)), 0
    )
    value, allowed = payoff(steps), {round(date * steps) for date in dates}
    for k in reversed(range(steps)):
        value = np.exp(-0.08 * dt) * (value[1:] + value[:-1]) / 2
        value = np.maximum(value, payoff(k)) if k in allowed else value
    return value[0]


@pytest.mark.parametrize("dates", [[0.13, 0.5, 0.58, 1], [0.37]])
def test_uneven_dates_with_a_nonlinear_driver(dates, method):
    solution = bk.solve(put(dates), method=method, seed=0)
    assert set(dates) <= set(solution.times)
    assert abs(solution.y0 - by_tree(dates)) <= solution.y0_error + 1e-5
    assert by_tree(dates) - by_tree([]) > 10 * solution.y0_error


def test_y_stays_above_the_payoff_and_the_boundary_shows(method):
    solution = bk.solve(put(region=(0.6, 1.6)), method=method, rtol=3e-3, seed=0)
    x = np.linspace(0.6, 1.6, 201)
    for t in (0, 0.31, 0.5, 0.97):
        stops = solution.exercise(t, x)
        assert (solution.y(t, x) >= np.maximum(1 - x, 0)).all()
        assert stops[x < 0.7].all()
        assert not stops[x > 0.96].any()
    assert solution.exercise(0.97, x).sum() > solution.exercise(0.31, x).sum()


def test_between_dates_there_is_no_exercise(method):
    solution = bk.solve(put([0.5, 1], region=(0.5, 1.5)), method=method, rtol=3e-3, seed=0)
    assert solution.exercise(0.5, 0.55) is True
    assert solution.exercise(0.501, 0.55) is False
    assert solution.y(0.5, 0.55) == pytest.approx(0.45)
    assert solution.y(0.501, 0.55) < 0.44


def test_immediate_exercise(method):
    solution = bk.solve(put(x0=0.5), method=method, seed=0)
    assert solution.y0 == pytest.approx(0.5, abs=1e-12)
    assert solution.exercise(0, 0.5)


def test_the_payoff_counts_at_the_horizon_only_if_that_is_a_date():
    def value(dates):
        exercise = bk.Exercise(lambda t, x: 1 + t, dates)
        problem = bk.Problem(
            forward=bk.BrownianMotion(0), horizon=1, terminal=lambda x: 0, exercise=exercise
        )
        return bk.solve(problem, small_scheme(), seed=0).y0

    assert [value([0.5]), value([0.5, 1]), value(None), value(0)] == pytest.approx(
        [1.5, 2, 2, 1], abs=1e-3
    )


def test_bad_dates():
    with pytest.raises(ValueError, match=r"exercise times must be in \[0, 1\]"):
        put([0.5, 1.5])
    with pytest.raises(ValueError, match="steps must be at least 10"):
        bk.solve(put(np.arange(1, 11) / 10), small_scheme())


@pytest.mark.parametrize("t", [0.45, 0.49, 0.5])
def test_the_gradient_follows_the_payoff_up_to_a_date(t, method):
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion(100, 0, 0.2),
        horizon=1,
        terminal=lambda x: 0,
        exercise=bk.Exercise(lambda t, x: np.maximum(x - 100, 0), [0.5]),
    )
    assert bk.solve(problem, method=method, seed=0).gradient(t, 120)[0] == pytest.approx(
        1, abs=0.03
    )
