"""Steps of second order, against closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy import linalg, special

import bsdekit as bk
import faults
from bsdekit import problems
from bsdekit._callbacks import Compiler
from bsdekit._model import SOBOL, GridProblem
from bsdekit._runtime.errors import diverged
from bsdekit._runtime.facade import internal
from bsdekit._runtime.native import core
from helpers import bits, simple_problem, slow, small_scheme

BASES = {
    "cubes": bk.LocalPolynomials(2, cells=48),
    "lone spline": bk.AdditiveBasis(0, features=[[1.0]], knots=24),
    "dense": bk.AdditiveBasis(0, features=["terminal"], knots=4, coordinate_knots=16),
}


def errors(problem, truth, counts, basis=BASES["cubes"], **others):
    schemes = (small_scheme(steps=n, basis=basis, samples=2**15, order=2, **others) for n in counts)
    return [abs(bk.solve(problem, scheme, seed=0).y0 - truth) for scheme in schemes]


@pytest.mark.parametrize("name", BASES)
def test_a_driver_in_y_and_z(name):
    problem = faults.line(np.sin, lambda t, x, y, z: z[:, 0] - 0.8 * y)
    truth = math.exp(-1.3) * math.sin(1)
    coarse, fine = errors(problem, truth, (16, 32), BASES[name])
    assert fine < min(coarse / 3, 2e-4)


@pytest.mark.parametrize("options", [{"segment": 3}, {"variance_reduction": False}], ids=str)
def test_with_other_estimators(options):
    problem = faults.line(np.sin, lambda t, x, y, z: z[:, 0] - 0.8 * y)
    assert errors(problem, math.exp(-1.3) * math.sin(1), [16], **options)[0] < 2e-3


def test_a_kink_keeps_the_order():
    benchmark = problems.funding_spread()
    coarse, middle, fine = errors(benchmark.problem, benchmark.y0, (4, 8, 16))
    assert 3 < coarse / middle < 6
    # The finest error is so small that the basis's shows in it.
    assert fine < min(middle / 3, 1.2e-4 * benchmark.y0)


def test_a_driver_that_jumps_at_a_date():
    driver = lambda t, x, y, z: -(2.0 if t < 0.5 else 0.4) * y
    problem = faults.line(lambda x: 1 + 0 * x, driver, events=[bk.Event(0.5)])
    coarse, fine = errors(problem, math.exp(-1.2), (32, 64))
    assert 3.5 < coarse / fine < 4.5


def test_steps_shrink_before_exercise_dates_and_the_horizon():
    exercise = bk.Exercise(lambda t, x: x[:, 0], [0.5])
    problem = simple_problem(exercise=exercise, events=[bk.Event(0.25)])
    steps = np.diff(bk.solve(problem, small_scheme(steps=32, order=2)).times)
    np.testing.assert_allclose(steps[:8], 1 / 32)
    assert max(steps[15], steps[31]) < 0.25 / 32
    np.testing.assert_allclose(np.diff(bk.solve(problem, small_scheme(steps=32)).times), 1 / 32)


def second_moments(forward, steps):
    """Of a linear equation. Quadrature over one step gives their linear map, without any noise."""
    equation = internal(bk.Problem(forward=forward, horizon=1, terminal=lambda x: x[:, 0]))
    times = np.linspace(0, 1, steps + 1).tolist()
    grid = GridProblem(equation, times, Compiler("auto"), equation.calendar_like(None, 2))
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    normals = np.array(list(itertools.product(nodes, repeat=grid.stepper.draws)))
    weights = np.prod(
        list(itertools.product(weights / weights.sum(), repeat=grid.stepper.draws)), axis=1
    )
    moments = np.outer(forward.x0, forward.x0)
    for step in range(steps):
        starts = (np.tile(unit, (len(normals), 1)) for unit in np.eye(forward.dimension))
        maps = np.stack([grid.stepper.advance(step, x, normals) for x in starts], axis=2)
        moments = np.einsum("n,nij,jk,nlk->il", weights, maps, moments, maps)
    return moments


@pytest.mark.parametrize("seed", range(4))
def test_a_diffusion_whose_noises_do_not_commute(seed):
    random = np.random.default_rng(seed)
    noises = 2 + seed % 2
    drift, loadings = 0.5 * random.normal(size=(2, 2)), 0.4 * random.normal(size=(noises, 2, 2))
    correlation = np.where(np.eye(noises), 1, 0.3)
    forward = bk.Diffusion(
        [1, 0.5],
        lambda t, x: 2 * t * x @ drift.T,
        lambda t, x: math.sqrt(2 * t) * np.einsum("kij,nj->nik", loadings, x),
        correlation,
    )
    generator = np.kron(drift, np.eye(2)) + np.kron(np.eye(2), drift)
    generator += np.einsum("kl,kij,lmn->imjn", correlation, loadings, loadings).reshape(4, 4)
    truth = linalg.expm(generator) @ np.outer(forward.x0, forward.x0).ravel()
    coarse, fine = (np.abs(second_moments(forward, n).ravel() - truth).max() for n in (16, 32))
    assert 3.5 < coarse / fine < 4.5


def test_a_curved_volatility():
    """X is the hyperbolic sine of a Brownian motion."""
    forward = bk.Diffusion(0.3, lambda t, x: x / 2, lambda t, x: np.sqrt(1 + x**2))
    problem = faults.line(lambda x: np.cos(np.arcsinh(x)), forward=forward)
    truth = math.exp(-0.5) * math.cos(math.asinh(0.3))
    coarse, fine = errors(problem, truth, (4, 8))
    assert 3 < coarse / fine < 5


def test_single_precision_leaves_the_moments_seven_digits():
    size = 2**22
    stream = core.Stream(SOBOL, 1, 0, 0, 1)
    normals, exact = stream.normals(size, 1), special.ndtri(stream.uniforms(size, 1))
    for function in (np.square, np.abs, lambda x: x**4 / 3, lambda x: np.maximum(x - 1, 0)):
        assert abs(np.mean(function(normals) - function(exact))) < 3e-7


def test_a_solution_is_saved_with_its_order(tmp_path):
    problem = problems.heston_call().problem
    solution = bk.solve(problem, small_scheme(order=2), seed=0)
    solution.save(tmp_path / "file")
    assert bits(bk.load(tmp_path / "file", problem)) == bits(solution)


def test_a_checkpoint_tells_the_orders_apart(tmp_path):
    bk.solve(simple_problem(), small_scheme(), checkpoint=tmp_path / "file")
    with pytest.raises(ValueError, match="another scheme"):
        bk.solve(simple_problem(), small_scheme(order=2), checkpoint=tmp_path / "file")


@pytest.mark.parametrize("order", [0, 3, 1.5, "2"])
def test_other_orders_are_refused(order):
    with pytest.raises((TypeError, ValueError), match="order"):
        small_scheme(order=order)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("benchmark", "rtol", "order"),
    [
        (problems.funding_spread(), 1e-3, 1),
        (problems.logistic(2), 2e-4, 2),
        (problems.american_product_put(1), 3e-4, 1),
        slow(problems.funding_spread(), 1e-5, 2),
    ],
)
def test_the_solver_takes_second_order_where_it_pays(benchmark, rtol, order):
    solution = bk.solve(benchmark.problem, method="monte-carlo", rtol=rtol, seed=0, max_time=600)
    run = solution.runs[-1]
    assert solution.converged
    assert abs(solution.y0 - benchmark.y0) <= solution.y0_error
    assert run.scheme.order == order
    assert bk.solve(benchmark.problem, run.scheme, seed=run.seed).y0 == run.y0


@pytest.mark.statistical
def test_a_trial_that_fails_is_given_up(monkeypatch):
    problem = faults.line(
        lambda x: x, forward=bk.Diffusion(1, lambda t, x: x, lambda t, x: 0.3 * x)
    )
    assert bk.solve(problem, method="monte-carlo", seed=0).runs[-1].scheme.order == 2

    def failing(*arguments):
        raise diverged("a test says so")

    monkeypatch.setattr(core, "SecondOrderDiffusion", failing)
    solution = bk.solve(problem, method="monte-carlo", seed=0)
    assert solution.runs[-1].scheme.order == 1
    assert abs(solution.y0 - math.e) <= solution.y0_error <= 1e-3 * solution.y0
