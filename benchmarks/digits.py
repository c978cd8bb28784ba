"""The time to a tight tolerance, over ten seeds or ten random problems. Every run counts.

python benchmarks/digits.py SEED [word ...]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np

import bsdekit as bk
from bsdekit import problems
from families import heston_model
from families.common import Draw, Random
from families.smooth import smooth_control, smooth_diffusion
from faults import american_put
from measure import heading, present_unit, row, unit


def fixed(problem: bk.Problem, value: float | None) -> Callable[[Random], Draw]:
    return lambda random: (problem, lambda: value)


SPREAD, PUT = (
    fixed(problems.funding_spread().problem, 2.9584544),
    fixed(american_put(100, 1), 6.090371),
)
MAX_TIME = 8  # U
CASES = [
    ("`funding_spread`", SPREAD, 1e-4),
    ("`funding_spread`", SPREAD, 1e-5),
    ("`funding_spread`", SPREAD, 1e-6),
    ("American put at the money", PUT, 1e-3),
    ("American put at the money", PUT, 1e-4),
    ("random options under `Heston`", heston_model, 1e-3),
    ("random options under `Heston`", heston_model, 1e-4),
    ("random smooth `Diffusion`, D = 1", smooth_diffusion, 2e-5),
    ("`logistic(4)`", fixed(problems.logistic(4).problem, 0.5), 1e-4),
    ("random smooth control, D = 3 or 4", smooth_control, 1e-4),
]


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
            covered = abs(run.y0 - truth) <= run.y0_error
            results.append(
                (run.stats.seconds / u, run.converged, covered, run.y0_error / abs(truth))
            )
        times, converged, covered, bars = np.transpose(results)
        # A solve that gave up has not shown how long it would take.
        time = np.median(np.where(converged, times, np.inf))
        counts = (f"{flags.sum():.0f}/{len(flags)}" for flags in (converged, covered))
        row(
            [
                name,
                f"{rtol:g}",
                f"{time:.2g}" if time < np.inf else "not reached",
                *counts,
                f"{np.median(bars):.1e}",
            ]
        )


if __name__ == "__main__":
    main()
