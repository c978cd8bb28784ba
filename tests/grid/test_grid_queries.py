"""What a solution on the grid says beyond y0: z0 and its bar, other times and states, and paths."""

import math

import exact_cases as exact
import matplotlib.pyplot as plt
import numpy as np
import pytest
from exact_cases import black, ndtr
from scipy import stats

import bsdekit as bk
from helpers import assert_bar_holds

SPOTS = np.array([80, 95, 99.5, 100, 101, 120])


@pytest.fixture(scope="module")
def call():
    return bk.solve(exact.european(rate=0)[0])


@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
@pytest.mark.parametrize(
    ("case", "z0"),
    [
        (exact.european(rate=0), [20 * ndtr(0.1)]),
        (exact.touch(1), [2 * stats.norm.pdf(1)]),
        (exact.burgers_shock(0.5, -1.9), [2 / math.cosh(0.4) ** 2]),
        (exact.quadrant(0), [0.5 * stats.norm.pdf(0)] * 2),
    ],
    ids=["call", "wall", "coupling", "two dimensions"],
)
def test_the_bar_of_z0_holds(case, z0, rtol):
    solution = bk.solve(case[0], rtol=rtol)
    assert_bar_holds(solution.z0, solution.z0_error, z0, at_most=30 * rtol * np.abs(z0))


@pytest.mark.parametrize("t", [0, 0.01, 0.5, 0.97, 0.999, 0.99999])
def test_a_call_at_other_times_and_spots(call, t):
    spread = 0.2 * math.sqrt(1 - t)
    delta = ndtr(np.log(SPOTS / 100) / spread + spread / 2)
    np.testing.assert_allclose(call.y(t, SPOTS), black(SPOTS, 100, spread), atol=0.03)
    np.testing.assert_allclose(call.q(t, SPOTS), call.y(t, SPOTS), atol=0.03)
    np.testing.assert_allclose(call.z(t, SPOTS)[:, 0] / (0.2 * SPOTS), delta, atol=0.03)
    np.testing.assert_allclose(call.gradient(t, SPOTS)[:, 0], delta, atol=0.03)


def test_a_far_state_draws_a_warning(call):
    with pytest.warns(RuntimeWarning, match="region"):
        call.y(0.5, [1e4])


@pytest.mark.parametrize("t", [0, 0.9])
def test_a_region_far_from_the_start(t):
    x = np.linspace(50, 60, 7)
    solution = bk.solve(exact.problem(terminal=lambda x: np.cos(x[:, 0]), region=(50, 60)))
    np.testing.assert_allclose(solution.y(t, x), np.cos(x) * math.exp((t - 1) / 2), atol=3e-3)


def test_a_region_along_a_clock_holds_at_every_time():
    problem = exact.problem(
        bk.BrownianMotion([0, 0], [0, 1], [[1], [0]]),
        terminal=lambda x: np.cos(x.sum(axis=1)),
        region=([-1, -1], [1, 1]),
    )
    value = bk.solve(problem).y(0.9, [[1, -1]])
    np.testing.assert_allclose(value, math.cos(0.1) * math.exp(-0.05), atol=3e-3)


def test_values_on_both_sides_of_a_wall():
    x = np.array([0, 0.9, 0.9999, 1, 1.2])
    value = bk.solve(exact.touch(1)[0]).y(0.3, x)
    np.testing.assert_allclose(value, np.minimum(2 * ndtr((x - 1) / 0.7**0.5), 1), atol=1e-3)


def test_a_jump_in_the_value_is_sharp_just_before_its_date():
    value = bk.solve(exact.discrete_barrier(2)[0]).y(0.49999, [-0.01, 0.01])
    np.testing.assert_allclose(value, [0.0004, 0.5053], atol=0.02)


@pytest.mark.parametrize("t", [0, 0.37, 0.99])
def test_exercise_on_both_sides_of_the_boundary(t):
    solution = bk.solve(exact.perpetual_put(100)[0])
    assert solution.exercise(t, [75, 82, 85, 100]).tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    "case",
    [
        exact.touch(1),
        exact.default_to_zero(0.3),
        exact.counter(4, 1),
        exact.heston(1, 1, -0.7),
        exact.burgers_shock(0.5, -1.9),
        exact.reflected(-2),
    ],
    ids=["wall", "default", "counter", "heston", "coupling", "reflection"],
)
def test_y_is_a_martingale_along_paths_without_a_driver(case):
    problem, truth = case
    y = bk.solve(problem).paths(1000, seed=0).y
    allowed = 4 * y[:, -1].std() / math.sqrt(len(y)) + 0.02 * truth
    np.testing.assert_allclose(y[:, [0, y.shape[1] // 2, -1]].mean(axis=0), truth, atol=allowed)


@pytest.mark.parametrize("case", [exact.regimes(2), exact.wedge(0.5)], ids=["system", "map"])
def test_a_plot_is_drawn(case):
    figure = bk.solve(case[0]).plot(0.5)
    assert figure.axes
    plt.close(figure)
