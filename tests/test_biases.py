"""The biases that replicates share, on made-up values."""

import numpy as np
import pytest

from bsdekit._auto.terms.allowance import Allowance
from bsdekit._auto.terms.basis import basis_error
from bsdekit._auto.terms.sample_bias import sample_bias

ROOM = Allowance(allowed=np.ones(1), spent=np.full(1, 0.9))
FULL = np.array([[-0.1], [0.1], [-0.1], [0.1]])


def constant(value):
    return lambda count: np.full((count, 1), value)


def forbidden(count):
    pytest.fail("no runs are needed")


def test_a_bias_that_falls_like_the_samples_is_recovered():
    assert sample_bias(constant(4 * 0.7), 0.7 + FULL / 1e6, False, ROOM, None) == pytest.approx(0.7)


def test_a_pools_bias_is_at_least_half_its_noise():
    assert sample_bias(constant(0), FULL, False, ROOM, None) == 0
    assert sample_bias(constant(0), FULL, True, ROOM, None) == FULL.std(ddof=1) / 2


def test_only_negligible_biases_are_carried_to_twice_the_steps():
    small, large = np.full(1, 0.04), np.full(1, 0.15)
    assert sample_bias(forbidden, FULL, False, ROOM, small) == 0.08
    assert sample_bias(constant(0), FULL, False, ROOM, large) == 0
    assert basis_error(forbidden, FULL, 1, ROOM, (small, small)) == (0.08, 0.08)
    assert basis_error(constant(0.5), FULL, 1, ROOM, (large, small))[0] == pytest.approx(0.5)
