"""The bounds on the time-step error, on sequences whose limit is known."""

import numpy as np
import pytest

from bsdekit._auto.extrapolation import FIRST_ORDER, Stepping, candidates, presumed_ratio


def best(errors, noise, generator, half_order=False):
    """The limit with the least error, from levels that tend to 1."""
    levels = [1 + error + noise * generator.normal(size=(4, 1)) for error in errors]
    limits = candidates(levels, presumed_ratio(levels, FIRST_ORDER), Stepping(half_order))
    return min(limits, key=lambda limit: limit.error[0])


STEPS = np.array([4.0, 8, 16, 32])


def test_two_orders_are_removed_exactly():
    limit = best(0.3 / STEPS + 0.4 / STEPS**2, 0, np.random.default_rng(0))
    assert len(limit.weights) == 3
    assert limit.value[0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("noise", [1e-7, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("orders", [(1, 1.5), (1, 2), (1, 2, 3), (1.5, 2), (2, 3), (0.5, 1)])
def test_the_bound_holds_for_mixed_orders(orders, noise):
    generator, covered = np.random.default_rng(0), 0
    for _ in range(200):
        sizes = [0.2, *generator.uniform(-0.3, 0.3, len(orders) - 1)]
        errors = sum(size / STEPS**order for size, order in zip(sizes, orders, strict=True))
        limit = best(errors, noise, generator, half_order=orders[0] == 0.5)
        assert sum(limit.weights) == pytest.approx(1)
        assert limit.error[0] < 2 * np.abs(errors).max() + 20 * noise
        covered += abs(limit.value[0] - 1) <= limit.error[0]
    assert covered >= 180


def test_three_levels_whose_orders_cancel_at_first_do_not_vouch_for_the_finest():
    """The errors of an exchange option. At first order, a third of their change would remain."""
    noise = np.array([[-0.1], [0.1], [-0.1], [0.1]])
    values = [error + noise for error in (1.47, 1.14, 0.69)]
    finest = candidates(values, FIRST_ORDER, Stepping())[0]
    assert finest.weights == (1,)
    assert 0.69 <= finest.error[0] < 1.47


@pytest.mark.parametrize("errors", [(1.26, 1.07, 0.93), (0.57, 0.85, 0.64)])
def test_eulers_error_is_not_taken_for_absent_when_three_levels_hardly_differ(errors):
    """Measured on an exchange option and on a call with a switching rate."""
    noise = np.array([[-0.3], [0.3], [-0.3], [0.3]])
    values = [error + noise for error in errors]
    assert candidates(values, FIRST_ORDER, Stepping(inexact=True))[0].time[0] >= 0.8
    assert candidates(values, FIRST_ORDER, Stepping())[0].time[0] < 0.5
