"""The core's step rule, and the time grids that it acts on, against plain NumPy."""

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._model.times import Calendar
from bsdekit._runtime.facade import internal
from bsdekit._runtime.native import core
from helpers import simple_problem, small_scheme


def driver(t, x, y, z):
    return t * x[:, 1] - 0.3 * y + np.abs(z).sum(axis=1)


def payoff(t, x):
    return 1 - t - x[:, 0]


PROBLEM = simple_problem(
    forward=bk.BrownianMotion([0.5, 0]), driver=driver, exercise=bk.Exercise(payoff, [0, 0.5])
)


@pytest.mark.parametrize("rows", [1, 65, 4097])
@pytest.mark.parametrize("t", [0.25, 0.5])
def test_the_driver_acts_and_then_the_holder(t, rows):
    generator = np.random.default_rng(rows)
    (x, z), q = generator.normal(size=(2, rows, 2)), generator.normal(size=rows)
    values = internal(PROBLEM).rule(t, core.DriverWeights(0.1)).apply(x, q, z)
    held = q + 0.1 * driver(t, x, q, z)
    np.testing.assert_array_equal(values.held, held)
    np.testing.assert_array_equal(values.y, np.maximum(held, payoff(t, x)) if t == 0.5 else held)


def test_y0_is_the_rule_at_the_first_fit(mode):
    solution = bk.solve(PROBLEM, small_scheme(), seed=0, compile=mode)
    x, q = PROBLEM.forward.x0[None], solution.q(0, PROBLEM.forward.x0)
    held = q + 0.25 * driver(0, x, q, solution.z0[None])
    assert solution.runs[0].y0 == solution.y0 == max(held[0], payoff(0, x)[0])


@pytest.mark.parametrize("seed", range(20))
def test_grids_hold_the_dates_of_every_part_and_halve(seed):
    generator = np.random.default_rng(seed)
    parts = [generator.uniform(0, 3, generator.integers(4)) for _ in range(3)]
    calendar = Calendar(3.0).with_dates(parts)
    steps = calendar.fewest_steps(4)
    coarse, fine = calendar.times(steps), calendar.times(2 * steps)
    assert {0, 3, *np.concatenate(parts)} <= set(coarse)
    np.testing.assert_allclose(fine[::2], coarse)
    np.testing.assert_allclose(np.diff(fine)[::2], np.diff(fine)[1::2])


def test_a_callback_that_only_x0_meets_sees_one_row():
    problem = simple_problem(
        terminal=lambda x: 0, driver=None, exercise=bk.Exercise(lambda t, x: 1 - np.sum(x), [0])
    )
    assert bk.solve(problem, small_scheme()).y0 == 0.5
