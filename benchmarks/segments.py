"""How long to make segments: error at equal cost against α, and the orders of `calibrate`."""

import dataclasses

import numpy as np
from matplotlib import pyplot

import bsdekit as bk
from measure import OUTPUT, heading, row, unit

STEPS, PATH_STEPS, SEEDS = 32, 2**21, range(12)
CASES = {
    "funding_spread, 16 cells": (bk.problems.funding_spread(), 16, 64),
    "funding_max_spread(2), 4 × 4 cells": (bk.problems.funding_max_spread(2), 4, 20),
}
ESTIMATORS = {
    "pseudo-random, plain": ("random", False),
    "pseudo-random, control variates": ("random", True),
    "Sobol, plain": ("sobol", False),
    "Sobol, control variates (default)": ("sobol", True),
}


def scheme(cells: int, samples: int, **options: object) -> bk.Scheme:
    basis = bk.LocalPolynomials(2, cells=cells)
    return bk.Scheme(steps=STEPS, basis=basis, samples=samples, **options)


def error_against_alpha() -> None:
    segments = [1, 2, 4, 8, 16, 32]
    figure, panels = pyplot.subplots(1, 2, figsize=(10, 3.9), layout="constrained")
    heading("RMS error of y0, %", *(f"segment {length}" for length in segments))
    for axes, (name, (benchmark, cells, fine)) in zip(panels, CASES.items(), strict=True):
        problem = benchmark.problem
        # Against the same number of steps, so that only sampling and basis errors count.
        reference = bk.solve(problem, scheme(fine, 2**21), seed=0).y0
        for label, (sampling, reduced) in ESTIMATORS.items():
            errors = []
            for length in segments:
                samples = PATH_STEPS // scheme(cells, 1, segment=length).cost(problem).path_steps
                own = scheme(
                    cells, samples, segment=length, sampling=sampling, variance_reduction=reduced
                )
                values = np.array([bk.solve(problem, own, seed=seed).y0 for seed in SEEDS])
                errors.append(float(np.sqrt(np.mean((values / reference - 1) ** 2))))
            row([f"{name}: {label}", *(100 * error for error in errors)])
            axes.semilogy(np.log(segments) / np.log(STEPS), errors, "o-", label=label)
        axes.set(title=name, xlabel="α (segments of 1, 2, 4, 8, 16 and 32 steps)")
    panels[0].set_ylabel("relative RMS error of Y0")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(OUTPUT / "segments.png", dpi=90)


def calibrated_orders() -> None:
    benchmark = bk.problems.logistic(1)
    heading("`logistic(1)`", "steps", "order of C_y,av", "of C_y,0", "of C_z,av")
    for order, smoothness, steps in ((0.5, 1, (16, 32, 64)), (1, 2, (14, 20, 26))):
        for label, options in (
            ("default", {}),
            ("plain", {"sampling": "random", "variance_reduction": False}),
        ):
            schemes = [
                dataclasses.replace(
                    bk.calibrate(benchmark.problem, n, smoothness=smoothness, order=order),
                    **options,
                )
                for n in steps
            ]
            orders = bk.study(benchmark, schemes, repeats=3, seed=0).orders()["scheme"]
            cells = [
                f"{orders[k]:.2f} ± {orders[f'{k}_se']:.2f}" for k in ("C_y_av", "C_y_0", "C_z_av")
            ]
            row([f"θ = {order}, s = {smoothness}, {label}", f"{steps[0]} to {steps[-1]}", *cells])


if __name__ == "__main__":
    unit()
    error_against_alpha()
    calibrated_orders()
