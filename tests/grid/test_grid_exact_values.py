"""The error bar holds the exact value, for every kind of process and feature."""

import warnings

import exact_cases as exact
import numpy as np
import pytest

import bsdekit as bk
from helpers import assert_bar_holds, assert_solves

pytestmark = pytest.mark.statistical


def case(family, *arguments, slow=False, **options):
    words = [family.__name__, *map(str, arguments), *(f"{k}={v}" for k, v in options.items())]
    marks = [pytest.mark.slow] if slow else []
    return pytest.param(lambda: family(*arguments, **options), id="-".join(words), marks=marks)


def check(make, rtol=1e-3):
    return assert_solves(*make(), rtol=rtol, method="grid")


@pytest.mark.parametrize(
    "make",
    [
        case(exact.band, 0.7, 1e-3),
        case(exact.band, 0.7, 1e-4),
        case(exact.band, 0.7, 0.01, "event"),
        case(exact.band, 0.7, 0.01, "exercise"),
        case(exact.band, 0.7, 0.05, "driver"),
        case(exact.bump, 0.7, 0.003),
        case(exact.bump, (0.7, 0.3), 0.02),
        case(exact.small_box, 0.1),
        case(exact.small_box, 0.02),
        case(exact.small_box, 0.1, 3, slow=True),
        case(exact.fast_wave, 300),
        case(exact.rounded_payoff, 0.5),
        case(exact.rounded_payoff, 0.05),
        case(exact.narrow_ridge, 0.002),
        case(exact.pulse, 0.003, "driver"),
        case(exact.pulse, 0.02, "volatility"),
        case(exact.periodic_source, 12),
        case(exact.exercise_peak, 0.01),
        case(exact.window_of_a_clock, 0.01),
        case(exact.band_of_the_value, 0.361, 0.0034),
        case(exact.rounded_payoff, 0.257),
        case(exact.exercise_peak, 0.0424),
        case(exact.diagonal_band, 0.02, slow=True),
    ],
)
def test_narrow_features(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.far_digital, 5),
        case(exact.exponential_moment, 4),
        case(exact.corner, 3, slow=True),
        case(exact.european, strike=250),
        case(exact.far_jump, 1e-8, 50),
        case(exact.lognormal_claims, 2),
        case(exact.touch, 4),
        case(exact.mean_reversion, 5, 100),
        case(exact.shift, 0.5, 1000),
        case(exact.far_source, 3),
        case(exact.quadratic_killing, 10),
        case(exact.bond, 0.03, 0.1, 0.04, 0.02, 50),
    ],
)
def test_far_and_rare_events(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.european, 1e-6, 1e-6),
        case(exact.european, 1e8, 1e8),
        case(exact.european, 1e-6, 1e-6, named=False),
        case(exact.european, horizon=1e-8),
        case(exact.european, sigma=0.5, horizon=100),
        case(exact.european, sigma=3, horizon=10),
        case(exact.offset_state, 1e6, 1e-3),
        case(exact.offset_state, 0, 1e-12),
        case(exact.mean_reversion, 1, 1, 1000),
    ],
)
def test_scales(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.drift_in_the_driver, 15),
        case(exact.carried_to_a_bonus, 6, "wall"),
        case(exact.carried_to_a_bonus, 15, "event"),
        case(exact.carried_to_a_bonus, 15, "wall", slow=True),
        case(exact.quadratic_driver, 1, 1),
        case(exact.quadratic_driver, 5, 2, slow=True),
        case(exact.fisher_wave, 10),
        case(exact.bistable_wave, 50),
        case(exact.burgers_shock, 0.15, -2.2),
        case(exact.coupled_volatility, 1),
        case(exact.tilted_jumps, 100),
    ],
)
def test_fronts(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.stiff_relaxation, 1e6),
        case(exact.growth, 20),
        case(exact.growth, -20),
        case(exact.cubic_decay, 100),
        case(exact.cubic_decay, 1e6),
        case(exact.unstable_start, 1e-20, 50),
        case(exact.switching_driver, 1),
        case(exact.switching_driver, 2.7),
        case(exact.singular_source, 0.5),
        case(exact.regimes, 30),
        case(exact.regimes, 1e4, slow=True),
        case(exact.rotation, 10),
    ],
)
def test_stiff_and_rough_drivers(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.merton, 1, -0.1, 0.2),
        case(exact.merton, 0.01, -2, 1),
        case(exact.merton, 3, -0.1, 0.2, 0),
        case(exact.merton, 1, -0.1, 0.2, normals=3),
        case(exact.default_to_zero, 0.05),
        case(exact.default_to_zero, 0.05, named=False),
        case(exact.poisson_count, 3, 4),
        case(exact.rare_branch_of_a_jump, 4, 1000),
        case(exact.rare_branch_of_a_jump, 2.99, 9),
        case(exact.self_exciting, 1, 2),
        case(exact.jumping_regime, 2),
        case(exact.jump_in_a_window, 0.5, 0.005),
        case(exact.reflected_after_a_jump, 1),
    ],
)
def test_jumps(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.touch, 1e-3),
        case(exact.touch, 1, 0, -5),
        case(exact.touch, 10, 0, -10),
        case(exact.thin_wall, 0.01),
        case(exact.thin_wall, 9e-4),
        case(exact.corridor, 0.3),
        case(exact.small_target, 0.2),
        case(exact.wedge, -1),
        case(exact.window_wall, 0.4, 0.002),
        case(exact.wall_without_noise, 0.3),
        case(exact.variance_budget, 0.03),
        case(exact.reflected, -20, 1),
        case(exact.reflected, 5),
        case(exact.shift_beside_a_wall, 0.5, 0.4),
        case(exact.jumps_over_a_wall, 0.4, 0.3),
        case(exact.reflected_digital, 0.01, -2),
        case(exact.drawdown_wall, 0.7),
    ],
)
def test_walls_and_reflection(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.shift, 0, 50),
        case(exact.shift, 1, 50),
        case(exact.shift, 0.5, 3, 0),
        case(exact.cash_dividend, 100),
        case(exact.counter, 12, 3),
        case(exact.flagged_barrier, 12),
        case(exact.discrete_maximum, 12),
        case(exact.discrete_average, 12),
        case(exact.discrete_barrier, 250),
        case(exact.forward_start, 0.5),
        case(exact.forward_start, 0.98),
        case(exact.perpetual_put, 83.5),
        case(exact.perpetual_put, 84),
        case(exact.american_digital, 0.8),
        case(exact.compound, 0.9, 0.3),
        case(exact.digital_on_the_value, 0.7, 0.8),
        case(exact.volatility_jump, 2),
    ],
)
def test_events_and_exercise(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.european, sigma=0),
        case(exact.late_start, 0.98),
        case(exact.exchange, 1),
        case(exact.exchange, -1),
        case(exact.exchange, 0.99, 0.2, slow=True),
        case(exact.many_noises, 1, 5),
        case(exact.many_noises, 2, 1),
        case(exact.many_noises, 3, 2),
        case(exact.integral_digital, 0.3),
        case(exact.geometric_asian, 100, slow=True),
        case(exact.oscillator, 6, slow=True),
        case(exact.two_volatilities, 3),
        case(exact.two_volatilities, 0.224),
        case(exact.bang_bang, 20),
        case(exact.bessel, 2, 0.1),
        case(exact.strict_local_martingale),
        case(exact.wright_fisher, 0.3, 1),
        case(exact.brownian_bridge, 1.01),
    ],
)
def test_degenerate_diffusions(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.square_root, 0.04, 1, 0.04, 0.2, 30, 20),
        case(exact.square_root, 0, 1, 0.04, 1, weight=1000),
        case(exact.square_root, 0.04, 1, 0.04, 1, weight=20, named=False),
        case(exact.absorbed_square_root, 1),
        case(exact.heston, 1.5, 0.3, -0.7),
        case(exact.heston, 1, 1, -0.7, named=False),
        case(exact.heston, 1, 0.5, -1),
        case(exact.heston, 1, 0.5, -0.7, start=0),
        case(exact.heston, 0.5, 1, 0.9, 10, slow=True),
        case(exact.heston, 0.5, 1, -0.9, 10, slow=True),
    ],
)
def test_square_roots(make):
    check(make)


@pytest.mark.parametrize(
    "make",
    [
        case(exact.european),
        case(exact.touch, 1),
        case(exact.merton, 1, -0.1, 0.2),
        case(exact.perpetual_put, 100),
        case(exact.burgers_shock, 0.5, -1.9),
        case(exact.discrete_barrier, 4),
        case(exact.reflected, -2),
        case(exact.square_root, 0.04, 1, 0.04, 1, weight=20),
        case(exact.heston, 1.5, 0.3, -0.7, slow=True),
    ],
)
def test_five_digits(make):
    check(make, rtol=1e-5)


@pytest.mark.parametrize(
    "distance",
    [
        pytest.param(
            lambda t, x: 1.5 + 0.5 * np.sin(9 * t) - x[:, 0] - x[:, 1],
            id="moving",
            marks=pytest.mark.slow,
        ),
        pytest.param(lambda t, x: 1 + 0.5 * np.sin(9 * t) - x[:, 0], id="swaying"),
        pytest.param(lambda t, x: 1 - (x**2).sum(axis=1), id="disc", marks=pytest.mark.slow),
        pytest.param(
            lambda t, x: 0.7 - t - (x**2).sum(axis=1), id="closing", marks=pytest.mark.slow
        ),
    ],
)
def test_moving_and_curved_walls(distance):
    check(lambda: exact.martingale_in_a_domain(distance))


@pytest.mark.parametrize(
    "make", [case(exact.wall_without_noise, 0.63), case(exact.capped_coupons, 1, slow=True)]
)
def test_a_break_along_an_axis_without_noise_stays_within_two_bars(make):
    """Nothing smooths such a break, so the errors are erratic and the bar is less reliable."""
    problem, truth = make()
    solution = bk.solve(problem, method="grid", max_time=300)
    assert solution.converged
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=1e-3 * solution.y0, widened=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        case(exact.bistable_wave, 1000),
        case(exact.fisher_wave, 200, -2),
        case(exact.squared_exponential, 0.45),
        case(exact.transport, 0.635),
        case(exact.ruin, 2),
        case(exact.occupation, 0.3),
        case(exact.narrow_killing, 5e-4),
        case(exact.shift, 1e-6, 3, 100),
    ],
)
def test_a_problem_that_may_not_converge_ends_with_an_honest_bar(make):
    """An infinite bar is honest here, as long as the solve does not claim to have converged."""
    problem, truth = make()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bk.ConvergenceWarning)
        solution = bk.solve(problem, max_time=15, seed=0)
    assert abs(solution.y0 - truth) <= solution.y0_error
    assert solution.y0_error <= 1e-3 * abs(solution.y0) or not solution.converged
