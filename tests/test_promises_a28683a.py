"""Programs, files, checkpoints and pickles of release a28683a keep working.

Its values were recorded on the baseline instruction set, and the tolerances allow for the rounding
of any other. Nothing here depends on the method or the digits of today's automatic solver.
"""

import ast
import json
import pickle
import runpy
import sys
import zipfile

import numpy as np
import pytest

import bsdekit as bk
from helpers import TESTS, slow
from released import cases_a28683a as cases
from released import record

ARCHIVE = zipfile.Path(TESTS / "data/release_a28683a.zip")
PROGRAM = TESTS / "released/program_a28683a.py"
EXPLICIT = [name for name in cases.KEPT if name in cases.EXPLICIT]
AUTOMATIC = [name for name in cases.KEPT if name not in cases.EXPLICIT]

pytestmark = pytest.mark.filterwarnings("ignore:(x lies far|the fit is starved):RuntimeWarning")
needs_its_python = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="pickled lambdas hold the bytecode of Python 3.11"
)


def stored(name):
    return json.loads((ARCHIVE / f"{name}.json").read_text())


def extracted(name, folder):
    (folder / name).write_bytes((ARCHIVE / name).read_bytes())
    return folder / name


def as_solved(values, name):
    """Normals are drawn in single precision, and training a network amplifies their rounding."""
    return pytest.approx(values, abs=1e-3 if "learned" in name else 1e-5)


def assert_as_stored(solution, name):
    error, values = stored(name)
    tolerance = 1e-4 if "learned" in name else 1e-6
    assert np.asarray(solution.y0_error).tolist() == error
    assert cases.values(solution) == pytest.approx(values, rel=tolerance, abs=tolerance)


def test_a_program_of_the_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(PROGRAM))["solution"].converged


def test_the_programs_use_every_name_and_argument():
    used = {}
    for program in (PROGRAM, TESTS / "released/program.py"):
        for node in ast.walk(ast.parse(program.read_text())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                used.setdefault(node.func.attr, set()).update(word.arg for word in node.keywords)
    for name, parameters in stored("signatures").items():
        assert {parameter for parameter, _, _ in parameters} <= used[name.split(".")[-1]], name


def test_signatures_only_grow_at_their_end_or_by_keywords():
    present = record.callables()
    for name, before in stored("signatures").items():
        now = record.parameters(present[name])
        positional = [parameter for parameter in before if parameter[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in before), name
        assert all("_empty" not in p[2] for p in now if p not in before), name


@pytest.mark.parametrize("name", cases.EXPLICIT)
def test_explicit_schemes_give_the_values_of_the_release(name):
    solution = cases.solve(cases.EXPLICIT[name])
    assert cases.values(solution) == as_solved(stored("baseline")[name], name)


@pytest.mark.parametrize("name", cases.KEPT)
def test_files_open(name, tmp_path):
    assert_as_stored(bk.load(extracted(f"{name}.npz", tmp_path), *cases.KEPT[name][:2]), name)


@pytest.mark.parametrize("name", EXPLICIT)
def test_checkpoints_of_explicit_schemes_resume(name, tmp_path):
    path, case = extracted(f"{name}.checkpoint", tmp_path), cases.KEPT[name]
    resumed = cases.solve(case, checkpoint=path, seed=None)
    assert resumed.stats.path_steps == 0
    assert_as_stored(resumed, name)
    path.write_bytes(path.read_bytes()[:-1])
    resumed = cases.solve(case, checkpoint=path, seed=None)
    assert 0 < resumed.stats.path_steps < case[1].cost(case[0]).path_steps
    assert cases.values(resumed) == as_solved(stored(name)[1], name)


@pytest.mark.parametrize(
    "name",
    [
        name if name == "automatic burgers" else slow(name)
        for name in AUTOMATIC
        if name not in record.WITHOUT_CHECKPOINT
    ],
)
def test_checkpoints_of_automatic_solves_resume(name, tmp_path):
    path, case = extracted(f"{name}.checkpoint", tmp_path), cases.KEPT[name]
    resumed = cases.solve(case, checkpoint=path, seed=None, max_time=600)
    error, values = stored(name)
    assert (resumed.converged, resumed.seed) == (True, 3)
    assert np.all(resumed.y0_error <= case[2]["rtol"] * np.abs(resumed.y0))
    assert np.all(
        np.abs(resumed.y0 - np.array(values[: np.size(error)])) <= resumed.y0_error + error
    )


@needs_its_python
@pytest.mark.parametrize("name", cases.KEPT)
def test_pickles_open(name):
    solution = pickle.loads((ARCHIVE / f"{name}.pickle").read_bytes())
    assert_as_stored(solution, name)
    assert_as_stored(pickle.loads(pickle.dumps(solution)), name)
    run = solution.runs[-1]
    again = bk.solve(solution.problem, run.scheme, seed=run.seed)
    assert again.y0 == as_solved(run.y0, name)


@needs_its_python
def test_pickles_of_other_objects_open():
    old, new = pickle.loads((ARCHIVE / "others.pickle").read_bytes()), cases.other_objects()
    assert list(map(type, old)) == list(map(type, new))

    def prices(heston, square_root, reflected, coupled, jump, event, wall, basis, scheme, swing):
        jumping = bk.JumpDiffusion(bk.BrownianMotion(1), [jump])
        contract = {"horizon": 0.7, "terminal": lambda x: x[:, 0]}
        problems = [
            *(bk.Problem(forward=f, **contract) for f in (heston, square_root, reflected, coupled)),
            bk.Problem(forward=jumping, boundary=wall, events=[event], **contract),
        ]
        learned = bk.Scheme(steps=12, basis=basis, samples=512)
        found = [bk.solve(problem, scheme, seed=0).y0 for problem in problems]
        return [*found, *bk.solve(swing.problem, learned, seed=0).y0]

    assert prices(*old) == pytest.approx(prices(*new), rel=1e-3)
