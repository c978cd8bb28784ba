"""One large solve on one and on two single-threaded Dask workers, and what each step sends."""

import pickle

import dask
import numpy as np
from distributed import Client, LocalCluster

import bsdekit as bk
from bsdekit._recursion.records import encode_step
from bsdekit._runtime.facade import internal
from measure import heading, row, seconds, unit

PROBLEM = bk.problems.bender_meyer().problem
SCHEME = bk.problems.bender_meyer_scheme(26, 2 / 7)
TINY = bk.Scheme(steps=50, basis=bk.LocalPolynomials(1), samples=1024)
# Dask's profiler and monitors would take their share of the workers' two cores.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "5s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def on_workers(count: int, expected: float) -> tuple[float, float]:
    """The seconds of the large run, and of a step with next to no work."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=count, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        idle = seconds(lambda: bk.solve(PROBLEM, TINY, executor=client)) / TINY.steps
        solution = bk.solve(PROBLEM, SCHEME, seed=0, executor=client)
    if solution.y0 != expected:
        raise AssertionError("the workers' result differs from the local one")
    return solution.stats.seconds, idle


if __name__ == "__main__":
    u = unit()
    dask.config.set(QUIET)
    local = bk.solve(PROBLEM, SCHEME, seed=0, threads=2)
    heading(f"paper's example, N = {SCHEME.steps}", "time in U", "ms per round trip")
    row(["local, 2 threads", local.stats.seconds / u, ""])
    turns = [[on_workers(workers, local.y0) for workers in (1, 2)] for _ in range(2)]
    for name, (time, latency) in zip(("1 worker", "2 workers"), np.mean(turns, 0), strict=True):
        row([name, time / u, 1e3 * latency])

    run, step = internal(local).finest, SCHEME.steps - 2
    fit = pickle.dumps(encode_step(run.estimates[step], run.layouts[step]))
    sums = [8 * basis.sum_count(count) for basis, _, count, _ in run.estimates[step].fits]
    print(
        f"\nAt step {step}, a task receives {len(fit) / 1e3:.0f} kB for each step of its segment,"
    )
    print(f"and each subtree returns {sums[0] / 1e3:.0f} kB for q or {sums[1] / 1e3:.0f} kB for z.")
