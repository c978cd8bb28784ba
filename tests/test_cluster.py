import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster

import bsdekit as bk
from bsdekit._recursion import cluster as splitting
from bsdekit._runtime import executors
from bsdekit._runtime.native import core
from helpers import bits, simple_problem, small_scheme
from saved_cases import NAMES, solve


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster(2) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("name", ["additive", "diffusion", "functions", "grid"])
def test_workers_give_the_bits_of_a_local_run(name, client):
    local, remote = solve(name), solve(name, executor=client)
    assert bits(remote) == bits(local)
    assert remote.stats.path_steps == local.stats.path_steps


@pytest.mark.parametrize("workers", [1, 3, 7])
@pytest.mark.parametrize("name", NAMES)
def test_any_split_gives_the_same_bits(name, workers, mode, monkeypatch):
    monkeypatch.setattr(splitting, "_LEAST_PATH_STEPS", 1)
    with ThreadPoolExecutor(workers) as pool:
        assert bits(solve(name, executor=pool, compile=mode)) == bits(solve(name, compile=mode))


def test_sums_may_arrive_in_a_misaligned_buffer():
    values = np.frombuffer(b"x" + np.arange(5.0).tobytes(), offset=1)
    assert not values.flags.aligned
    for array in core.Sums(values, values, values).arrays():
        np.testing.assert_array_equal(array, np.arange(5.0))


def test_a_process_pool_with_an_uneven_split():
    arguments = simple_problem(), small_scheme(samples=1_500_007, segment=3)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert bits(bk.solve(*arguments, seed=0, executor=pool)) == bits(
            bk.solve(*arguments, seed=0)
        )


def test_errors_come_back_from_workers(client):
    with pytest.raises(ValueError, match="terminal returned NaN"):
        bk.solve(simple_problem(terminal=np.sqrt), small_scheme(), executor=client)


def test_a_study_on_workers(client):
    arguments = bk.problems.logistic(1), [small_scheme(steps=n) for n in (2, 4)]
    local, remote = (bk.study(*arguments, repeats=3, seed=0, executor=e) for e in (None, client))
    assert [r["C_z_av"] for r in remote.records()] == [r["C_z_av"] for r in local.records()]


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    victim, marker = min(client.run(os.getpid).values()), tmp_path / "killed"

    def driver(t, x, y, z):
        if os.getpid() == victim and t <= 0.5:
            marker.touch()
            os.kill(victim, signal.SIGKILL)
        return np.abs(z[:, 0]) / 4

    arguments = simple_problem(driver=driver), small_scheme(steps=12, samples=2**20)
    assert bits(bk.solve(*arguments, seed=0, executor=client)) == bits(bk.solve(*arguments, seed=0))
    assert marker.exists()


def test_a_worker_killed_in_a_whole_run_changes_nothing(client, tmp_path):
    client.wait_for_workers(2)
    victim, marker = min(client.run(os.getpid).values()), tmp_path / "killed"

    def driver(t, x, y, z):
        if os.getpid() == victim and len(x) > 1000:
            marker.touch()
            os.kill(victim, signal.SIGKILL)
        return np.abs(z[:, 0]) / 4

    problem, options = simple_problem(driver=driver), {"rtol": 0.01, "seed": 0, "compile": False}
    assert bits(bk.solve(problem, method="monte-carlo", **options, executor=client)) == bits(
        bk.solve(problem, method="monte-carlo", **options)
    )
    assert marker.exists()


def test_small_runs_go_to_workers_whole():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(3) as pool:
        solution = solve("automatic", executor=pool)
    assert len(solution.runs) <= pool.tasks <= 30


@pytest.mark.parametrize(
    "scheme", [None, small_scheme(steps=6, samples=2**16)], ids=["runs", "steps"]
)
def test_a_worker_that_joins_midway_is_used(scheme, tmp_path, monkeypatch):
    """The first worker holds on to its first task until the second has joined."""
    home, joined = os.getpid(), tmp_path / "joined"

    def driver(t, x, y, z):
        if os.getpid() != home and len(x) > 1000:
            (tmp_path / f"worker {os.getpid()}").touch()
            while not joined.exists():
                time.sleep(0.01)
            time.sleep(0.003)
        return np.abs(z[:, 0]) / 4

    def join(cluster, client):
        try:
            while not (list(tmp_path.iterdir()) or solved):
                time.sleep(0.01)
            cluster.scale(2)
            client.wait_for_workers(2, timeout=120)
        finally:
            joined.touch()

    monkeypatch.setattr(executors, "_RECOUNT", 0)
    arguments, solved = (simple_problem(driver=driver), scheme), False
    options = {"method": "monte-carlo", "rtol": 0.01, "seed": 0, "compile": False}
    with local_cluster(1) as cluster, Client(cluster) as client, ThreadPoolExecutor(1) as pool:
        joining = pool.submit(join, cluster, client)
        try:
            remote = bk.solve(*arguments, **options, executor=client)
        finally:
            solved = True
        joining.result()
    assert bits(remote) == bits(bk.solve(*arguments, **options))
    assert len(list(tmp_path.glob("worker*"))) == 2
