import json
import os
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import bsdekit as bk
from helpers import TESTS, bits, simple_problem, small_scheme
from saved_cases import CASES, NAMES, case, solve, values


@pytest.mark.parametrize("name", NAMES)
def test_saving_and_pickling_keep_everything(name, mode, tmp_path):
    solution = solve(name, compile=mode)
    solution.save(tmp_path / "first")
    problem, scheme = case(name)
    scheme = scheme if name == "functions" else None
    bk.load(tmp_path / "first", problem, scheme).save(tmp_path / "second")
    for copy in (
        bk.load(tmp_path / "second", problem, scheme),
        pickle.loads(pickle.dumps(solution)),
    ):
        assert bits(copy) == bits(solution)
        assert (copy.stats, copy.seed, copy.converged) == (solution.stats, 1, solution.converged)
        run = copy.runs[-1]
        assert np.all(bk.solve(problem, run.scheme, seed=run.seed, compile=mode).y0 == run.y0)
    assert sorted(os.listdir(tmp_path)) == ["first", "second"]


@pytest.mark.parametrize("name", CASES)
def test_the_files_of_every_version_open(name):
    version = 2 if name in ("second_order", "learned", "walls", "jumping_system") else 1
    expected = json.loads((TESTS / f"data/version{version}.json").read_text())[name]
    solution = bk.load(TESTS / f"data/version{version}_{name}.npz", *CASES[name])
    # A network works in single precision, whose rounding depends on the instruction set.
    assert values(solution) == pytest.approx(expected, rel=1e-5 if name == "learned" else 1e-9)


def test_solutions_come_back_from_a_process_pool():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for name in ("automatic", "grid"):
            assert bits(pool.submit(solve, name).result()) == bits(solve(name))


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "solution.npz"
    bk.solve(simple_problem(), small_scheme(), seed=0).save(path)
    return path


def rewrite(path, change):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    metadata = json.loads(arrays["metadata"].tobytes())
    change(metadata, arrays)
    np.savez(path, **arrays | {"metadata": np.frombuffer(json.dumps(metadata).encode(), np.uint8)})


def test_truncated_files(saved):
    data = saved.read_bytes()
    for length in (0, 1, 30, len(data) // 2, len(data) - 1):
        saved.write_bytes(data[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            bk.load(saved, simple_problem())


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_text("t,x,y"),
        lambda path: path.write_bytes(pickle.dumps({})),
        lambda path: np.savez(path, a=[1]),
        lambda path: np.savez(path, metadata=[1]),
    ],
)
def test_foreign_files(write, saved):
    write(saved)
    with pytest.raises(ValueError, match="not a solution saved by bsdekit"):
        bk.load(saved, simple_problem())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda metadata, arrays: metadata.update(version=4), "version 4.*upgrade"),
        (lambda metadata, arrays: metadata.pop("runs"), "damaged"),
        (lambda metadata, arrays: arrays.update(run0=arrays["run0"][:-1]), "damaged"),
        (lambda metadata, arrays: arrays.update(run0=2 * arrays["run0"]), "not give the values"),
    ],
)
def test_newer_and_inconsistent_files(change, message, saved):
    rewrite(saved, change)
    with pytest.raises(ValueError, match=message):
        bk.load(saved, simple_problem())


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"horizon": 2}, "horizon"),
        ({"forward": bk.BrownianMotion(0.6)}, "x0"),
        ({"forward": bk.BrownianMotion([0.5, 0.5])}, "dimension"),
        ({"forward": bk.BrownianMotion(0.5, volatility=1.001)}, "forward process"),
        ({"terminal": lambda x: np.sin(x) + (x > 3.5)}, "terminal"),
        ({"driver": lambda t, x, y, z: 0.2 * z[:, 0] - 0.1 * y}, "driver"),
        (
            {"driver": lambda t, x, y, z: 0.2 * np.abs(z[:, 0]) - 0.1 * y + (0.49 < t < 0.51)},
            "driver",
        ),
        ({"driver": None}, "driver"),
        ({"region": (0, 1)}, "region"),
        ({"exercise": bk.Exercise(lambda t, x: 0)}, "exercise"),
    ],
)
def test_the_wrong_problem(change, part, saved):
    with pytest.raises(ValueError, match=f"another problem: its {part} differs"):
        bk.load(saved, simple_problem(**change))


def test_a_function_basis_must_be_supplied_and_the_same(tmp_path):
    solve("functions").save(tmp_path / "f")
    with pytest.raises(ValueError, match="scheme="):
        bk.load(tmp_path / "f", CASES["functions"][0])
    other = small_scheme(basis=bk.FunctionBasis(lambda t, x: x ** np.arange(4)))
    with pytest.raises(ValueError, match="other values"):
        bk.load(tmp_path / "f", CASES["functions"][0], other)


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*solution\.npz"):
        solve("diffusion").save(saved)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]
