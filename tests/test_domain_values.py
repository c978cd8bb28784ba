"""Absorbing walls and reflecting boxes, against independent values."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import bsdekit as bk
from bsdekit import problems
from faults import BELOW_ONE, UNIT, line, touches
from helpers import (
    assert_bar_holds,
    assert_solves,
    first,
    no_grid,
    slow,
    slow_by_monte_carlo,
    slow_no_grid,
)


def fine_scheme(**changes):
    basis = bk.LocalPolynomials(2, cells=12)
    return bk.Scheme(**{"steps": 8, "basis": basis, "samples": 2**16, **changes})


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("benchmark", "rtol"),
    [
        (problems.double_knock_out(), 1e-3),
        no_grid(problems.exit_from_ball(), 2e-3),
        no_grid(problems.exit_from_ball(stationary=True), 2e-3),
        no_grid(problems.reflecting_box(), 2e-3),
        slow_by_monte_carlo(problems.exit_from_ball(2, stationary=True), 2e-3),
        slow_by_monte_carlo(problems.reflecting_box(2), 2e-3),
        slow(problems.two_asset_barrier(), 1e-3),
        slow_no_grid(problems.exit_from_ball(50), 2e-3),
        slow_no_grid(problems.committor(), 2e-3),
    ],
    ids=lambda item: str(getattr(item, "y0", item)),
)
def test_the_gallery(benchmark, rtol, method):
    assert_solves(benchmark.problem, benchmark.y0, method=method, rtol=rtol)


@pytest.mark.parametrize(
    "distance",
    [
        lambda t, x: 1 - x[:, 0],
        lambda t, x: 7 * np.expm1(0.5 - x / 2),
        lambda t, x: np.hstack([1 - x, 9 + x]),
    ],
    ids=["true", "warped", "two"],
)
@pytest.mark.parametrize("segment", [1, 3, 8])
def test_crossings_between_few_steps_count(distance, segment, mode):
    """Looking only at the eight times would give 0.23."""
    problem = line(lambda x: 0, boundary=bk.Boundary(distance, 1))
    solution = bk.solve(problem, fine_scheme(segment=segment), seed=0, compile=mode)
    assert solution.y0 == pytest.approx(touches(0, 0), rel=0.01)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        # A moving wall.
        (
            line(lambda x: 0, boundary=bk.Boundary(lambda t, x: 1 + t - x[:, 0], 1)),
            stats.norm.sf(2) + math.exp(-2) / 2,
        ),
        # A value that is only right on the wall and outside.
        (
            line(lambda x: 0, boundary=bk.Boundary(BELOW_ONE.distance, lambda t, x: x[:, 0] >= 1)),
            touches(0, 0),
        ),
        # A wall that opens halfway.
        (
            line(lambda x: 0, boundary=bk.Boundary(lambda t, x: 1 - x + (t > 0.4) * 1e3, 1)),
            touches(0.6, 0),
        ),
        # A wall that no plain path reaches.
        (
            line(lambda x: 1, boundary=bk.Boundary(lambda t, x: 5.2 - x[:, 0], 1e5)),
            1 + 2e5 * stats.norm.sf(5.2),
        ),
        # A domain that every path leaves long before the horizon.
        (
            line(
                lambda x: 0,
                forward=bk.BrownianMotion(0.2),
                horizon=8,
                boundary=bk.Boundary(UNIT, lambda t, x: x[:, 0] > 0.5),
            ),
            0.2,
        ),
        # The mean time to the exit, less what the horizon cuts off.
        (
            line(
                lambda x: 0,
                lambda t, x, y, z: 1,
                forward=bk.BrownianMotion(0.3),
                horizon=3,
                boundary=bk.Boundary(UNIT, 0),
            ),
            0.21 - 8 / math.pi**3 * math.sin(0.3 * math.pi) * math.exp(-1.5 * math.pi**2),
        ),
        # A volatility and a ξ that do not exist outside. Stopped, X is a martingale.
        (
            line(
                lambda x: np.sqrt(x[:, 0]) ** 2,
                forward=bk.Diffusion(1, lambda t, x: 0, lambda t, x: 0.5 + np.sqrt(x) / 4),
                boundary=bk.Boundary(lambda t, x: x[:, 0], 0),
            ),
            1,
        ),
        # A wall on a coordinate without noise, which is reached at t = 0.6.
        (
            line(
                lambda x: 0,
                forward=bk.BrownianMotion([0, 0], [0, 1], [[1], [0]]),
                boundary=bk.Boundary(lambda t, x: 0.6 - x[:, 1], lambda t, x: 9 + x[:, 0] ** 2),
            ),
            9.6,
        ),
        # An event that throws paths over the wall.
        (
            line(
                lambda x: 0,
                boundary=BELOW_ONE,
                events=[bk.Event(1, state=lambda t, x: np.where(x < -1, 2, x))],
            ),
            touches(0, 0) + stats.norm.sf(1) - stats.norm.sf(3),
        ),
        # Reflected at 0, |W| meets the wall when W leaves (-1, 1).
        (
            line(
                lambda x: 1,
                forward=bk.Reflected(bk.BrownianMotion(0), 0, math.inf),
                boundary=bk.Boundary(BELOW_ONE.distance, 0),
            ),
            sum(
                4 / (math.pi * k) * math.exp(-((k * math.pi) ** 2) / 8) * (-1) ** (k // 2)
                for k in (1, 3, 5)
            ),
        ),
        # A wall on a face of the box, and one beyond it.
        (
            line(
                lambda x: 0, forward=bk.Reflected(bk.BrownianMotion(0), -9, 1), boundary=BELOW_ONE
            ),
            touches(0, 0),
        ),
        (
            line(
                lambda x: 3,
                forward=bk.Reflected(bk.BrownianMotion(0), -9, 0.99),
                boundary=BELOW_ONE,
            ),
            3,
        ),
        # The mean time in a strip between a face and a wall, less what the horizon cuts off.
        (
            line(
                lambda x: 0,
                lambda t, x, y, z: 1,
                forward=bk.Reflected(bk.BrownianMotion(0.5), 0.5, 9),
                horizon=2,
                boundary=bk.Boundary(BELOW_ONE.distance, 0),
            ),
            0.25 - 8 / math.pi**3 * math.exp(-(math.pi**2)),
        ),
        # A discounted payment at a wall that is far nearer than a step's reach.
        (
            line(
                lambda x: 0,
                lambda t, x, y, z: -y / 2,
                forward=bk.BrownianMotion(0.98),
                horizon=10,
                boundary=BELOW_ONE,
            ),
            math.exp(-0.02),
        ),
        # A box that is narrow beside the horizon, where the density is exp(4x) in the end.
        (
            line(first, forward=bk.Reflected(bk.BrownianMotion(0.1, 2), 0, 0.5), horizon=2),
            0.5 / -math.expm1(-2) - 0.25,
        ),
        # The logarithm of this stock is a reflected Brownian motion.
        (
            line(
                first, forward=bk.Reflected(bk.GeometricBrownianMotion(1, 0.045, 0.3), 1, math.inf)
            ),
            2 * math.exp(0.045) * stats.norm.cdf(0.3),
        ),
    ],
    ids=[
        *("moving", "outside", "opening", "far", "long", "time"),
        *("undefined", "still", "thrown", "both"),
        *("face", "beyond", "strip", "near", "narrow", "stock"),
    ],
)
@pytest.mark.slow_by_monte_carlo
def test_closed_forms(problem, truth, method):
    assert_solves(problem, truth, method=method, rtol=3e-3)


@pytest.mark.statistical
@pytest.mark.filterwarnings("ignore::bsdekit.ConvergenceWarning")
@pytest.mark.parametrize(
    ("forward", "distance", "truth"),
    [
        (bk.BrownianMotion(0), lambda t, x: np.hstack([1 - x, 1.01 - x]), 1 - touches(0, 0)),
        (bk.BrownianMotion(0), lambda t, x: (x - 1) * (x - 1.01), 1 - touches(0, 0)),
        (bk.BrownianMotion(0), lambda t, x: np.tanh(100 * (1 - x)), 1 - touches(0, 0)),
        (bk.CoxIngersollRoss(0.04, 2, 0.04, 0.35), lambda t, x: x, 1),
        (
            bk.Diffusion(0.04, lambda t, x: 0, lambda t, x: 0.4 * np.sqrt(np.maximum(x, 0))),
            lambda t, x: x,
            -math.expm1(-0.5),
        ),
    ],
    ids=["parallel", "thin", "steep", "Feller", "CEV"],
)
@pytest.mark.slow_by_monte_carlo
def test_the_bar_holds_where_bridges_fail(forward, distance, truth, work_clock, method):
    problem = line(lambda x: 1, forward=forward, boundary=bk.Boundary(distance, 0))
    solution = bk.solve(problem, method=method, rtol=0.02, seed=1, max_time=8)
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=0.2 * truth)


@pytest.mark.statistical
def test_an_american_put_is_exercised_before_it_is_knocked_out(method):
    """Without interest it is never exercised sooner, so it is a European one with a rebate."""
    put = lambda x: np.maximum(100 - x[:, 0], 0)
    problem = line(
        put,
        forward=bk.GeometricBrownianMotion(100, 0, 0.2),
        exercise=bk.Exercise(lambda t, x: put(x)),
        boundary=bk.Boundary(lambda t, x: x[:, 0] - 80, 0),
    )
    wall = math.log(0.8)
    density = lambda u: (
        stats.norm.pdf(u, -0.02, 0.2) - stats.norm.pdf(u, 2 * wall - 0.02, 0.2) / 0.8
    )
    truth = (
        20
        + integrate.quad(
            lambda u: density(u) * (max(100 - 100 * math.exp(u), 0) - 20), wall, 2, points=[0]
        )[0]
    )
    solution = assert_solves(problem, truth, method=method, rtol=2e-3)
    assert not solution.exercise(0.5, 70.0)


@pytest.mark.statistical
def test_a_network_learns_with_a_wall():
    benchmark = problems.exit_from_ball(5, stationary=True)
    scheme = bk.Scheme(steps=32, order=2, basis=bk.LearnedBasis(), samples=8192)
    assert bk.solve(benchmark.problem, scheme, seed=0).y0 == pytest.approx(benchmark.y0, rel=5e-3)
