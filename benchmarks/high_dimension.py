"""Random problems in many dimensions, with no hints. Every run counts.

python benchmarks/high_dimension.py SEED [--draws 6] [families] [large] [linear] [deep]
"""

import argparse
import math
import resource
import time
import warnings
import zlib
from typing import Any

import numpy as np
from scipy import special, stats

import bsdekit as bk
from bsdekit import problems
from families import drivers, high
from measure import heading, present_unit, row, unit

DIMENSIONS = 3, 5, 10, 20, 30, 4
FAMILIES = [
    *(high.linear_quadratic, high.separable, high.small_network, drivers.funded_basket),
    *(high.rotated, high.option_book, high.coupled_plant, high.far_target),
]


def drawn(family: Any, size: int, *seeds: int) -> tuple[bk.Problem, float]:
    problem, value = family(
        np.random.default_rng([*seeds, zlib.crc32(family.__name__.encode())]), size
    )
    return problem, value()


def families(seed: int, draws: int) -> None:
    heading("family", "converged", "covered", "worst, in bars", "median time, U", "longest, U")
    for family in FAMILIES:
        u, results = present_unit(), []
        for draw in range(draws):
            problem, truth = drawn(family, DIMENSIONS[draw % len(DIMENSIONS)], seed, draw)
            try:
                run = bk.solve(problem, max_time=10 * u, seed=seed + draw, threads=2)
            except ArithmeticError:
                results.append((False, math.inf, 10.0))
                continue
            bars = abs(run.y0 - truth) / run.y0_error
            results.append((run.converged, bars, run.stats.seconds / u))
        converged, bars, times = np.transpose(results)
        counts = (f"{flags.sum():.0f}/{draws}" for flags in (converged, bars <= 1))
        figures = (f"{figure:.2g}" for figure in (bars.max(), np.median(times), times.max()))
        row([f"`{family.__name__}`", *counts, *figures])


def large(seed: int, draws: int) -> None:
    """The references of the max-call are the middles of the published intervals."""
    hjb = problems.hjb(1000)
    cases = [
        ("`linear_quadratic`, D = 100", *drawn(high.linear_quadratic, 100, seed), 2e-3, 30),
        ("`hjb(1000)`", hjb.problem, hjb.y0, 2e-3, 10),
        *((f"`unbounded`, D = {d}", *drawn(high.unbounded, d), 1e-3, 10) for d in (2, 5)),
        ("`unbounded`, D = 10", *drawn(high.unbounded, 10), 1e-2, 10),
        *(
            (f"`bermudan_max_call({d})`", problems.bermudan_max_call(d).problem, truth, 3e-3, 20)
            for d, truth in ((5, 26.156), (20, 51.676), (50, 69.753))
        ),
    ]
    heading("problem", "rtol", "converged", "time, U", "error, %", "bar, %")
    for name, problem, truth, rtol, most in cases:
        u = present_unit()
        run = bk.solve(problem, rtol=rtol, max_time=most * u, seed=seed, threads=2)
        figures = run.stats.seconds / u, 100 * (run.y0 / truth - 1), 100 * run.y0_error / abs(truth)
        row([name, f"{rtol:g}", "yes" if run.converged else "no", *(f"{x:.2g}" for x in figures)])
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def plain_sobol(payoff: Any, loading: Any, drift: Any) -> float:
    """The seconds that eight scramblings take to a 95% bound of 0.1%, with SciPy."""
    start, totals, count = time.perf_counter(), np.zeros(8), 0
    engines = [stats.qmc.Sobol(len(loading), seed=k) for k in range(8)]
    while not count or 2.36 * totals.std(ddof=1) / math.sqrt(8) > 1e-3 * totals.mean():
        normals = (special.ndtri(engine.random(count or 1024) + 2**-31) for engine in engines)
        totals += [payoff(100 * np.exp(drift + each @ loading.T)).sum() for each in normals]
        count += count or 1024
    return time.perf_counter() - start


def linear(seed: int, draws: int) -> None:
    heading("discounted call", "plain Sobol, U", "ours, U", "ratio")
    for size in (5, 30, 100):
        random = np.random.default_rng([seed, size])
        sigmas, weights = random.uniform(0.15, 0.4, size), random.dirichlet(np.full(size, 3))
        loading = sigmas[:, None] * np.linalg.cholesky(0.3 + 0.7 * np.eye(size))
        payoffs = {
            "basket": lambda x, weights=weights: np.maximum(x @ weights - 100, 0),
            "maximum": lambda x: np.maximum(x.max(axis=1) - 100, 0),
        }
        for name, payoff in payoffs.items():
            problem = bk.Problem(
                forward=bk.GeometricBrownianMotion(np.full(size, 100), 0.05, sigmas, 0.3),
                horizon=1,
                terminal=payoff,
                driver=lambda t, x, y, z: -0.05 * y,
            )
            u, plain = present_unit(), plain_sobol(payoff, loading, 0.05 - sigmas**2 / 2)
            own = bk.solve(problem, seed=seed, threads=2).stats.seconds
            row([f"{name}, D = {size}", *(f"{x:.2g}" for x in (plain / u, own / u, own / plain))])


def deep(seed: int, draws: int) -> None:
    """The peer trains for 20 U with each setting, and only its best run counts."""
    import deep_bsde  # the other parts need no PyTorch

    heading(
        "problem, D = 20",
        "peer: steps, rate",
        "error, %",
        "our error, %",
        "our time, U",
        "speed-up",
    )
    settings = [deep_bsde.Setting(*pair) for pair in ((32, 0.02), (64, 0.005), (128, 0.01))]
    for family in FAMILIES[:3]:
        u, (problem, truth) = present_unit(), drawn(family, 20, seed)
        error, setting = min(
            (abs(deep_bsde.solve(problem, each, 20 * u, seed) / truth - 1), each)
            for each in settings
        )
        # A bar is a 95% bound, and so about twice the typical error.
        run = bk.solve(problem, rtol=2 * error, max_time=20 * u, seed=seed, threads=2)
        spent = run.stats.seconds / u
        figures = 100 * error, 100 * abs(run.y0 / truth - 1), spent, 20 / spent
        row(
            [
                f"`{family.__name__}`",
                f"{setting.steps}, {setting.rate}",
                *(f"{x:.2g}" for x in figures),
            ]
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (families, large, linear, deep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="part")
    parser.add_argument("--draws", type=int, default=len(DIMENSIONS))
    options = parser.parse_intermixed_args()
    unit()
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in options.parts:
        parts[name](options.seed, options.draws)
