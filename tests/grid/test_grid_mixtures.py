"""Random mixtures of features have the same value on the grid as by Monte Carlo."""

import numpy as np
import pytest

import bsdekit as bk
from helpers import assert_bar_holds, slow
from pairs import FEATURES, QUERY_TIME, START, Statement, reference

RIVALS = (("american", "bermudan"), ("coupling", "cir", "heston"))
TOLERANCE = 0.01
REFERENCE_ERROR = 0.002
NEAR = (0.9, 1.0, 1.2)

pytestmark = pytest.mark.statistical


def mixture(seed):
    """Return three to five features, less those that exclude an earlier one."""
    generator = np.random.default_rng(seed)
    names = generator.permutation(FEATURES)[: generator.integers(3, 6)].tolist()
    for rivals in RIVALS:
        excluded = [name for name in names if name in rivals][1:]
        names = [name for name in names if name not in excluded]
    return frozenset(names)


@pytest.mark.parametrize("seed", [*range(3), *map(slow, range(3, 30))])
def test_both_methods_agree(seed):
    problem = Statement(mixture(seed)).problem()
    grid = bk.solve(problem, method="grid", atol=TOLERANCE / 10, max_time=300)
    sampled = bk.solve(problem, method="monte-carlo", atol=TOLERANCE, seed=seed, max_time=300)
    assert (grid.method, sampled.method) == ("grid", "monte-carlo")
    bar = grid.y0_error + sampled.y0_error
    assert_bar_holds(grid.y0, bar, sampled.y0, at_most=1.2 * TOLERANCE, widened=2)


@pytest.mark.parametrize("seed", [*range(8), *map(slow, range(8, 60))])
def test_the_grid_agrees_with_explicit_finite_differences(seed):
    statement, truth = Statement(mixture(seed)), reference(mixture(seed))
    grid = bk.solve(statement.problem(), method="grid", atol=TOLERANCE / 10, max_time=300)
    first = truth.at([START], truth.first)[0]
    assert_bar_holds(grid.y0, grid.y0_error + REFERENCE_ERROR, first, at_most=TOLERANCE / 2)
    later = grid.y(QUERY_TIME, statement.points(NEAR)).reshape(len(NEAR), -1)
    np.testing.assert_allclose(later, truth.at(NEAR, truth.later), atol=TOLERANCE)
