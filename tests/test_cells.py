"""A diffusion's grid may have few cells along a smooth axis, and must not lose by it."""

import numpy as np
import pytest

import bsdekit as bk
import diffusions
from bsdekit._auto.families import LocalFamily
from bsdekit._auto.selection import start

pytestmark = pytest.mark.statistical


def cells(solution):
    return solution.runs[-1].scheme.basis.cells


def test_an_interest_rate_takes_one_cell():
    benchmark = diffusions.call_with_random_rate()
    solution = bk.solve(benchmark.problem, method="monte-carlo", seed=0)
    assert cells(solution)[1] == 1
    assert abs(solution.y0 - benchmark.y0) <= solution.y0_error


def test_an_axis_that_matters_to_y_but_not_to_y0_keeps_its_cells():
    call = diffusions.call_with_switching_rate().problem
    terminal = lambda x: call.terminal(x) + 0.6 * np.cos(2 * x[:, 1])
    solution = bk.solve(
        bk.Problem(forward=call.forward, horizon=1, terminal=terminal), method="monte-carlo", seed=0
    )
    factor = np.linspace(-1.5, 1.5, 13)
    expected = diffusions.black(50, 52, 0.25 * 0.25**0.5) + 0.6 * np.exp(-0.5) * np.cos(2 * factor)
    found = solution.y(0.75, np.column_stack([np.full(13, 50), factor]))
    np.testing.assert_allclose(found, expected, atol=0.12)


def test_the_check_finds_what_one_cell_misses(monkeypatch):
    """That is 0.3% of y0, at every resolution alike."""
    monkeypatch.setattr(start, "shaped", lambda *_: LocalFamily(2, (1.67, 0)))
    benchmark = diffusions.call_with_switching_rate(0.6)
    solution = bk.solve(benchmark.problem, method="monte-carlo", rtol=2e-3, seed=0)
    assert solution.converged
    assert abs(solution.y0 - benchmark.y0) <= solution.y0_error
