"""Pickles of solutions whose runs have different schemes, or whose callbacks cannot be pickled."""

import pickle
import threading

import numpy as np
import pytest

import bsdekit as bk
from helpers import bits, simple_problem, small_scheme


@pytest.fixture(
    scope="module",
    params=[("burgers", "grid"), ("burgers", "monte-carlo"), ("lq_control", "monte-carlo")],
    ids="-".join,
)
def coupled(request):
    name, method = request.param
    return bk.solve(
        getattr(bk.problems, name)().problem, method=method, rtol=0.1, seed=3, max_time=600
    )


def test_a_coupled_solution_keeps_the_scheme_of_each_run(coupled):
    copy = pickle.loads(pickle.dumps(coupled))
    assert bits(copy) == bits(coupled)
    assert [repr(run.scheme) for run in copy.runs] == [repr(run.scheme) for run in coupled.runs]
    run = copy.runs[0]
    assert bk.solve(copy.problem, run.scheme, seed=run.seed).y0 == pytest.approx(run.y0, rel=1e-9)


def test_a_scheme_given_to_load_is_not_forced_on_other_runs(coupled, tmp_path):
    coupled.save(tmp_path / "coupled")
    alone = [repr(run.scheme) for run in bk.load(tmp_path / "coupled", coupled.problem).runs]
    unrelated = small_scheme(steps=len(coupled.times) - 1)
    for scheme in (coupled.runs[0].scheme, coupled.runs[-1].scheme, unrelated):
        copy = bk.load(tmp_path / "coupled", coupled.problem, scheme)
        assert bits(copy) == bits(coupled)
        assert [repr(run.scheme) for run in copy.runs[:-1]] == alone[:-1]
    assert repr(copy.runs[-1].scheme) == alone[-1]
    assert bits(pickle.loads(pickle.dumps(copy))) == bits(coupled)


def test_a_function_basis_needs_a_scheme_with_its_steps(tmp_path):
    basis = bk.FunctionBasis(lambda t, x: x ** np.arange(3))
    bk.solve(simple_problem(), small_scheme(basis=basis)).save(tmp_path / "functions")
    with pytest.raises(ValueError, match="scheme has 5 steps, but the solution has 4"):
        bk.load(tmp_path / "functions", simple_problem(), small_scheme(basis=basis, steps=5))


def locked(function):
    """Return the same function, holding an object that cannot be pickled."""
    lock = threading.Lock()
    return lambda *arguments: function(*arguments) if lock else None


def jumping(rate, size):
    return bk.JumpDiffusion(bk.BrownianMotion(0.5), [bk.Jump(rate, size)])


DIFFUSION = bk.Diffusion(0.5, locked(lambda t, x: -x), lambda t, x: 1)
COUPLED = bk.CoupledDiffusion(0.5, lambda t, x, y, z: -x, locked(lambda t, x, y: 1))
# The words that the error must hold, and the changes to the problem and to the scheme.
UNPICKLABLE = [
    ("'driver' holds", {"driver": locked(lambda t, x, y, z: -y)}, {}),
    (
        "'driver' and 'terminal' hold",
        {"driver": locked(lambda t, x, y, z: -y), "terminal": locked(lambda x: x[:, 0])},
        {},
    ),
    ("'drift' holds", {"forward": bk.Reflected(DIFFUSION, -3, 3)}, {}),
    ("'volatility' holds", {"forward": COUPLED}, {}),
    ("'jump size' holds", {"forward": jumping(0.5, locked(lambda t, x, e: e / 4))}, {}),
    ("'jump rate' holds", {"forward": jumping(locked(lambda t, x: 1), lambda t, x, e: e / 4)}, {}),
    ("'payoff' holds", {"exercise": bk.Exercise(locked(lambda t, x: -x[:, 0]))}, {}),
    ("'event value' holds", {"events": [bk.Event(0.5, value=locked(lambda t, x, y: y))]}, {}),
    ("'distance' holds", {"boundary": bk.Boundary(locked(lambda t, x: x[:, 0] + 1), 0)}, {}),
    ("'functions' holds", {}, {"basis": bk.FunctionBasis(locked(lambda t, x: x ** np.arange(3)))}),
    ("'samples' holds", {}, {"samples": locked(lambda step: 4096)}),
]


@pytest.mark.parametrize(("words", "of_problem", "of_scheme"), UNPICKLABLE)
def test_a_callback_that_cannot_be_pickled_is_named(words, of_problem, of_scheme, tmp_path):
    problem, scheme = simple_problem(**of_problem), small_scheme(**of_scheme)
    solution = bk.solve(problem, scheme, seed=0)
    with pytest.raises(TypeError, match=rf"callbacks? {words} .*lock.*solution\.save\(path\)"):
        pickle.dumps(solution)
    solution.save(tmp_path / "saved")
    assert bits(bk.load(tmp_path / "saved", problem, scheme)) == bits(solution)
