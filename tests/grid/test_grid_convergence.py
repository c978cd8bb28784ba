"""The estimate of an error from three resolutions, and the orders that the grid really has."""

import dataclasses

import exact_cases as exact
import numpy as np
import pytest

import bsdekit as bk
from bsdekit._auto.convergence import convergence
from helpers import assert_bar_holds

RESOLUTIONS = np.array([8, 12, 18.0])


@pytest.mark.parametrize("resolutions", [RESOLUTIONS, np.array([3, 4, 6.0])])
@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2, 3])
def test_a_power_law_gives_its_order_and_its_error(order, resolutions):
    found = convergence(7 - 3 * resolutions**-order, resolutions, 3)
    assert found.order == pytest.approx(order, abs=0.02)
    assert found.error == pytest.approx(3 * resolutions[-1] ** -order, rel=0.03)


def test_no_order_above_the_highest_is_believed():
    found = convergence(RESOLUTIONS**-6, RESOLUTIONS, 2)
    assert found.order == 2
    assert found.error > RESOLUTIONS[-1] ** -6


def test_two_results_that_agree_by_accident_do_not_hide_the_error():
    assert 0.1 < convergence(np.array([1.0, 0, 0]), RESOLUTIONS, 2).error < 1


def test_differences_that_change_sign_count_in_full():
    assert 0.5 < convergence(np.array([0, 1.0, 0]), RESOLUTIONS, 2).error < 10


def test_differences_that_do_not_shrink_give_a_wide_finite_error():
    assert 5 < convergence(np.array([0, 1.0, 2]), RESOLUTIONS, 2).error < 50


def test_equal_results_have_no_error_unless_their_parts_cancel():
    assert convergence(np.ones(3), RESOLUTIONS, 2).error == 0
    assert 0.1 < convergence(np.ones(3), RESOLUTIONS, 2, least_change=1.0).error < 1


def test_each_result_is_judged_on_its_own():
    found = convergence(RESOLUTIONS[:, None] ** -np.array([1, 2]), RESOLUTIONS, 2)
    np.testing.assert_allclose(found.order, [1, 2], atol=0.02)


@pytest.mark.parametrize(
    "make",
    [
        exact.european,
        lambda: exact.touch(1),
        lambda: exact.fisher_wave(3),
        lambda: exact.merton(1, -0.1, 0.2),
        lambda: exact.exchange(0.5),
    ],
    ids=["kink", "wall", "driver", "jumps", "correlation"],
)
def test_the_time_step_has_the_second_order(make):
    problem = make()[0]
    scheme = bk.solve(problem).runs[0].scheme
    values = [
        bk.solve(problem, dataclasses.replace(scheme, steps=steps)).y0 for steps in (64, 128, 256)
    ]
    earlier, later = np.diff(values)
    assert 1.7 < np.log2(earlier / later) < 3.3


def test_the_work_for_more_digits_grows_as_a_high_order_implies():
    """Second order in time and space would need a thousand times the work for three more digits."""
    problem, truth = exact.european()
    rough, fine = (bk.solve(problem, rtol=rtol) for rtol in (1e-4, 1e-7))
    assert_bar_holds(fine.y0, fine.y0_error, truth, at_most=1e-7 * truth)
    assert fine.stats.path_steps < 700 * rough.stats.path_steps
