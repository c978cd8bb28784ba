"""solve(problem) with no hints: its time, and how often its error bar covers the truth.

A system is covered if all its components are, and each size is that of the worst.

python benchmarks/automatic.py [--seeds 20] [group or problem ...]
"""

import argparse
import ast
import time
import warnings
from functools import partial

import numpy as np

import bsdekit as bk
from bsdekit import problems
from measure import heading, present_unit, row, unit


def gallery(*names: str) -> dict[str, partial[problems.Benchmark]]:
    parts = (name.rstrip(")").split("(") for name in names)
    return {
        name: partial(getattr(problems, function), *map(ast.literal_eval, arguments))
        for name, (function, *arguments) in zip(names, parts, strict=True)
    }


def main() -> None:
    import diffusions
    import held_out
    import tuning

    low = ("funding_call", "funding_spread", "cva_spread(1)", "logistic(2)", "hjb(2)")
    harder = ("logistic(4)", "hpw_bounded(5)", "hjb(5)", "stiff_spread", "heston_call")
    high = ("hjb(10)", "hjb(100)", "allen_cahn(100)", "default_risk(100)", "hpw_bounded(10)")
    high += ("funding_max_spread(100)", "cva_spread(100)", "logistic(10)")
    exercise = ("american_product_put(1)", "american_product_put(5)")
    exercise += ("bermudan_max_call(2)",)
    dated = ("discrete_barrier_call(25)", "discrete_barrier_call(125)", "callable_bond")
    dated += ("dividend_put(True)", "dividend_put(False)", "asian_call", "autocallable")
    domains = ("exit_from_ball(10)", "exit_from_ball(50)", "committor(10)", "reflecting_box(10)")
    jumps = ("merton_call", "merton_put", "kou_put", "entropic_jumps", "jump_basket")
    systems = ("xva_pair", "swing_put(4)", "two_components(10)", "two_components(100)")
    coupled = ("burgers", "lq_control", "coupled_sine(4)", "coupled_sine(10)")
    # Where a group has no rtol, it is 1e-3 up to four dimensions and 2e-3 beyond.
    groups = {
        "gallery": (1e-3, gallery(*low, *harder)),
        "digits": (1e-4, gallery("funding_spread")),
        "held-out": (1e-3, {make.__name__: make for make in held_out.LOW_DIMENSIONAL}),
        "held-out-spatial": (1e-3, {make.__name__: make for make in held_out.SPATIAL}),
        "high": (2e-3, gallery(*high)),
        "exercise": (2e-3, gallery(*exercise)),
        "basket": (3e-3, gallery("bermudan_max_call(5)")),
        "events": (1e-3, gallery(*dated, "double_knock_out", "two_asset_barrier")),
        "domains": (2e-3, gallery(*domains)),
        "systems": (None, gallery(*systems)),
        "jumps": (None, gallery(*jumps)),
        "coupled": (None, gallery(*coupled)),
        "held-out-high": (2e-3, {make.__name__: make for make in held_out.HIGH_DIMENSIONAL}),
        "tuning": (1e-3, {make.__name__: make for make in tuning.LOW_DIMENSIONAL}),
        "diffusions": (1e-3, diffusions.ALL),
        "tuning-high": (2e-3, {make.__name__: make for make in tuning.HIGH_DIMENSIONAL}),
    }
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"groups: {', '.join(groups)}")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("names", nargs="*", default=list(groups))
    options = parser.parse_args()

    u, measured = unit(), time.perf_counter()
    warnings.simplefilter("ignore", RuntimeWarning)
    sizes_in_percent = ("RMS error, %", "worst error, %", "median bar, %")
    heading("problem", "rtol", "median time, U", "converged", "covered", *sizes_in_percent)
    for group, (common_rtol, cases) in groups.items():
        for name, make in cases.items():
            if group not in options.names and name not in options.names:
                continue
            benchmark, seeds = make(), range(1000, 1000 + options.seeds)
            rtol = common_rtol or (1e-3 if benchmark.problem.forward.dimension <= 4 else 2e-3)
            runs, times = [], []
            for seed in seeds:
                # A machine's speed drifts, so U is measured again every few seconds.
                if time.perf_counter() > measured + 5:
                    u, measured = present_unit(), time.perf_counter()
                run = bk.solve(
                    benchmark.problem,
                    method="monte-carlo",
                    rtol=rtol,
                    max_time=20 * u,
                    seed=seed,
                    threads=2,
                )
                runs.append(run)
                times.append(run.stats.seconds / u)
            errors = np.vstack([run.y0 - benchmark.y0 for run in runs])
            bars, percent = np.vstack([run.y0_error for run in runs]), 100 / abs(benchmark.y0)
            covered = (np.abs(errors) <= bars + benchmark.y0_error).all(axis=1)
            counts = [f"{n}/{len(runs)}" for n in (sum(r.converged for r in runs), covered.sum())]
            sizes = percent * np.array(
                [np.mean(errors**2, 0) ** 0.5, np.abs(errors).max(0), np.median(bars, 0)]
            )
            row(
                [
                    f"`{name}`",
                    f"{rtol:g}",
                    f"{np.median(times):.2g}",
                    *counts,
                    *(f"{e:.2g}" for e in sizes.max(axis=1)),
                ]
            )


if __name__ == "__main__":
    main()
