"""The metadata of solutions and checkpoints is strict JSON, and keeps the status of a solve."""

import json
import math
import pickle
import struct
import zipfile
import zlib
from contextlib import closing

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._io.journal import Journal
from helpers import TESTS, simple_problem, small_scheme
from released import cases_a28683a

HALF_LINE = simple_problem(forward=bk.Reflected(bk.BrownianMotion(0.5), -np.inf, 2))
SYSTEM = simple_problem(components=2, terminal=lambda x: np.hstack([x, x**2]), driver=None)


def parse_strictly(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def metadata_of(path):
    with np.load(path) as archive:
        return archive["metadata"].tobytes()


def copies(solution, path):
    solution.save(path)
    return bk.load(path, solution.problem), pickle.loads(pickle.dumps(solution))


@pytest.mark.parametrize(
    ("problem", "bar"),
    [(HALF_LINE, math.inf), (HALF_LINE, math.nan), (SYSTEM, np.array([0.1, math.inf]))],
)
def test_a_bar_that_is_not_finite_is_saved_as_json(problem, bar, tmp_path):
    solution = bk.solve(problem, small_scheme(), seed=0)
    solution.y0_error, solution.z0_error = bar, np.full_like(solution.z0, np.max(bar))
    for copy in copies(solution, tmp_path / "saved"):
        np.testing.assert_equal((copy.y0_error, copy.z0_error), (bar, solution.z0_error))
        assert type(copy.y0_error) is type(bar)
    summary = parse_strictly(metadata_of(tmp_path / "saved"))["summary"]
    np.testing.assert_equal(np.array(summary["y0_error"], float), bar)


def test_checkpoints_hold_strict_json(tmp_path):
    path, description = tmp_path / "checkpoint", {"means": [math.nan, math.inf, -math.inf, 1.5]}
    with closing(Journal(path)) as journal:
        journal.create(description)
        journal.append("step", description, np.ones(2))
    records = path.read_bytes().removeprefix(b"bsdekit checkpoint\n")
    while records:
        end = 12 + int.from_bytes(records[:8], "little")
        parse_strictly(records[12:end].partition(b"\n")[0])
        records = records[end:]
    journal = Journal(path)
    np.testing.assert_equal([journal.header, journal.entries["step"][0]], [description] * 2)


def test_an_older_checkpoint_with_a_bare_infinity_opens(tmp_path):
    body = b'["header", {"bar": Infinity}]\n'
    frame = struct.pack("<QI", len(body), zlib.crc32(body))
    (tmp_path / "older").write_bytes(b"bsdekit checkpoint\n" + frame + body)
    assert Journal(tmp_path / "older").header == {"bar": math.inf}


def test_an_older_file_with_a_bare_infinity_opens():
    """Release a28683a saved this solution, after its bar had been set to infinity."""
    path = TESTS / "data/version1_infinite_bar.npz"
    assert b'"y0_error": Infinity' in metadata_of(path)
    assert "digest" in json.loads(metadata_of(path))
    solution = bk.load(path, simple_problem())
    assert (solution.y0_error, solution.converged) == (math.inf, False)
    assert "without converging" in solution.message


def test_the_message_is_saved(tmp_path):
    solution = bk.solve(simple_problem(), small_scheme(), seed=0)
    solution.message = "The bar of ± 0.1 was not reached."
    assert [copy.message for copy in copies(solution, tmp_path / "saved")] == [solution.message] * 2


@pytest.mark.parametrize(
    ("name", "words"),
    [("automatic burgers", "met the requested tolerance"), ("events, cells", "not estimated")],
)
def test_a_file_without_a_message_gets_one(name, words, tmp_path):
    with zipfile.ZipFile(TESTS / "data/release_a28683a.zip") as archive:
        path = archive.extract(f"{name}.npz", tmp_path)
    assert words in bk.load(path, cases_a28683a.KEPT[name][0]).message
