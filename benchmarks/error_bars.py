"""How often the error bar holds the truth, on problems drawn at random. Every run counts.

python benchmarks/error_bars.py SEED [--draws 32] [--threads 2] [--rtol 1e-5] [--method NAME]
    [--products] [--max-dimension 3] [--references-only] [--verbose] [family ...]

Reference values are cached in build/benchmarks/values. Delete that folder if a family changes.
"""

import argparse
import json
import math
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import bsdekit as bk
import families
from families.markets import LEAST_VALUE
from measure import OUTPUT, heading, present_unit, row, unit


class Result(NamedTuple):
    """`bars` is the error over the bar, in the worst component.

    A solve that raises is neither converged nor covered.
    """

    time: float
    converged: bool
    bars: float
    note: str


class Case(NamedTuple):
    """One draw of a family, with its reference value and the absolute error allowed to that."""

    draw: int
    problem: bk.Problem
    exact: Any
    allowance: Any
    random: np.random.Generator


def truth(key: str, value: Any) -> Any:
    path = OUTPUT / "values" / key
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(np.asarray(value(), float).tolist()))
    return np.array(json.loads(path.read_text()))


def cases(family: Any, options: argparse.Namespace) -> Iterator[Case]:
    """Yield the draws of a family, except those of too many dimensions and worthless products."""
    for draw in range(options.draws):
        random = np.random.default_rng([options.seed, zlib.crc32(family.__name__.encode()), draw])
        problem, value = family(random)
        if problem.forward.dimension > options.max_dimension:
            continue
        exact = truth(f"{family.__name__}-{options.seed}-{draw}", value)
        # The products that are shared with `ALL` do not draw again when they are worthless.
        if options.products and abs(exact).max() < LEAST_VALUE:
            continue
        allowance = families.reference_accuracy(family, problem) * abs(exact)
        yield Case(draw, problem, exact, allowance, random)


def attempt(case: Case, u: float, settings: dict[str, Any]) -> Result:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = bk.solve(case.problem, max_time=5 * u, seed=case.random, **settings)
        except (ArithmeticError, ValueError) as error:
            return Result(5, False, math.inf, repr(error))
    miss = np.maximum(abs(solution.y0 - case.exact) - case.allowance, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        bars = float(np.where(miss == 0, 0, miss / solution.y0_error).max())
    shown = ", ".join(f"{component:.9g}" for component in case.exact.flat)
    note = f"{shown} {solution} {' '.join(str(warning.message) for warning in caught)}"
    return Result(solution.stats.seconds / u, solution.converged, bars, note)


def report(name: str, results: list[Result]) -> None:
    times = [result.time for result in results]
    counts = sum(r.converged for r in results), sum(r.bars <= 1 for r in results)
    worst = max((r.bars for r in results if r.converged), default=0.0)
    shares = (f"{count}/{len(results)}" for count in counts)
    row([name, *shares, f"{worst:.2g}", f"{np.median(times):.2g}", f"{max(times):.2g}"])


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("names", nargs="*", metavar="family")
    parser.add_argument("--draws", type=int, default=32)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rtol", type=float, help="the relative tolerance of each solve")
    parser.add_argument("--method", help="the method of each solve")
    parser.add_argument("--products", action="store_true", help="draw QuantLib's products")
    parser.add_argument("--max-dimension", type=int, default=math.inf, help="skip draws above it")
    parser.add_argument("--references-only", action="store_true", help="only fill the cache")
    parser.add_argument("--verbose", action="store_true", help="show each failure")
    return parser.parse_intermixed_args()


def main() -> None:
    options = parse_options()
    chosen = [
        family
        for family in (families.PRODUCTS if options.products else families.ALL)
        if not options.names or family.__name__ in options.names
    ]
    if options.references_only:
        for family in chosen:
            print(f"{family.__name__}: {len(list(cases(family, options)))} references", flush=True)
        return

    settings = {"threads": options.threads, "rtol": options.rtol, "method": options.method}
    settings = {name: setting for name, setting in settings.items() if setting is not None}
    unit()
    heading(
        "family", "converged", "covered", "worst converged, in bars", "median time, U", "longest, U"
    )
    everything = {}
    for family in chosen:
        drawn = list(cases(family, options))
        if not drawn:
            continue
        u = present_unit()
        results = [attempt(case, u, settings) for case in drawn]
        everything[family.__name__] = results
        report(f"`{family.__name__}`", results)
        for case, result in zip(drawn, results, strict=True):
            if options.verbose and (result.bars > 1 or not result.converged):
                print(f"  draw {case.draw}, {result.bars:.2g} bars: {result.note}")
    if not everything:
        raise SystemExit("No draw matches these options.")
    report("all", [result for results in everything.values() for result in results])
    name = "products" if options.products else "coverage"
    (OUTPUT / f"{name}-{options.seed}.json").write_text(json.dumps(everything))


if __name__ == "__main__":
    main()
