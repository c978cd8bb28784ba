"""What workers are sent, when they stop, and which of them are refused."""

import os
import pickle
import signal
import tempfile
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
from distributed import Client

import bsdekit as bk
from bsdekit._recursion import worker
from bsdekit._runtime import executors
from bsdekit._runtime.native import core
from bsdekit._runtime.progress import Progress
from helpers import bits, run_python, simple_problem, small_scheme
from test_cluster import local_cluster

TABLE_BYTES = 2**20


def with_table(before_lookup=lambda t: None):
    table = np.linspace(0.1, 0.2, TABLE_BYTES // 8)

    def driver(t, x, y, z):
        before_lookup(t)
        return -table[int(t * 1000)] * y

    return simple_problem(driver=driver)


def solved(problem, executor):
    return bits(bk.solve(problem, small_scheme(), seed=0, executor=executor))


def studied(problem, executor):
    exact = lambda t, x: x[:, 0], lambda t, x: x
    study = bk.study(
        problem, [small_scheme()], repeats=3, reference=exact, seed=0, executor=executor
    )
    return [record["C_z_av"] for record in study.records()]


def record_sizes(executor, monkeypatch):
    """Return a list that gets the size of every task that is submitted."""
    sizes, submit = [], executor.submit

    def recording(*arguments, **options):
        sizes.append(len(cloudpickle.dumps(arguments)))
        return submit(*arguments, **options)

    monkeypatch.setattr(executor, "submit", recording)
    return sizes


@pytest.fixture(scope="module")
def client():
    with local_cluster(1) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("call", [solved, studied])
def test_a_dask_worker_gets_a_large_problem_once(call, client, monkeypatch):
    sizes, fetched = record_sizes(client, monkeypatch), []
    handlers = client.cluster.scheduler.handlers
    get = handlers["publish_get"]
    monkeypatch.setitem(
        handlers, "publish_get", lambda **names: fetched.append(names) or get(**names)
    )
    assert call(with_table(), client) == call(with_table(), None)
    assert max(sizes) < TABLE_BYTES / 10
    assert len(fetched) == 1
    assert not client.list_datasets()


def test_the_successor_of_the_only_worker_gets_a_large_problem(client, tmp_path):
    (victim,), marker = client.run(os.getpid).values(), tmp_path / "killed"

    def die(t):
        if os.getpid() == victim and t == 0.25:
            marker.touch()
            os.kill(victim, signal.SIGKILL)

    assert solved(with_table(die), client) == solved(with_table(die), None)
    assert marker.exists()


def test_tasks_of_a_process_pool_do_not_carry_a_large_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        sizes = record_sizes(pool, monkeypatch)
        for call in (solved, studied):
            assert call(with_table(), pool) == call(with_table(), None)
        assert max(sizes) < TABLE_BYTES / 10
        assert not list(tmp_path.glob("bsdekit*"))
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
        assert solved(with_table(), pool) == solved(with_table(), None)


@pytest.mark.parametrize("offset", [-1e6, 1e6])
@pytest.mark.parametrize("basis", [bk.LocalPolynomials(1), bk.LearnedBasis()], ids=["steps", "run"])
def test_a_worker_stops_at_the_deadline_by_its_own_clock(basis, offset, monkeypatch):
    """The client's clock stands still. The worker's jumps when the core first asks for it."""
    clock, crew, jump = SimpleNamespace(now=offset), core.Crew, 0

    def late_crew(threads, poll):
        clock.now += jump
        if poll:
            poll()
        return crew(threads, poll)

    monkeypatch.setattr(Progress, "seconds", 0.0)
    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=lambda: clock.now), raising=False)
    monkeypatch.setattr(worker, "core", SimpleNamespace(Crew=late_crew))
    arguments = simple_problem(), small_scheme(steps=2, basis=basis)
    with ThreadPoolExecutor(1) as pool:
        bk.solve(*arguments, max_time=10, executor=pool)
        jump = 11
        with pytest.raises(TimeoutError, match="max_time = 10 s"):
            bk.solve(*arguments, max_time=10, executor=pool)


def test_a_task_gains_no_time_by_waiting_in_a_queue(monkeypatch):
    clock, deadline = SimpleNamespace(now=500), worker.Deadline("queued", sent=4, limit=10)
    monkeypatch.setattr(worker, "time", SimpleNamespace(monotonic=lambda: clock.now))
    assert worker.until(deadline, lambda: "done") == "done"
    clock.now += 7
    assert worker.until(deadline, lambda: "done") is None


class Elsewhere:
    """An executor that runs each task in a new process, which imports the package in a folder."""

    def __init__(self, folder):
        self._folder = folder

    def submit(self, *call):
        (self._folder / "task").write_bytes(pickle.dumps(call))
        code = """
            import pathlib, pickle, sys
            sys.meta_path[:] = [f for f in sys.meta_path if "_frozen" in f.__module__]
            sys.path.insert(0, sys.argv[1])
            function, *arguments = pickle.loads(pathlib.Path(sys.argv[1], "task").read_bytes())
            try:
                function(*arguments)
            except RuntimeError as error:
                print(error)
        """
        future = Future()
        future.set_exception(RuntimeError(run_python(code, self._folder)))
        return future


@pytest.mark.parametrize("call", [solved, studied])
@pytest.mark.parametrize("module", [None, "", "SOURCE_DIGEST = 'another'"])
def test_a_worker_of_another_version_is_refused_before_it_loads_the_task(call, module, tmp_path):
    """This version has the client's number, but none of the classes that a task refers to."""
    (tmp_path / "bsdekit/_runtime").mkdir(parents=True)
    (tmp_path / "bsdekit/__init__.py").write_text(f"__version__ = {bk.__version__!r}")
    if module is not None:
        (tmp_path / "bsdekit/_runtime/executors.py").write_text(module)
    with pytest.raises(RuntimeError, match="a worker has another version of bsdekit"):
        call(simple_problem(), Elsewhere(tmp_path))


def test_a_client_without_the_version_check_is_refused():
    with pytest.raises(RuntimeError, match="another version of bsdekit"):
        executors._call(b"not loaded")  # noqa: SLF001


def test_the_version_follows_the_source_but_not_its_line_ends(tmp_path, monkeypatch):
    def digest(source):
        Path(tmp_path, "module.py").write_bytes(source)
        return executors._source_digest()  # noqa: SLF001

    monkeypatch.setattr(executors, "__file__", str(tmp_path / "_runtime/executors.py"))
    assert digest(b"a = 1\n") == digest(b"a = 1\r\n") != digest(b"a = 2\n")
