"""Seeded runs of the fuzzers, and the faults that longer runs have found."""

import json
import os
import sys

import numpy as np
import pytest

import bsdekit as bk
from helpers import run_python, simple_problem, slow, small_scheme
from test_storage import rewrite
from test_tracing import assert_like_numpy

capped = pytest.mark.skipif(
    sys.platform != "linux" or "ASAN_OPTIONS" in os.environ, reason="needs a cap on address space"
)


def counts(output):
    assert "FAULT" not in output
    return [json.loads(line) for line in output.splitlines()]


@capped
@pytest.mark.parametrize(
    "arguments", [(6, "system"), *(slow((20, name)) for name in ("additive", "learned", "coupled"))]
)
def test_damaged_files(arguments):
    code = """
        import sys, fuzz_files
        for kind in fuzz_files.KINDS:
            fuzz_files.main(kind, 0, *sys.argv[1:])
    """
    found = counts(run_python(code, *arguments, OPENBLAS_NUM_THREADS="1"))
    assert [sum(kind.values()) for kind in found] == [arguments[0]] * 5


@capped
@pytest.mark.parametrize("programs", [60, slow(1000)])
def test_random_programs(programs):
    code = f"import fuzz_tracer; fuzz_tracer.main(0, {programs})"
    (found,) = counts(run_python(code, OPENBLAS_NUM_THREADS="1"))
    assert found["same"] > max(10 * programs, 10 * found["refused"])


def with_unit_diagonals(z):
    z = z.copy()
    np.einsum("nii->ni", z)[...] = 1
    return z


@pytest.mark.parametrize(
    "function",
    [
        lambda z: np.sort(z, axis=2),
        lambda z: np.average(z[:, 0], axis=1, weights=z[:, 1]),
        lambda z: np.var(z, axis=1, ddof=4),
        lambda z: np.einsum("n...,n...->n...", z, z[:, 0]),
        with_unit_diagonals,
    ],
)
@pytest.mark.filterwarnings("ignore:Degrees of freedom")
def test_corners_of_numpy(function):
    z = np.random.default_rng(0).normal(size=(5, 3, 3))
    z[0, 0, 1] = np.nan
    assert_like_numpy(lambda x: function(x.reshape(-1, 3, 3)), z.reshape(5, 9))


@pytest.fixture
def saved(tmp_path):
    bk.solve(simple_problem(), small_scheme(), seed=0).save(path := tmp_path / "solution.npz")
    return path


def layout(metadata):
    return metadata["runs"][0]["steps"][1]["fits"][0]["layout"]


@pytest.mark.parametrize(
    ("change", "field"),
    [
        (lambda metadata, arrays: metadata["runs"][0].update(weight=2), "weight"),
        (lambda metadata, arrays: metadata["runs"][0]["times"].reverse(), "times"),
        (lambda metadata, arrays: layout(metadata).update(axes=[[0, 1, 10**9, 0, 0]]), "size"),
        (lambda metadata, arrays: layout(metadata).update(degree=10**9), "degree"),
        (lambda metadata, arrays: arrays["run0"].put(-4, np.nan), "coefficients"),
    ],
)
def test_a_file_without_a_digest_is_checked_field_by_field(change, field, saved):
    rewrite(saved, change)
    with pytest.raises(ValueError, match="damaged, and would not give"):
        bk.load(saved, simple_problem())
    rewrite(saved, lambda metadata, arrays: metadata.pop("digest"))
    with pytest.raises(ValueError, match=rf"solution.npz is damaged \(invalid {field}"):
        bk.load(saved, simple_problem())


def test_a_y0_that_has_changed_is_reported(saved):
    rewrite(saved, lambda metadata, arrays: metadata.update(digest=None, shift=0.01))
    with pytest.warns(RuntimeWarning, match="was saved with y0"):
        bk.load(saved, simple_problem())
