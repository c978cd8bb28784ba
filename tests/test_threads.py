"""The number of threads follows the user's settings, and nobody else's."""

import os
import sys

import pytest
import threadpoolctl

import bsdekit as bk
from bsdekit._runtime.threads import thread_count
from helpers import run_python, simple_problem, small_scheme

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's affinity and /proc")

REPORT = """
from bsdekit._runtime.threads import thread_count
print(thread_count(None))
"""
DASK = """
from distributed import Client
Client(n_workers=1, host="127.0.0.1", dashboard_address=None, scheduler_port=0,
       scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
       worker_dashboard_address="127.0.0.1:0").close()
"""


@pytest.fixture
def processors(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("OMP_", "GOMP_"))]:
        monkeypatch.delenv(name)
    if (count := int(run_python(REPORT))) == 1:
        pytest.skip("needs two processors")
    return count


@pytest.mark.parametrize("start", ["import bsdekit", ""], ids=["import first", "Dask first"])
def test_a_dask_client_does_not_limit_local_solves(processors, start):
    limited = "import threadpoolctl\nwith threadpoolctl.threadpool_limits(1):\n"
    limited += "    print(thread_count(None))"
    assert run_python(start + DASK + REPORT + limited).split() == [str(processors), "1"]


@pytest.mark.slow
def test_the_users_own_limit_outlives_a_dask_client(processors):
    assert int(run_python(DASK + REPORT, OMP_NUM_THREADS="1")) == 1
    early = "import os; os.environ['OMP_NUM_THREADS'] = '1'; import bsdekit"
    assert int(run_python(early + DASK + REPORT)) == 1


@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_bound_threads_use_every_processor(processors, setting):
    assert int(run_python(REPORT, **setting)) == processors


def test_threadpoolctl_limits_the_default_but_not_an_explicit_count(processors):
    if not any(pool["user_api"] == "openmp" for pool in threadpoolctl.threadpool_info()):
        pytest.skip("built without OpenMP")
    before = thread_count(None)
    with threadpoolctl.threadpool_limits(1):
        assert bk.solve(simple_problem(), small_scheme()).stats.threads == 1
        assert bk.solve(simple_problem(), small_scheme(), threads=2).stats.threads == 2
    with threadpoolctl.threadpool_limits(1, user_api="blas"):
        assert thread_count(None) == before
