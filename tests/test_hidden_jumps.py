"""Jumps and components whose effect lies where plain samples never go. The bar has to hold it."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import bsdekit as bk
from helpers import assert_bar_holds, assert_solves, first

pytestmark = pytest.mark.statistical

STILL = bk.BrownianMotion(0, volatility=0)


def problem(terminal, *jumps, forward=STILL, **changes):
    process = bk.JumpDiffusion(forward, jumps)
    return bk.Problem(**{"forward": process, "horizon": 1, "terminal": terminal, **changes})


def counting(rate, payoff, **changes):
    return problem(lambda x: payoff(x[:, 0]), bk.Jump(rate, lambda t, x, e: 1), **changes)


HIDDEN = {
    "many": (counting(2.5, lambda n: 1 + 1e5 * (n > 13.5)), 1 + 1e5 * stats.poisson.sf(13, 2.5)),
    "few": (counting(15, lambda n: 1 + 1e5 * (n < 0.5)), 1 + 1e5 * math.exp(-15)),
    "nothing else": (counting(2.1, lambda n: n > 11.5), stats.poisson.sf(11, 2.1)),
    "a driver doubles the rate": (
        counting(10, lambda n: 1 + (n > 29.5), jump_driver=lambda t, x, y, dx, u: u),
        1 + stats.poisson.sf(29, 20),
    ),
    "a wall": (
        counting(0.1, np.ones_like, boundary=bk.Boundary(lambda t, x: 5.5 - x[:, 0], 1e7)),
        1 + (1e7 - 1) * stats.poisson.sf(5, 0.1),
    ),
    "a size in the driver": (
        problem(
            lambda x: 1,
            bk.Jump(3, lambda t, x, e: np.maximum(e - 5, 0)),
            driver=lambda t, x, y, z: 1e6 * x[:, 0],
        ),
        1 + 1.5e6 * (stats.norm.pdf(5) - 5 * stats.norm.sf(5)),
    ),
    "two normals": (
        problem(
            lambda x: 1 + 1e6 * x[:, 0],
            bk.Jump(1, lambda t, x, e: 1.0 * (e.min(axis=1) > 3.5), normals=2),
        ),
        1 + 1e6 * stats.norm.sf(3.5) ** 2,
    ),
    "a rate in a tail": (
        problem(
            lambda x: 1 + 1e6 * x[:, 1],
            bk.Jump(lambda t, x: 10 * (x[:, 0] > 5), lambda t, x, e: [0, 1]),
            forward=bk.BrownianMotion([0, 0], volatility=[1, 0]),
        ),
        1 + 1e7 * stats.norm.sf(5 / np.sqrt(np.arange(0.0005, 1, 0.001))).mean(),
    ),
    "a rare default beside frequent small jumps": (
        problem(
            lambda x: np.maximum(50 - x[:, 0], 0),
            bk.Jump(10, lambda t, x, e: x * np.expm1(0.01 * e)),
            bk.Jump(1e-4, lambda t, x, e: -x),
            forward=bk.GeometricBrownianMotion(100, 0, 0.1),
            horizon=0.1,
        ),
        -50 * math.expm1(-1e-5),
    ),
    "drifts of opposite signs": (
        bk.Problem(
            forward=bk.BrownianMotion(0),
            horizon=1,
            components=2,
            terminal=lambda x: 1 + 1.0 * (x * [-1, 1] > 5),
            driver=lambda t, x, y, z: z[:, :, 0] * [-4, 4],
        ),
        1 + stats.norm.sf([1, 1]),
    ),
    "a component that is nearly always zero": (
        bk.Problem(
            forward=bk.BrownianMotion(0),
            horizon=1,
            components=2,
            terminal=lambda x: np.hstack([x**2, x > 5]),
        ),
        [1, stats.norm.sf(5)],
    ),
}
# A bar that stands for jumps which no path makes is a few times the value that they carry.
WIDEST_BARS = {
    "many": 0.3,
    "few": 0.2,
    "nothing else": 1.5e-5,
    "a driver doubles the rate": 0.12,
    "a wall": 0.07,
    "a size in the driver": 0.2,
    "two normals": 0.5,
    "a rate in a tail": 1,
    "a rare default beside frequent small jumps": 1.5e-3,
    "drifts of opposite signs": 0.08,
    "a component that is nearly always zero": [1e-3, 3e-9],
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bsdekit.ConvergenceWarning")
@pytest.mark.parametrize("name", HIDDEN)
def test_the_bar_holds(name, work_clock, method):
    hidden, truth = HIDDEN[name]
    solution = bk.solve(hidden, method=method, seed=1, max_time=3)
    if (name, method) == ("a rate in a tail", "grid"):
        # The rate jumps at the edge of the first domain, and a wider one takes too long.
        assert (solution.converged, solution.y0_error) == (False, math.inf)
        return
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=WIDEST_BARS[name], widened=2)


@pytest.mark.parametrize("rate", [1e-5, 1e-16])
def test_a_tiny_rate_keeps_its_digits(rate, method):
    assert_solves(problem(first, bk.Jump(rate, lambda t, x, e: 1)), rate, method=method, rtol=0.01)


@pytest.mark.slow
def test_stiff_regimes(method):
    generator = np.array([[-200, 200], [400, -400.5]])
    regimes = bk.Problem(
        forward=bk.BrownianMotion(0),
        horizon=1,
        components=2,
        terminal=lambda x: x**2 * [1, 3],
        driver=lambda t, x, y, z: y @ generator.T,
    )
    assert_solves(regimes, linalg.expm(generator) @ [1, 3], method=method, rtol=0.01)
