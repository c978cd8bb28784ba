"""Programs, files, checkpoints and pickles of release 46d605d keep working.

test_promises_a28683a.py does the same for what the next release added.
"""

import ast
import json
import pickle
import runpy
import sys
import zipfile

import pytest

import bsdekit as bk
from bsdekit._runtime.native import SIMD
from helpers import TESTS, run_python
from released import cases, record

ARCHIVE = zipfile.Path(TESTS / "data/release_46d605d.zip")
PROGRAM = TESTS / "released/program.py"

pytestmark = pytest.mark.filterwarnings("ignore:(x lies far|the fit is starved):RuntimeWarning")
needs_its_python = pytest.mark.skipif(
    sys.version_info[:2] != (3, 11), reason="pickled lambdas hold the bytecode of Python 3.11"
)


def stored(name):
    return json.loads((ARCHIVE / f"{name}.json").read_text())


def extracted(name, folder):
    (folder / name).write_bytes((ARCHIVE / name).read_bytes())
    return folder / name


def right_in_the_release(solution, values):
    """Inside the first step the release's values were wrong, and they come last."""
    if len(solution.times) > 3:
        return values
    return values[: -2 * (1 + min(solution.z0.size, 3))]


def assert_as_stored(solution, name):
    error, values = stored(name)
    expected = right_in_the_release(solution, values)
    assert solution.y0_error == error
    assert cases.values(solution)[: len(expected)] == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_a_program_of_the_release_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path(str(PROGRAM))["solution"].converged


def test_that_program_uses_every_name_and_argument():
    used = {}
    for node in ast.walk(ast.parse(PROGRAM.read_text())):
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


@pytest.mark.parametrize("process", [*cases.PROCESSES, "paper", "forty", "twelve"])
def test_explicit_schemes_give_the_values_of_the_release(process):
    """Another compiler may round the single-precision normals differently."""
    expected = {k: v for k, v in stored(SIMD).items() if k.split()[0] == process}
    assert expected
    for name, values in expected.items():
        solution = cases.solve(cases.EXPLICIT[name])
        right = right_in_the_release(solution, values)
        assert cases.values(solution)[: len(right)] == pytest.approx(right, rel=1e-6, abs=1e-7), (
            name
        )


@pytest.mark.parametrize("name", cases.KEPT)
def test_files_open(name, tmp_path):
    assert_as_stored(bk.load(extracted(f"{name}.npz", tmp_path), *cases.KEPT[name][:2]), name)


@pytest.mark.parametrize("name", cases.KEPT)
def test_checkpoints_resume(name, tmp_path):
    path, case = extracted(f"{name}.checkpoint", tmp_path), cases.KEPT[name]
    resumed = cases.solve(case, checkpoint=path, seed=None)
    if case[1] is None:
        error, values = stored(name)
        assert abs(resumed.y0 - values[0]) <= resumed.y0_error + error
        # American exercise takes another time grid than it did in the release.
        spared = cases.solve(case, method="monte-carlo").stats.path_steps - resumed.stats.path_steps
        assert spared > 0 or "exercise" in name
        return
    assert resumed.stats.path_steps == 0
    assert_as_stored(resumed, name)
    path.write_bytes(path.read_bytes()[:-1])
    resumed = cases.solve(case, checkpoint=path, seed=None)
    assert 0 < resumed.stats.path_steps < case[1].cost(case[0]).path_steps
    assert resumed.y0 == pytest.approx(stored(name)[1][0], rel=1e-5, abs=1e-7)


@needs_its_python
@pytest.mark.parametrize("name", cases.KEPT)
def test_pickles_open(name):
    solution = pickle.loads((ARCHIVE / f"{name}.pickle").read_bytes())
    assert_as_stored(solution, name)
    assert_as_stored(pickle.loads(pickle.dumps(solution)), name)
    run = solution.runs[-1]
    again = bk.solve(solution.problem, run.scheme, seed=run.seed)
    assert again.y0 == pytest.approx(run.y0, rel=1e-4, abs=1e-6)


@needs_its_python
def test_a_pickle_opens_before_anything_is_imported(tmp_path):
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).y0)"
    y0 = float(run_python(code, extracted("automatic.pickle", tmp_path)))
    assert y0 == pytest.approx(stored("automatic")[1][0], rel=1e-9)


@needs_its_python
def test_pickles_of_other_objects_open():
    old, new = pickle.loads((ARCHIVE / "others.pickle").read_bytes()), cases.other_objects()
    assert list(map(type, old)) == list(map(type, new))
    assert (old[3].path_steps, old[4]) == (new[3].path_steps, new[4])
    assert old[5].records()[0]["y0"] == pytest.approx(new[5].records()[0]["y0"], rel=1e-5)
    assert old[6].y(0, old[6].problem.forward.x0[None]) == pytest.approx(new[6].y0)


def test_a_start_that_is_changed_afterwards_counts(method):
    problem = bk.Problem(forward=bk.BrownianMotion(0), horizon=1, terminal=lambda x: x)
    problem.forward.x0 = problem.forward.x0 + 2
    assert bk.solve(problem, method=method, seed=0).y0 == pytest.approx(2, abs=2e-3)
