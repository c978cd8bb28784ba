"""The forward pass on its own, with poor guides, against closed forms and published values."""

import math

import numpy as np
import pytest

import bsdekit as bk
import faults
from bsdekit import problems
from bsdekit._callbacks import Compiler
from bsdekit._model import GridProblem
from bsdekit._recursion import forward_pass
from bsdekit._runtime.facade import internal
from bsdekit._runtime.native import core
from helpers import small_scheme


def passed(problem, scheme, rows=2048, branches=1, threads=2, mode="auto", drifts=()):
    run = internal(bk.solve(problem, scheme, seed=0)).finest
    steps = len(forward_pass.finer_times(run.grid)) - 1
    built = forward_pass.build(run, Compiler(mode), np.tile(drifts, steps), odds=4)
    crew, tables = core.Crew(threads, None), []
    crew.together(lambda: tables.append(built.run(list(range(8)), rows, branches, crew)))
    return run, forward_pass.Results.of(tables[0])


def test_a_linear_driver_needs_no_guide():
    driver = lambda t, x, y, z: 0.5 * z[:, 0] - 0.3 * y + 1
    blind = small_scheme(steps=16, basis=bk.LocalPolynomials(0, cells=1))
    run, results = passed(faults.line(lambda x: x**2, driver), blind)
    truth = 1.25 * math.exp(-0.3) - math.expm1(-0.3) / 0.3
    assert results.value.mean() == pytest.approx(truth, rel=3e-3)
    assert run.y0 != pytest.approx(truth, rel=0.03)


def test_it_corrects_a_coarse_run_of_a_nonlinear_problem():
    benchmark = problems.logistic(1)
    run, results = passed(benchmark.problem, small_scheme(steps=8))
    assert abs(results.value.mean() - benchmark.y0) < abs(run.y0 - benchmark.y0) / 4


@pytest.mark.parametrize("cells", [2, 16])
def test_the_bounds_enclose_a_bermudan_put(cells):
    payoff = lambda x: np.maximum(40 - x[:, 0], 0)
    problem = faults.line(
        payoff,
        lambda t, x, y, z: -0.06 * y,
        forward=bk.GeometricBrownianMotion(36, 0.06, 0.2),
        exercise=bk.Exercise(lambda t, x: payoff(x), np.arange(1, 51) / 50),
    )
    scheme = small_scheme(steps=50, basis=bk.LocalPolynomials(2, cells=cells))
    _, results = passed(problem, scheme, 4096, 16)
    # Longstaff and Schwartz (2001), table 1.
    assert results.value.mean() - 0.01 < 4.478 < results.upper.mean() + 0.01
    assert results.upper.mean() - results.value.mean() < (1 if cells == 2 else 0.06)


def test_it_removes_most_of_the_error_of_eulers_step():
    forward = bk.Diffusion(1, lambda t, x: 0.8 * x, lambda t, x: 0.2 * x)
    _, results = passed(faults.line(lambda x: x, forward=forward), small_scheme(steps=8))
    plain = results.value.mean() - math.exp(0.8)
    assert abs(plain + results.process_change.mean()) < abs(plain) / 5


def test_paths_in_the_tails_add_little_noise():
    arguments = faults.line(lambda x: np.maximum(x, 0)), small_scheme(steps=32), 8192
    plain, tilted = (
        passed(*arguments, drifts=drifts)[1].value.mean(axis=1) for drifts in ((), (2.5, 5, -5))
    )
    assert tilted.mean() == pytest.approx(1 / math.sqrt(2 * math.pi), rel=3e-4)
    # It is ten times as much if a path's weight depends on more than its state.
    assert tilted.std() < 5 * plain.std()


def test_the_bits_do_not_depend_on_threads(mode):
    arguments = problems.funding_spread().problem, small_scheme(), 256
    one, two = (passed(*arguments, threads=threads, mode=mode)[1] for threads in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_its_times_are_not_those_of_the_levels():
    equation = internal(faults.line(lambda x: x))
    for steps in (16, 32, 64):
        grid = GridProblem.with_steps(equation, steps, Compiler("auto"))
        times = forward_pass.finer_times(grid)
        assert len(times) > 1.4 * steps
        assert set(times) & set(grid.times) == {0, 0.5, 1}
