"""What threads gain on an idle and on a busy machine, and how much of a solve is serial."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

import bsdekit as bk
from bsdekit import problems
from bsdekit._runtime.native import core
from measure import heading, row, unit

CASES = {
    "`funding_spread`": (problems.funding_spread(), 1e-3),
    "`funding_spread` at 1e-4": (problems.funding_spread(), 1e-4),
    "`american_product_put(1)` at 2e-4": (problems.american_product_put(1), 2e-4),
    "`bermudan_max_call(2)`": (problems.bermudan_max_call(2), 1e-3),
    "`logistic(4)` at 1e-4": (problems.logistic(4), 1e-4),
    "`hjb(100)` at 2e-3": (problems.hjb(100), 2e-3),
}
SEEDS = range(10)


def speed_up(problem: bk.Problem, rtol: float) -> tuple[float, float]:
    """With the seconds on one thread. The two take turns, as a machine's speed drifts."""
    one, default = np.transpose(
        [
            [
                bk.solve(problem, method="monte-carlo", rtol=rtol, seed=s, threads=n).stats.seconds
                for n in (1, None)
            ]
            for s in SEEDS
        ]
    )
    return float(np.median(one / default)), float(np.median(one))


@contextlib.contextmanager
def busy_process() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def serial_share(problem: bk.Problem, rtol: float) -> float:
    """The share of one thread's time outside the core's runs and batches of the check."""
    shared = 0.0

    def timed(kind: type, name: str) -> Any:
        method = getattr(kind, name)

        def call(*arguments: Any) -> Any:
            nonlocal shared
            start = time.perf_counter()
            result = method(*arguments)
            # A lone batch is the one that calls the user's functions beside their programs.
            if kind is not core.ForwardPass or len(arguments[1]) > 1:
                shared += time.perf_counter() - start
            return result

        return mock.patch.object(kind, name, call)

    with timed(core.Crew, "wait"), timed(core.Recursion, "run"), timed(core.ForwardPass, "run"):
        total = sum(
            bk.solve(problem, method="monte-carlo", rtol=rtol, seed=s, threads=1).stats.seconds
            for s in SEEDS[:3]
        )
    return 1 - shared / total


if __name__ == "__main__":
    u = unit()
    heading(
        "solve",
        "one thread, U",
        "speed-up, idle",
        "time over one thread's, busy",
        "serial share",
        "bound on 16 cores",
        "on 64",
    )
    for name, (benchmark, rtol) in CASES.items():
        idle, seconds = speed_up(benchmark.problem, rtol)
        with busy_process():
            busy, _ = speed_up(benchmark.problem, rtol)
        share = serial_share(benchmark.problem, rtol)
        bounds = (f"{1 / (share + (1 - share) / cores):.1f}" for cores in (16, 64))
        row([name, f"{seconds / u:.2g}", f"{idle:.2f}", f"{1 / busy:.2f}", f"{share:.0%}", *bounds])
