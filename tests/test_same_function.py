"""Compiled and remote callbacks give the user's function, or the solve falls back or refuses."""

import importlib
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import special

import bsdekit as bk
from bsdekit._callbacks import Trace
from bsdekit._runtime.native import core
from faults import line
from helpers import bits, simple_problem, small_scheme

TYPES = [bool, int, float, np.int8, np.uint8, np.float32]
STEPS = [
    *(lambda a, b, f=f: f(a, b) for f in (np.add, np.subtract, np.multiply, np.maximum)),
    *(lambda a, b, f=f: f(a, b) for f in (np.greater, np.equal, np.logical_or, np.bitwise_xor)),
    *(lambda a, b, f=f: f(a, b) for f in (np.floor_divide, np.remainder, np.bitwise_and)),
    *(lambda a, b, f=f: f(a) for f in (np.negative, np.invert, np.abs, np.square, np.sign)),
    *(lambda a, b, f=f: f(a, axis=1) for f in (np.cumsum, np.cumprod)),
    *(
        lambda a, b, f=f: f(a, axis=1)[:, None] * b
        for f in (np.sum, np.prod, np.max, np.mean, np.any, np.all)
    ),
    *(lambda a, b, kind=kind: a.astype(kind) for kind in TYPES),
    *(lambda a, b, kind=kind: a @ np.array([[1, 1], [2, 0]], kind) for kind in TYPES),
    *(lambda a, b, kind=kind: a + np.array([1, 3], kind) for kind in TYPES),
    lambda a, b: np.diff(np.concatenate([a, b[:, :1]], axis=1), axis=1),
    lambda a, b: np.where(a, b, 2),
    lambda a, b: np.clip(a, 0, b),
    lambda a, b: a * np.ones_like(b) + np.zeros_like(a),
    lambda a, b: a**2,
    lambda a, b: a / 2,
    lambda a, b: a + True,
    lambda a, b: a > 0.2,
    lambda a, b: 100 * a,
]


def test_random_expressions_of_booleans_integers_and_floats_compile_right_or_not_at_all():
    x, compared = np.random.default_rng(0).integers(-12, 12, (200, 2)) / 4, 0

    def expression(x, seed):
        random, terms = np.random.default_rng(seed), [x, x > 0, x[:, ::-1] < 1]
        for _ in range(4):
            a, b = terms[-1], terms[random.integers(len(terms))]
            terms.append(STEPS[random.integers(len(STEPS))](a, b))
        return terms[-1]

    for seed in range(3000):
        trace = Trace()
        with np.errstate(all="ignore"):
            try:
                nodes = np.ravel(trace.nodes(expression(trace.input(0, (2,)), seed)))
            except Exception:  # The solver then calls the function itself.
                continue
            expected = expression(x, seed)
        found = core.Program(trace.graph, nodes.tolist())([x], 2)
        np.testing.assert_allclose(found, expected.astype(float), 1e-12, err_msg=f"seed {seed}")
        compared += 1
    assert compared > 500


@pytest.mark.parametrize(
    "changes",
    [
        {"terminal": lambda x: np.diff(x > 2.6, axis=1)[:, 0]},
        {
            "forward": bk.Diffusion(
                [0, 0], lambda t, x: ((x > 0.2) @ [True, True])[:, None] + 0 * x, lambda t, x: 1
            )
        },
    ],
)
def test_booleans_add_up_as_in_numpy(changes):
    problem = simple_problem(**{"forward": bk.BrownianMotion([0, 0]), **changes})
    ours, numpy = (bk.solve(problem, small_scheme(), seed=0, compile=c) for c in ("auto", False))
    assert ours.y0 == pytest.approx(numpy.y0, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "monte-carlo"])
def test_rare_randomness_is_not_compiled_away(method):
    random = np.random.default_rng(0)
    problem = line(lambda x: 1 + 0.1 * x[:, 0] - 100 * (random.random(len(x)) < 0.001))
    solution = bk.solve(problem, method=method, rtol=0.03, seed=0)
    assert not solution.stats.compiled
    assert solution.y0 == pytest.approx(0.9, rel=0.05)


def test_a_drift_that_mixes_samples_is_refused(method):
    forward = bk.Diffusion(0.5, lambda t, x: -2 * (x - x.mean(axis=0)), lambda t, x: 1)
    with pytest.raises(ValueError, match="mixes samples"):
        bk.solve(line(lambda x: x**2, forward=forward), method=method)


def test_a_program_that_is_wrong_only_far_out_is_caught_by_the_check(method):
    terminal = lambda x: 1 + 0.01 * x[:, 0] + isinstance(x, np.ndarray) * 1e4 * (x[:, 0] > 5)
    solution = bk.solve(line(terminal), method=method, seed=0)
    assert "terminal" in solution.stats.fallbacks
    assert abs(solution.y0 - 1 - 1e4 * special.ndtr(-5)) <= solution.y0_error


def test_workers_with_another_global_are_refused(tmp_path, monkeypatch):
    (tmp_path / "payoffs.py").write_text("STRIKE = 0\ndef call(x): return (x - STRIKE).clip(0)\n")
    monkeypatch.syspath_prepend(tmp_path)
    payoffs = importlib.import_module("payoffs")
    arguments = line(payoffs.call), small_scheme(samples=1_500_000, steps=2)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert bk.solve(*arguments, seed=0, executor=pool).y0 == bk.solve(*arguments, seed=0).y0
        payoffs.STRIKE = 0.5
        with pytest.raises(ValueError, match=r"another problem.*terminal"):
            bk.solve(*arguments, seed=0, executor=pool)


def test_workers_take_the_clients_whitening(monkeypatch):
    centres = np.linspace(-3, 4, 40)
    basis = bk.FunctionBasis(lambda t, x: np.exp(-((x - centres) ** 2)))
    arguments = simple_problem(), small_scheme(basis=basis, samples=400_000, steps=3)
    local = bk.solve(*arguments, seed=0)
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert bits(bk.solve(*arguments, seed=0, executor=pool)) == bits(local)
