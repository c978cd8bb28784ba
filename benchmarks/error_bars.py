"""How often the error bar holds the truth, on problems drawn at random. Every run counts.

python benchmarks/error_bars.py SEED [--draws 32] [--threads 2] [--verbose] [family ...]
"""

import argparse
import json
import math
import warnings
import zlib
from typing import Any, NamedTuple

import numpy as np

import bsdekit as bk
import families
from measure import OUTPUT, heading, present_unit, row, unit


class Result(NamedTuple):
    """`bars` is the error over the bar, in the worst component.

    A solve that raises is neither converged nor covered.
    """

    time: float
    converged: bool
    bars: float
    note: str


def truth(key: str, value: Any) -> Any:
    path = OUTPUT / "values" / key
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(np.asarray(value(), float).tolist()))
    return np.array(json.loads(path.read_text()))


def attempt(family: Any, seed: int, draw: int, u: float, threads: int) -> Result:
    random = np.random.default_rng([seed, zlib.crc32(family.__name__.encode()), draw])
    problem, value = family(random)
    exact = truth(f"{family.__name__}-{seed}-{draw}", value)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = bk.solve(problem, max_time=5 * u, seed=random, threads=threads)
        except (ArithmeticError, ValueError) as error:
            return Result(5, False, math.inf, repr(error))
    # The reference has an error of its own.
    miss = np.maximum(abs(solution.y0 - exact) - 1e-5 * abs(exact), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        bars = float(np.where(miss == 0, 0, miss / solution.y0_error).max())
    shown = ", ".join(f"{component:.6g}" for component in exact.flat)
    note = f"{shown} {solution} {' '.join(str(warning.message) for warning in caught)}"
    return Result(solution.stats.seconds / u, solution.converged, bars, note)


def report(name: str, results: list[Result]) -> None:
    times = [result.time for result in results]
    counts = sum(r.converged for r in results), sum(r.bars <= 1 for r in results)
    worst = max((r.bars for r in results if r.converged), default=0.0)
    shares = (f"{count}/{len(results)}" for count in counts)
    row([name, *shares, f"{worst:.2g}", f"{np.median(times):.2g}", f"{max(times):.2g}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("names", nargs="*", metavar="family")
    parser.add_argument("--draws", type=int, default=32)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--verbose", action="store_true", help="show each failure")
    options = parser.parse_intermixed_args()

    unit()
    heading(
        "family", "converged", "covered", "worst converged, in bars", "median time, U", "longest, U"
    )
    everything = {}
    for family in families.ALL:
        if options.names and family.__name__ not in options.names:
            continue
        u = present_unit()
        results = [
            attempt(family, options.seed, k, u, options.threads) for k in range(options.draws)
        ]
        everything[family.__name__] = results
        report(f"`{family.__name__}`", results)
        for k, result in enumerate(results):
            if options.verbose and (result.bars > 1 or not result.converged):
                print(f"  draw {k}, {result.bars:.2g} bars: {result.note}")
    report("all", [result for results in everything.values() for result in results])
    (OUTPUT / f"coverage-{options.seed}.json").write_text(json.dumps(everything))


if __name__ == "__main__":
    main()
