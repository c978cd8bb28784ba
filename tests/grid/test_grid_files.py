"""Files, pickles, checkpoints and executors, for solutions on the grid."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._io import archive
from helpers import bits, simple_problem
from pairs import Statement

MIXTURES = [("components", "coupling", "state_event"), ("heston", "american"), ("boundary",)]


@pytest.fixture(scope="module", params=MIXTURES, ids="+".join)
def solution(request):
    return bk.solve(Statement(request.param).problem(), atol=2e-3, seed=0)


@pytest.fixture
def saved(tmp_path):
    bk.solve(simple_problem(), seed=0).save(path := tmp_path / "solution.npz")
    return path


def assert_same(copy, solution):
    assert bits(copy) == bits(solution)
    assert (copy.method, copy.converged, copy.message) == ("grid", True, solution.message)
    np.testing.assert_array_equal(copy.z0_error, solution.z0_error)
    np.testing.assert_array_equal(bk.solve(copy.problem, copy.runs[0].scheme).y0, solution.y0)


def test_a_file_restores_the_solution(solution, tmp_path):
    solution.save(tmp_path / "solution.npz")
    assert_same(bk.load(tmp_path / "solution.npz", solution.problem), solution)


def test_a_pickle_restores_the_solution(solution):
    assert_same(pickle.loads(pickle.dumps(solution)), solution)


def test_a_scheme_can_be_pickled(solution):
    scheme = pickle.loads(pickle.dumps(solution.runs[0].scheme))
    np.testing.assert_array_equal(bk.solve(solution.problem, scheme).y0, solution.y0)


def test_a_file_of_another_problem_is_refused(saved):
    with pytest.raises(ValueError, match="another problem"):
        bk.load(saved, simple_problem(terminal=lambda x: np.cos(x[:, 0])))


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_cut_or_changed_file_is_refused(saved, share):
    data = saved.read_bytes()
    at = int(share * len(data))
    for damaged in (data[:at], data[:at] + bytes(64) + data[at + 64 :]):
        saved.write_bytes(damaged)
        with pytest.raises(ValueError, match=saved.name):
            bk.load(saved, simple_problem())


@pytest.mark.parametrize("name", ["axis0", "reliable0", "dates", "counts", "times", "values"])
@pytest.mark.parametrize(
    "damage", [lambda a: a[:-1], lambda a: a[:0], lambda a: a * np.nan], ids=["cut", "empty", "nan"]
)
def test_an_unsound_array_is_refused_even_if_the_digest_fits(saved, name, damage):
    with np.load(saved) as file:
        arrays = dict(file)
    metadata = json.loads(arrays.pop("metadata").tobytes())
    del metadata["digest"]
    saved.write_bytes(archive.pack(metadata, arrays))
    assert bk.load(saved, simple_problem()).converged
    saved.write_bytes(archive.pack(metadata, arrays | {name: damage(arrays[name])}))
    with pytest.raises(ValueError, match=saved.name):
        bk.load(saved, simple_problem())


def test_a_finished_checkpoint_leaves_no_work(solution, tmp_path):
    first, second = (
        bk.solve(solution.problem, atol=2e-3, checkpoint=tmp_path / "progress") for _ in range(2)
    )
    assert bits(first) == bits(second) == bits(solution)
    assert second.stats.path_steps == 0


def test_a_cut_checkpoint_resumes_to_the_same_bits(tmp_path):
    path = tmp_path / "progress"
    whole = bk.solve(simple_problem(), checkpoint=path)
    path.write_bytes(path.read_bytes()[:-100])
    resumed = bk.solve(simple_problem(), checkpoint=path)
    assert bits(resumed) == bits(whole)
    assert 0 < resumed.stats.path_steps < whole.stats.path_steps


def test_a_checkpoint_of_another_problem_is_refused(tmp_path):
    bk.solve(simple_problem(), checkpoint=tmp_path / "progress")
    with pytest.raises(ValueError, match="another problem"):
        bk.solve(simple_problem(horizon=2), checkpoint=tmp_path / "progress")


def test_an_executor_changes_no_bit(solution):
    with ThreadPoolExecutor(2) as pool:
        assert bits(bk.solve(solution.problem, atol=2e-3, executor=pool)) == bits(solution)
