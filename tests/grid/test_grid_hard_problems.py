"""The problems that sampling got wrong, refused or was slow on end on their right values."""

import math
import warnings

import numpy as np
import pytest

import bsdekit as bk
import hard_problems
from helpers import assert_bar_holds, assert_solves, slow

pytestmark = pytest.mark.statistical


@pytest.mark.parametrize(
    "name",
    [
        "travelling_front",
        "wall_across_a_clock",
        "wall_that_closes_at_once",
        "two_light_tails",
        "rare_flag",
        "stochastic_local_volatility",
        "entropic_wall",
        "high_entropic_wall",
        "barrier_from_tomorrow",
        "large_rare_payment",
        "deep_double_well",
        "jump_driver_of_a_zero_component",
        "collapsing_walls",
        "call_of_huge_volatility",
        "american_put_under_heston",
        "many_small_jumps",
        "barrier_under_spline_volatility",
        slow("american_geometric_basket"),
        slow("risk_seeking_arctangent"),
    ],
)
def test_the_grid_finds_the_right_value(name):
    assert assert_solves(*getattr(hard_problems, name)()).method == "grid"


def test_an_empty_gas_store():
    problem, truth = hard_problems.gas_storage()
    solution = bk.solve(problem)
    assert solution.converged
    assert_bar_holds(solution.y0[0], solution.y0_error[0], truth, at_most=1e-3 * truth)


@pytest.mark.slow
def test_risk_seeking_sines_end_with_an_honest_bar():
    """The solve need not converge, and then its bar may be infinite."""
    problem, truth = hard_problems.risk_seeking_sines()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bk.ConvergenceWarning)
        solution = bk.solve(problem, rtol=1e-2, max_time=20, seed=0)
    assert abs(solution.y0 - truth) <= solution.y0_error
    assert math.isfinite(solution.y0_error) or not solution.converged


def convertible_on_a_tree(steps_per_day):
    """Return the bond's value on a trinomial tree that has nodes at the spot and the call price."""
    dt = 1 / (252 * steps_per_day)
    h = math.log(115 / 90) / round(math.log(115 / 90) / (0.3 * math.sqrt(3 * dt)))
    half, drift = round(3 / h), (0.02 - 0.3**2 / 2) * dt / h
    spread = 0.3**2 * dt / h**2 + drift**2
    weights = math.exp(-0.04 * dt) * np.array([spread - drift, 2 - 2 * spread, spread + drift]) / 2
    stock = 90 * np.exp(h * np.arange(-half, half + 1))
    value = np.maximum(stock, 100)
    for step in range(756 * steps_per_day):
        if step % steps_per_day == 0:
            value = np.minimum(value, np.maximum(stock, 115))
        value[1:-1] = np.correlate(value, weights) + 3 * dt
        value[0] = value[1]
        value = np.maximum(value, stock)
    return value[half]


def test_a_convertible_bond_agrees_with_a_tree():
    truth = convertible_on_a_tree(64)
    assert convertible_on_a_tree(32) == pytest.approx(truth, rel=5e-5)
    assert_solves(hard_problems.convertible_bond()[0], truth)
