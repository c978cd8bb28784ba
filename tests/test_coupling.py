"""Forward processes that depend on Y and Z."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import bsdekit as bk
from bsdekit import problems
from bsdekit._callbacks import Compiler
from bsdekit._recursion import forward_pass
from bsdekit._runtime.facade import internal
from bsdekit._runtime.native import core
from helpers import assert_solves, first, no_grid, slow, slow_no_grid, small_scheme


def riccati(horizon, x0=1.0, volatility=0.3):
    """u = x / (1 - (T - t)), which blows up at T = 1."""
    forward = bk.CoupledDiffusion(x0, lambda t, x, y, z: y, lambda t, x, y: volatility)
    return bk.Problem(forward=forward, horizon=horizon, terminal=first)


@pytest.mark.parametrize(
    "benchmark",
    [
        problems.burgers(),
        no_grid(problems.coupled_sine(10)),
        slow_no_grid(problems.coupled_sine(4)),
        slow(problems.lq_control()),
    ],
    ids=["burgers", "sine 10", "sine 4", "control"],
)
@pytest.mark.statistical
def test_the_gallery(benchmark, method):
    assert_solves(benchmark.problem, benchmark.y0, method=method)


@pytest.mark.statistical
def test_a_drift_that_depends_on_z(method):
    """It is the control problem whose value is -log E exp(-ξ)."""
    forward = bk.CoupledDiffusion(0.3, lambda t, x, y, z: -z / 2, lambda t, x, y: 1)
    mean = integrate.quad(lambda x: math.exp(-abs(x)) * stats.norm.pdf(x, 0.3), -9, 9, points=[0])[
        0
    ]
    problem = bk.Problem(forward=forward, horizon=1, terminal=lambda x: np.abs(x[:, 0]))
    assert_solves(problem, -math.log(mean), method=method)


@pytest.mark.parametrize("volatility", [0.5, 0.02])
@pytest.mark.statistical
def test_strong_coupling_with_much_or_little_noise(volatility, method):
    forward = bk.CoupledDiffusion(1, lambda t, x, y, z: -y, lambda t, x, y: volatility)
    problem = bk.Problem(
        forward=forward,
        horizon=2,
        terminal=lambda x: 3 * x[:, 0],
        driver=lambda t, x, y, z: x[:, 0],
    )
    assert_solves(problem, 1 / math.tanh(2 + math.atanh(1 / 3)), method=method)


@pytest.mark.parametrize("segment", [1, 3])
def test_a_step_takes_the_fit_of_the_next(segment, mode):
    slope = 1.0
    for _ in range(6):
        slope *= 1 + slope * 0.5 / 6
    scheme = small_scheme(
        steps=6, segment=segment, basis=bk.LocalPolynomials(1, cells=1), samples=2**14
    )
    assert bk.solve(riccati(0.5), scheme, seed=0, compile=mode).y0 == pytest.approx(slope, rel=1e-3)


def test_the_check_is_a_step_of_newtons_method():
    """One of Picard's would leave about a third of the guide's error."""
    solution = bk.solve(riccati(0.5), small_scheme(steps=32), seed=0)
    built = forward_pass.build(internal(solution).finest, Compiler("auto"))
    results = forward_pass.Results.of(built.run([1, 2], 2048, 1, core.Crew(1, None)))
    assert abs(results.corrected.mean() - 2) < 0.1 * abs(solution.y0 - 2)


def test_paths_and_gradients_follow_the_coupled_dynamics(method):
    """Y is a martingale, so X has the mean x0 + t y0."""
    solution = bk.solve(riccati(0.5), method=method, rtol=0.01, seed=0)
    paths = solution.paths(2000, seed=0)
    assert paths.x.mean(axis=0)[:, 0] == pytest.approx(1 + 2 * paths.times, rel=0.04)


def test_gradients_follow_the_coupled_dynamics_in_ten_dimensions():
    sine = bk.solve(problems.coupled_sine(10).problem, rtol=0.01, seed=0)
    x = sine.paths(50, seed=0).x[:, len(sine.times) // 2]
    assert np.abs(sine.gradient(0.5, x) - math.exp(-0.05) * np.cos(x)).mean() < 0.02


def test_a_run_of_an_automatic_solve_can_be_repeated(method):
    run = bk.solve(riccati(0.5), method=method, rtol=0.02, seed=0).runs[-1]
    assert bk.solve(riccati(0.5), run.scheme, seed=run.seed).y0 == run.y0


@pytest.mark.parametrize(("horizon", "x0", "max_time"), [(1.5, 1, 300), (5, 1, 300), (1.05, 0, 2)])
@pytest.mark.statistical
@pytest.mark.slow_by_monte_carlo
def test_beyond_a_blow_up_there_is_no_confident_number(horizon, x0, max_time, work_clock, method):
    """From zero, all levels agree on y0 by symmetry."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(
            (FloatingPointError, bk.ConvergenceWarning), match="may have no solution"
        ):
            bk.solve(riccati(horizon, x0), method=method, atol=0.01, seed=0, max_time=max_time)


def test_an_explicit_scheme_says_so_too():
    with pytest.raises(FloatingPointError, match="may have no solution"):
        bk.solve(riccati(1.5), small_scheme(steps=16), seed=0)
