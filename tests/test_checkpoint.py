import multiprocessing
import os
import shutil
import time

import numpy as np
import pytest

import bsdekit as bk
from helpers import TESTS, bits, run_python, simple_problem, small_scheme
from saved_cases import NAMES, solve


def long_run(path, threads=None):
    scheme = small_scheme(steps=60, segment=3, samples=2**15, z_samples=2**14)
    return bk.solve(simple_problem(), scheme, seed=2, threads=threads, checkpoint=path)


def test_a_run_killed_at_random_moments_resumes_to_the_same_bits(tmp_path):
    whole = long_run(tmp_path / "whole")
    size = (tmp_path / "whole").stat().st_size
    context = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
    context.set_forkserver_preload(["bsdekit", "numpy.random", "pytest"])
    work = []
    for k, share in enumerate(np.random.default_rng(0).random(20)):
        path = tmp_path / str(k)
        process = context.Process(target=long_run, args=(path, 1))
        process.start()
        while process.is_alive() and not (path.exists() and path.stat().st_size > share * size):
            time.sleep(0.001)
        process.kill()
        process.join()
        resumed = long_run(path)
        assert bits(resumed) == bits(whole)
        work.append(resumed.stats.path_steps)
    assert sum(0 < steps < whole.stats.path_steps for steps in work) >= 10


@pytest.mark.parametrize("name", NAMES)
def test_a_checkpoint_cut_anywhere_resumes(name, tmp_path):
    path = tmp_path / "checkpoint"
    whole = solve(name, checkpoint=path)
    assert bits(whole) == bits(solve(name))
    data = path.read_bytes()
    for cut in (1, 300, (len(data) - data.index(b'"seed"')) // 2):
        path.write_bytes(data[:-cut])
        resumed = solve(name, checkpoint=path, seed=None)
        assert bits(resumed) == bits(whole)
        assert 0 < resumed.stats.path_steps < whole.stats.path_steps
        assert path.read_bytes() == data


def test_a_version_1_checkpoint_resumes(tmp_path):
    path = shutil.copy(TESTS / "data/version1.checkpoint", tmp_path)
    resumed = solve("functions", checkpoint=path)
    assert resumed.stats.path_steps == 4096
    assert resumed.y0 == pytest.approx(solve("functions").y0, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": simple_problem(terminal=np.cos)}, "another problem.*terminal"),
        ({"scheme": small_scheme(samples=4097)}, "another scheme"),
        ({"scheme": None}, "another scheme"),
        ({"seed": 1}, "another seed"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_untouched(change, message, tmp_path):
    path = tmp_path / "checkpoint"
    call = {"problem": simple_problem(), "scheme": small_scheme(), "seed": 0, "checkpoint": path}
    bk.solve(**call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        bk.solve(**call | change)
    assert path.read_bytes() == before


def test_a_foreign_file_is_untouched(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("precious")
    with pytest.raises(ValueError, match="not a bsdekit checkpoint"):
        long_run(path)
    assert path.read_text() == "precious"


def test_a_full_disk_keeps_the_finished_steps(tmp_path):
    whole = long_run(tmp_path / "whole")
    output = run_python(
        """
        import resource, sys, test_checkpoint
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
        try:
            test_checkpoint.long_run(sys.argv[1])
        except OSError as error:
            print(error)
        """,
        tmp_path / "full",
        (tmp_path / "whole").stat().st_size // 2,
        PYTHONDONTWRITEBYTECODE="1",
    )
    assert "still holds the steps before" in output
    resumed = long_run(tmp_path / "full")
    assert bits(resumed) == bits(whole)
    assert 0 < resumed.stats.path_steps < whole.stats.path_steps
