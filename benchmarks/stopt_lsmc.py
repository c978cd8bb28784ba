"""Least-squares Monte Carlo on StOpt's regression, and a search for its best settings."""

import math
import time
from typing import NamedTuple

import numpy as np
from pystopt.regression import LocalLinearRegression

import bsdekit as bk
from bsdekit._runtime.facade import internal


class Setting(NamedTuple):
    """With `multistep`, responses run along whole paths, less the martingale as control variate."""

    paths: int
    steps: int
    cells: int
    multistep: bool


def solve(problem: bk.Problem, setting: Setting, seed: int) -> float:
    """One cloud of antithetic paths, built backwards by a Brownian bridge."""
    forward, generator = internal(problem.forward), np.random.default_rng(seed)
    size, dt = forward.dimension, problem.horizon / setting.steps
    volatility = np.diag(forward.sigma(0, forward.x0[None])[1])

    def normals() -> np.ndarray:
        half = generator.standard_normal((size, setting.paths // 2))
        return np.hstack([half, -half])

    def states(step: int, w: np.ndarray) -> np.ndarray:
        centre = forward.coordinates(forward.x0) + forward.linear_drift.constant * step * dt
        return forward.states(centre[:, None] + volatility[:, None] * w).T

    w = math.sqrt(problem.horizon) * normals()
    response = problem.terminal(states(setting.steps, w))
    y = response
    for i in reversed(range(setting.steps)):
        earlier = w * (i / (i + 1)) + math.sqrt(dt * i / (i + 1)) * normals()
        increment, w = w - earlier, earlier
        regression = LocalLinearRegression(i == 0, w, np.full(size, setting.cells, np.int32))
        q = regression.getAllSimulations(response)
        z = regression.getAllSimulationsMultiple(increment * ((y - q) / dt))
        gain = dt * problem.driver(i * dt, states(i, w), q, z.T)
        y = q + gain
        response = response + gain - (z * increment).sum(axis=0) if setting.multistep else y
    return float(y.mean())


def error_and_time(
    benchmark: bk.problems.Benchmark, setting: Setting, seeds: range
) -> tuple[float, float]:
    start = time.perf_counter()
    values = np.array([solve(benchmark.problem, setting, seed) for seed in seeds])
    error = float(np.sqrt(np.mean((values / benchmark.y0 - 1) ** 2)))
    return error if math.isfinite(error) else math.inf, (time.perf_counter() - start) / len(seeds)


def tune(benchmark: bk.problems.Benchmark, start: Setting, seeds: range) -> Setting:
    """Changes one of steps, cells and the kind of response at a time, while the error falls."""
    errors: dict[Setting, float] = {}
    best = start
    for _ in range(3):
        options = [best, best._replace(multistep=not best.multistep)]
        options += [
            best._replace(steps=n) for n in (best.steps // 2, best.steps * 2) if 4 <= n <= 128
        ]
        options += [
            best._replace(cells=c) for c in (best.cells * 2 // 3, best.cells * 3 // 2) if c > 0
        ]
        for option in options:
            enough = option.paths >= 50 * option.cells**benchmark.problem.forward.dimension
            if option not in errors and enough:
                errors[option] = error_and_time(benchmark, option, seeds)[0]
        previous, best = best, min(errors, key=errors.__getitem__)
        if best == previous:
            break
    return best
