"""Error against time for bsdekit and for least-squares Monte Carlo on StOpt's regression.

Both StOpt and the explicit scheme are tuned on seeds that they are then scored on.
"""

import contextlib
import itertools
import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib import pyplot

import bsdekit as bk
import stopt_lsmc
from bsdekit import problems
from measure import OUTPUT, heading, row

SEEDS = range(10)
# The cells per axis that tuning starts from, and StOpt's paths as powers of two.
CASES = {
    "funding_spread": (problems.funding_spread(), 12, (13, 15, 17)),
    "logistic(2)": (problems.logistic(2), 6, (14, 16, 18)),
    "logistic(4)": (problems.logistic(4), 2, (14, 16, 18)),
}


class Point(NamedTuple):
    error: float
    seconds: float


def score(benchmark: problems.Benchmark, *scheme: bk.Scheme, **options: Any) -> Point:
    options |= {"method": "monte-carlo", "threads": 2}
    runs = [bk.solve(benchmark.problem, *scheme, seed=s, **options) for s in SEEDS]
    error = np.sqrt(np.mean([(run.y0 / benchmark.y0 - 1) ** 2 for run in runs]))
    return Point(float(error), float(np.mean([run.stats.seconds for run in runs])))


def tuned_schemes(benchmark: problems.Benchmark, cells: int) -> list[Point]:
    """Single runs over a small grid of schemes, without those that a faster one beats."""
    bases = [bk.LocalPolynomials(2, cells=cells)]
    bases += [bk.AdditiveBasis(0)] * (benchmark.problem.forward.dimension > 1)
    points = []
    for basis, steps, samples in itertools.product(bases, (8, 16, 32, 64, 128), (2**10, 2**13)):
        with contextlib.suppress(ArithmeticError), warnings.catch_warnings(action="ignore"):
            points.append(score(benchmark, bk.Scheme(steps=steps, basis=basis, samples=samples)))
    return sorted(p for p in points if not any(np.less(other, p).all() for other in points))


def compare(name: str, axes: Any, u: float) -> None:
    benchmark, cells, powers = CASES[name]
    automatic = [score(benchmark, rtol=rtol) for rtol in (2e-2, 1e-2, 5e-3, 2e-3, 1e-3)]
    explicit, theirs = tuned_schemes(benchmark, cells), []
    setting = stopt_lsmc.Setting(0, 16, cells, False)
    for k, power in enumerate(powers):
        seeds = range(max(8 >> k, 2))
        setting = stopt_lsmc.tune(benchmark, setting._replace(paths=2**power), seeds)
        theirs.append(peer := Point(*stopt_lsmc.error_and_time(benchmark, setting, SEEDS)))
        line = [f"`{name}`", ", ".join(map(str, setting)), 100 * peer.error, peer.seconds / u]
        for ours in (explicit, automatic):
            matches = (point for point in ours if point.error <= peer.error)
            best = min(matches, key=lambda point: point.seconds, default=None)
            line += [100 * best.error, peer.seconds / best.seconds] if best else ["", ""]
        row(line)
    for label, points in (
        ("solve(problem), with its error bar", automatic),
        ("one tuned Scheme", explicit),
        ("tuned LSMC on StOpt", theirs),
    ):
        axes.loglog(*np.array(points).T[::-1], "o-", label=label)
    axes.set(title=f"{name}, D = {benchmark.problem.forward.dimension}", xlabel="seconds")


def peers(u: float) -> None:
    figure, panels = pyplot.subplots(1, 3, figsize=(11, 3.6), layout="constrained", sharey=True)
    ours = (f"{k}: {what}" for k in ("`Scheme`", "automatic") for what in ("error, %", "speed-up"))
    heading("problem", "StOpt: paths, steps, cells, multi-step", "error, %", "time in U", *ours)
    for name, axes in zip(CASES, panels, strict=True):
        compare(name, axes, u)
    panels[0].set_ylabel("relative RMS error of Y0")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(OUTPUT / "peers.png", dpi=90)
