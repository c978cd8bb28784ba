"""Why C_z,av of section 5 falls more slowly than 1 / N: it is split by the distance from x0.

The last column is what theory gives the noise of a cube's mean, summed over the cubes: the second
moment of Ξ ΔW / Δ there, times the mean of one over its samples if it has any.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import stats

import bsdekit as bk
from bsdekit._bases import layout_of
from bsdekit._callbacks import Compiler
from bsdekit._runtime.facade import internal
from measure import heading, row

ALPHA = 2 / 7
RUNS = {6: 80, 10: 40, 14: 20, 18: 12}
NEAR = 3  # standard deviations of X_t
BENCHMARK = bk.problems.bender_meyer()


def cubes(scheme: Any, grid: Any, step: int) -> tuple[Any, Any]:
    """The centres and the probabilities of those of z."""
    basis = scheme.z_basis(internal(scheme).step(step, grid.times[step]))
    axes, deviation = layout_of(basis, grid, step).cells(), math.sqrt(grid.times[step])
    centres = np.stack(np.meshgrid(*(centre for centre, _ in axes), indexing="ij"), axis=-1)
    chances = np.outer(*(np.diff(stats.norm.cdf(faces / deviation)) for _, faces in axes)).ravel()
    return centres.reshape(-1, 2)[chances > 1e-16], chances[chances > 1e-16]


def predicted(t: float, duration: float, x: Any, chances: Any, samples: int) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    second = sum(
        v * w * (a * a + b * b) * BENCHMARK.y(t, x + math.sqrt(duration) * np.array([a, b])) ** 2
        for a, v in zip(nodes, weights, strict=True)
        for b, w in zip(nodes, weights, strict=True)
    ) / (2 * math.pi * duration)
    counts, means = np.arange(1, 200)[:, None], samples * chances
    inverse = (stats.poisson.pmf(counts, means) / counts).sum(axis=0)
    return chances @ (second * np.where(means > 100, 1 / np.maximum(means, 1), inverse))


def by_theory(steps: int) -> float:
    scheme, total = bk.problems.bender_meyer_scheme(steps, ALPHA), 0.0
    grid = internal(scheme).grid(internal(BENCHMARK.problem), Compiler("auto"))
    for step, (t, later) in list(enumerate(itertools.pairwise(grid.times)))[1:]:
        samples = scheme.z_samples(internal(scheme).step(step, t))
        total += predicted(later, later - t, *cubes(scheme, grid, step), samples)
    return total / steps


def measured(steps: int, seed: int) -> Any:
    scheme, total = bk.problems.bender_meyer_scheme(steps, ALPHA), np.zeros(3)
    run = internal(bk.solve(BENCHMARK.problem, scheme, seed=seed, progress=False)).finest
    for step, t in list(enumerate(run.grid.times))[1:-1]:
        x, chances = cubes(scheme, run.grid, step)
        errors = chances * ((run.fitted(step, x)[1] - BENCHMARK.z(t, x)) ** 2).sum(axis=1)
        near = np.linalg.norm(x, axis=1) < NEAR * math.sqrt(t)
        total += errors.sum(), errors[near].sum(), errors[~near].sum()
    return total / steps


def main() -> None:
    heading("N", "runs", "all cubes", f"within {NEAR} deviations", "beyond", "noise by theory")
    table = []
    for steps, runs in RUNS.items():
        table.append(
            [*np.mean([measured(steps, k) for k in range(runs)], axis=0), by_theory(steps)]
        )
        row([str(steps), str(runs), *(f"{value:.2e}" for value in table[-1])])
    orders = np.polyfit(np.log(list(RUNS)), np.log(table), 1)[0]
    row(["order", "", *(f"{order:.2f}" for order in orders)])
    for steps in (30, 60):
        row([str(steps), "", "", "", "", f"{by_theory(steps):.2e}"])


if __name__ == "__main__":
    main()
