"""The time to a tight tolerance, over ten seeds or ten random problems. Every run counts.

python benchmarks/digits.py SEED [word ...]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import bsdekit as bk
import families
from bsdekit import problems
from families.common import Draw, Random
from families.smooth import smooth_control, smooth_diffusion
from faults import american_put
from hard_problems import american_put_under_heston, gas_storage
from measure import heading, present_unit, row, seconds, unit


def fixed(problem: bk.Problem, value: float | None) -> Callable[[Random], Draw]:
    return lambda random: (problem, lambda: value)


def gallery(benchmark: problems.Benchmark) -> Callable[[Random], Draw]:
    return fixed(benchmark.problem, benchmark.y0)


SPREAD, PUT = gallery(problems.funding_spread()), fixed(american_put(100, 1), 6.090371)
MAX_TIME = 3  # U
REFERENCE_ERROR = 3e-7
CASES = [
    *(("`funding_spread`", SPREAD, rtol) for rtol in (1e-3, 1e-5, 1e-6)),
    *(("American put at the money", PUT, rtol) for rtol in (1e-4, 1e-5)),
    ("random European options under `Heston`", families.heston_model, 1e-4),
    ("American put under `Heston`", fixed(*american_put_under_heston()), 1e-3),
    ("random barrier options, D = 1", families.barrier, 1e-4),
    ("random dividends as events, D = 1", families.dividend_events, 1e-4),
    ("random options with jumps, D = 1", families.jump_european, 1e-4),
    ("random coupled equations, D = 1", families.coupled_scalar, 1e-4),
    ("random smooth `Diffusion`, D = 1", smooth_diffusion, 2e-5),
    ("`logistic(3)`", gallery(problems.logistic(3)), 1e-4),
    ("random smooth control, D = 3 or 4", smooth_control, 1e-4),
    ("gas storage, 30 levels", fixed(*gas_storage()), 1e-4),
    ("gas storage, 90 levels", fixed(gas_storage(90)[0], None), 1e-4),
]


def book_of_puts() -> None:
    """Solve 100 American puts of different strikes and maturities, one after the other."""
    for strike in np.linspace(80, 120, 10):
        for maturity in np.linspace(0.2, 2, 10):
            problem = bk.Problem(
                forward=bk.GeometricBrownianMotion(100.0, 0.05, 0.2),
                horizon=maturity,
                driver=lambda t, x, y, z: -0.05 * y,
                exercise=bk.Exercise(lambda t, x, k=strike: np.maximum(k - x[:, 0], 0)),
                terminal=lambda x, k=strike: np.maximum(k - x[:, 0], 0),
            )
            assert bk.solve(problem, threads=2).converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("words", nargs="*", default=[""], help="of the rows to measure")
    parser.add_argument("--draws", type=int, default=10)
    options = parser.parse_intermixed_args()
    unit()
    warnings.simplefilter("ignore", RuntimeWarning)
    heading("problem", "rtol", "median time, U", "converged", "covered", "median relative bar")
    for name, family, rtol in CASES:
        if not any(word in f"{name} {rtol:g}" for word in options.words):
            continue
        u, results = present_unit(), []
        for draw in range(options.draws):
            random = np.random.default_rng([options.seed, draw])
            problem, value = family(random)
            run, truth = (
                bk.solve(problem, rtol=rtol, max_time=MAX_TIME * u, seed=random, threads=2),
                value(),
            )
            # A system is judged by its first component.
            y0, bar = np.ravel(run.y0)[0], np.ravel(run.y0_error)[0]
            covered = truth is not None and abs(y0 - truth) <= bar + REFERENCE_ERROR * abs(truth)
            results.append((run.stats.seconds / u, run.converged, covered, bar / abs(y0)))
        times, converged, covered, bars = np.transpose(results)
        # A solve that gave up has not shown how long it would take.
        time = np.median(np.where(converged, times, np.inf))
        counts = [f"{flags.sum():.0f}/{len(flags)}" for flags in (converged, covered)]
        if truth is None:
            counts[1] = "no reference"
        row(
            [
                name,
                f"{rtol:g}",
                f"{time:.2g}" if time < np.inf else "not reached",
                *counts,
                f"{np.median(bars):.1e}",
            ]
        )
    print(f"\n100 American puts in a loop: {seconds(book_of_puts) / present_unit():.2g} U")


if __name__ == "__main__":
    main()
