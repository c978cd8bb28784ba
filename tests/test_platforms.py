"""Forks, control groups, newer Pythons, and dates in other containers."""

import sys

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._runtime import cgroups, limits
from bsdekit._runtime.native import threads_available
from bsdekit._runtime.threads import thread_count
from helpers import run_python, simple_problem, small_scheme

FORK = """
    import ctypes, os, signal, sys
    if sys.argv[1] == "True":
        work = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(work, None, 2, 0)
    if os.fork() == 0:
        signal.alarm(60)
        import bsdekit as bk
        problem = bk.Problem(forward=bk.BrownianMotion(0), horizon=1, terminal=lambda x: x)
        scheme = bk.Scheme(steps=2, basis=bk.LocalPolynomials(1), samples=4096)
        print(bk.solve(problem, scheme, threads=2).stats.threads, flush=True)
        os._exit(0)
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(sys.platform != "linux" or not threads_available(), reason="needs libgomp")
@pytest.mark.parametrize(("parent_used_openmp", "threads"), [(True, 1), (False, 2)])
def test_an_import_after_a_fork(parent_used_openmp, threads):
    assert int(run_python(FORK, parent_used_openmp)) == threads


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_fork_while_another_thread_limits_blas():
    run_python(
        """
        import os, signal, sys, threading
        from bsdekit._runtime.blas import single_threaded
        entered = threading.Event()
        def hold():
            with single_threaded():
                entered.set()
                threading.Event().wait()
        threading.Thread(target=hold, daemon=True).start()
        entered.wait()
        if os.fork() == 0:
            signal.alarm(20)
            with single_threaded():
                os._exit(0)
        sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
        """
    )


# The process's groups; each mount's top, folder, type and options; files; processors; bytes.
GROUPS = {
    "systemd, version 2": (
        "0::/user.slice/run:1.scope",
        [("/", "a b", "cgroup2", "rw")],
        {
            "a b/user.slice/cpu.max": "150000 100000",
            "a b/user.slice/memory.max": "max",
            "a b/user.slice/run:1.scope/cpu.max": "max 100000",
            "a b/user.slice/run:1.scope/memory.max": "1000",
            "a b/other.slice/memory.max": "1",
        },
        [1.5],
        [1000],
    ),
    "Slurm, version 1": (
        "4:memory:/slurm/job/step\n3:cpuset:/other\n2:cpu,cpuacct:/job\n0::/",
        [("/", "m", "cgroup", "rw,memory"), ("/", "c", "cgroup", "rw,cpu,cpuacct")],
        {
            "m/slurm/job/step/memory.limit_in_bytes": "9000",
            "m/slurm/job/memory.limit_in_bytes": "2000",
            "c/cpu.cfs_quota_us": "-1",
            "c/cpu.cfs_period_us": "100000",
            "c/job/cpu.cfs_quota_us": "300000",
            "c/job/cpu.cfs_period_us": "100000",
        },
        [3],
        [9000, 2000],
    ),
    "a container that mounts its own group": (
        "4:memory:/docker/1",
        [("/docker/1", "m", "cgroup", "rw,memory"), ("/docker/2", "n", "cgroup", "rw,memory")],
        {"m/memory.limit_in_bytes": "500", "n/memory.limit_in_bytes": "1"},
        [],
        [500],
    ),
    "a container's namespace": (
        "0::/",
        [("/", "g", "cgroup2", "rw")],
        {"g/memory.max": "500", "g/cpu.max": "50000 100000", "memory.max": "1"},
        [0.5],
        [500],
    ),
    "outside the namespace": (
        "0::/../x",
        [("/", "g", "cgroup2", "rw")],
        {"g/memory.max": "1"},
        [],
        [],
    ),
    "none": ("", [], {}, [], []),
}


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's paths")
@pytest.mark.parametrize("name", GROUPS)
def test_the_limits_of_nested_control_groups(name, tmp_path):
    groups, mounts, files, processors, memory = GROUPS[name]
    lines = ["20 1 8:1 / / rw - ext4 /dev/sda1 rw"]
    for top, folder, kind, options in mounts:
        mount = str(tmp_path / folder).replace(" ", "\\040")
        lines.append(f"30 20 0:25 {top} {mount} rw shared:4 - {kind} cgroup {options}")
    for path, text in (files | {"cgroup": groups, "mountinfo": "\n".join(lines)}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text + "\n")
    assert cgroups.processor_quotas(tmp_path) == processors
    assert cgroups.memory_limits(tmp_path) == memory


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's limits")
def test_the_least_limit_holds(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(cgroups, "processor_quotas", lambda: [8, 0.5])
    monkeypatch.setattr(cgroups, "memory_limits", lambda: [9000, 2000])
    assert (thread_count(None), limits.available_memory()) == (1, 2000)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_annotations_that_only_a_type_checker_knows():
    def terminal(x: Unknown) -> Unknown:  # noqa: F821
        return x[:, 0]

    bk.solve(simple_problem(terminal=terminal), small_scheme())
    with pytest.raises(TypeError, match="must accept the arguments"):
        simple_problem(driver=terminal)


@pytest.mark.parametrize(
    "times", [{0.7, 0.3}, np.array([[0.3], [0.7]]), [[0.7, 0.3]], {"a": 0.3, "b": 0.7}.values()]
)
def test_dates_as_a_set_a_column_or_a_row(times):
    exercise, event = bk.Exercise(lambda t, x: 0, times), bk.Event(times)
    for problem in (simple_problem(exercise=exercise), simple_problem(events=[event])):
        assert {0.3, 0.7} <= set(bk.solve(problem, small_scheme()).times)


@pytest.mark.parametrize(
    ("times", "message"),
    [(np.ones((2, 2)), r"one column, got shape \(2, 2\)"), (iter([1]), "pass a list")],
)
def test_other_dates_are_refused_with_the_cause(times, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bk.Event(times)
