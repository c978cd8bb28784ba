"""The core against its naive twin, on the same random numbers."""

import math

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._recursion.plan import segment_length
from bsdekit._runtime.facade import internal
from helpers import simple_problem, small_scheme
from twin import Cubes, Twin


def terminal(x):
    return np.sin(x.sum(axis=1)) + np.maximum(x[:, 0] - 1, 0)


def driver(t, x, y, z):
    return t * np.cos(x[:, -1]) - 0.3 * np.abs(y) + 0.4 * np.tanh(z.sum(axis=1))


def largest_difference(
    steps=5,
    alpha=0.5,
    sigma=((0.6, 0.2), (-0.1, 0.5)),
    geometric=False,
    plan=lambda i: (Cubes(2, 3, 1.2), 1501, None, None),
    payoff=None,
    twin_driver=driver,
    mode="auto",
    **options,
):
    sigma = np.array(sigma)
    x0, drift = np.linspace(0.8, 1.1, len(sigma)), np.linspace(0.1, -0.2, len(sigma))
    options = {"sampling": "random", "variance_reduction": False, "bounds": None, **options}
    to_basis = lambda c: bk.LocalPolynomials(c.degree, cells=c.cells, half_width=c.half_width)
    model = bk.GeometricBrownianMotion if geometric else bk.BrownianMotion
    problem = bk.Problem(
        forward=model(x0, drift, sigma),
        horizon=0.7,
        terminal=terminal,
        driver=driver,
        exercise=payoff and bk.Exercise(payoff),
    )
    scheme = bk.Scheme(
        steps=steps,
        alpha=alpha,
        basis=lambda step: to_basis(plan(step.index)[0]),
        samples=lambda step: plan(step.index)[1],
        z_basis=plan(0)[2] and (lambda step: to_basis(plan(step.index)[2])),
        z_samples=plan(0)[3] and (lambda step: plan(step.index)[3]),
        **options,
    )
    run = internal(bk.solve(problem, scheme, seed=11, compile=mode)).finest

    start, to_state = (np.log(x0), np.exp) if geometric else (x0, np.array)
    drift = drift - geometric * (sigma**2).sum(axis=1) / 2
    fits = Twin(start, drift, sigma, to_state, 0.7, terminal, twin_driver, payoff).solve(
        steps=steps,
        segment=math.ceil(steps**alpha),
        plan=lambda i: (*plan(i)[:2], plan(i)[2] or plan(i)[0], plan(i)[3]),
        seed=11,
        **options,
    )
    normals = np.random.default_rng(0).normal(size=(200, sigma.shape[1]))
    differences = []
    for i in range(steps):
        u = start + drift * i * 0.7 / steps + 1.3 * math.sqrt(i * 0.7 / steps) * normals @ sigma.T
        q, _, _, z = run.at(i, to_state(u))
        differences += [np.abs(q - fits[i](u)[0]).max(), np.abs(z - fits[i](u)[1]).max()]
    return max(differences)


@pytest.mark.parametrize("variance_reduction", [False, True])
@pytest.mark.parametrize(
    ("steps", "alpha"), [(1, 0), (1, 1), (2, 0), (2, 1), (5, 0), (5, 1), (7, 0.5), (8, 0.5)]
)
def test_segments(steps, alpha, variance_reduction):
    assert largest_difference(steps, alpha, variance_reduction=variance_reduction) < 1e-9


CASES = {
    "python callbacks": {"mode": False},
    "geometric": {"geometric": True, "variance_reduction": True},
    "more noises": {"sigma": [[0.3, 0.2, 0.1, 0.4, 0.2]], "variance_reduction": True},
    "three coordinates": {
        "sigma": np.diag([0.5, 0.4, 0.6]),
        "plan": lambda i: (Cubes(2, 2, 1), 3000, None, None),
    },
    "sobol": {"sigma": [[0.7]], "sampling": "sobol", "variance_reduction": True},
    "high degree": {"sigma": [[0.7]], "plan": lambda i: (Cubes(6, 1, 1), 2000, None, None)},
    "truncation": {"bounds": (0.6, 0.3)},
    "thin and empty cubes": {"plan": lambda i: (Cubes(1, 7, 2.5), 700, None, None)},
    "shared thin cubes": {
        "plan": lambda i: (Cubes(2, 7, 2.5), 700, None, None),
        "variance_reduction": True,
    },
    "own basis for z": {"plan": lambda i: (Cubes(3, 2, 1), 2000, Cubes(0, 4, 1), None)},
    "own paths for z, varying by step": {
        "plan": lambda i: (Cubes(i % 3, 2 + i % 2, 1), 900 + i, Cubes(1, 2, 0.5 + i), 5000 - 7 * i)
    },
    "exercise": {"payoff": lambda t, x: 1.7 - x[:, 0] - t / 4, "variance_reduction": True},
}


@pytest.mark.parametrize("case", CASES)
def test_options(case):
    assert largest_difference(**CASES[case]) < 1e-8


def test_the_comparison_notices_a_driver_called_at_the_wrong_time():
    late = lambda t, x, y, z: driver(t + 0.14, x, y, z)
    assert largest_difference(twin_driver=late) > 1e-3


@pytest.mark.parametrize(
    ("benchmark", "basis", "deviation"),
    [
        (bk.problems.funding_spread(), bk.LocalPolynomials(2, cells=14), 7e-5),
        (bk.problems.logistic(10), bk.AdditiveBasis(0, knots=12), 1e-4),
    ],
)
def test_importance_sampling_leaves_little_noise(benchmark, basis, deviation):
    scheme = bk.Scheme(steps=16, basis=basis, samples=2**14)
    values = [bk.solve(benchmark.problem, scheme, seed=seed).y0 for seed in range(8)]
    assert np.std(values) < deviation * benchmark.y0


def test_segment_length_survives_rounding():
    assert segment_length(3125, 0.2) == 5
    assert segment_length(3126, 0.2) == 6
    assert [segment_length(14, alpha) for alpha in (0, 2 / 7, 1)] == [1, 3, 14]


def test_steps_tell_which_are_coarse():
    seen = {}

    def samples(step):
        seen[step.index] = step
        return 4096

    bk.solve(simple_problem(), small_scheme(steps=8, segment=3, samples=samples), seed=0)
    assert [i for i in range(8) if seen[i].coarse] == [3, 6, 7]
    assert seen[2].time == 0.25


def test_time_step_error_is_first_order_with_the_right_limit():
    benchmark = bk.problems.funding_spread()
    scheme = lambda n: bk.Scheme(steps=n, basis=bk.LocalPolynomials(2, cells=24), samples=2**17)
    a, b, c = (bk.solve(benchmark.problem, scheme(n), seed=n).y0 for n in (8, 16, 32))
    assert (b - a) / (c - b) == pytest.approx(2, abs=0.15)
    assert 2 * c - b == pytest.approx(benchmark.y0, abs=8e-4)


@pytest.mark.parametrize(("dimension", "factor"), [(1, 10), (3, 3)])
def test_sobol_points_and_control_variates_cut_the_noise(dimension, factor):
    problem = bk.problems.logistic(dimension).problem

    def noise(**options):
        scheme = small_scheme(
            steps=8, basis=bk.LocalPolynomials(2, cells=3), samples=2**14, **options
        )
        return np.std([bk.solve(problem, scheme, seed=seed).y0 for seed in range(12)])

    assert noise() < noise(sampling="random", variance_reduction=False) / factor
