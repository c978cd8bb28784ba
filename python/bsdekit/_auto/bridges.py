"""Whether Brownian bridges give the chance of touching the walls.

They do not if walls nearly coincide or are thin, if a distance is steep, or if the volatility
vanishes there. The error is then of order 1/2 or less, which few levels cannot tell from the first.
"""

import math

import numpy as np

from .._model import GridProblem
from .._runtime.types import Array
from . import tuning
from .stiffness import shocks


def _next_to_walls(
    grid: GridProblem, step: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Where paths exit, and states a short way back from there."""
    x = grid.states(step, tuning.MOST_STATES)
    move = grid.stepper.move(step, x, random.normal(size=(len(x), grid.stepper.draws))).end
    exits = np.where(move.chance < 1, 1 - move.chance, 0)
    if not exits.any():
        return x[:0], x[:0]
    rows = random.choice(len(x), len(x), p=exits / exits.sum())
    near = move.touch[rows] + (x - move.touch)[rows] * tuning.BRIDGE_SHRINKING
    kept = grid.process.holds((grid.times[step] + grid.times[step + 1]) / 2, near)
    return move.touch[rows][kept], near[kept]


def _varies(grid: GridProblem, step: int, touch: Array, x: Array) -> bool:
    """Whether the volatility of the distance is another halfway to the wall."""
    walls, t = grid.equation.walls, (grid.times[step] + grid.times[step + 1]) / 2
    assert walls is not None

    def rises(x: Array) -> Array:
        here, there = (
            walls.distance(t, s).min(axis=1) for s in (x, x + 1e-6 * shocks(grid, step, x))
        )
        return np.asarray(np.abs(there - here) + 1e-300)

    half = np.where(grid.process.holds(t, (x + touch) / 2)[:, None], (x + touch) / 2, x)
    return bool(np.median(np.abs(np.log(rises(half) / rises(x)))) > tuning.BRIDGE_VARIATION)


def _is_inconsistent(grid: GridProblem, step: int, x: Array, random: np.random.Generator) -> bool:
    """By the exits in one very short step, against those in four that share its noise."""
    early, late = grid.times[step : step + 2]
    times = (
        (early + late) / 2 + (late - early) * tuning.BRIDGE_SHRINKING**2 * np.linspace(0, 1, 5)
    ).tolist()
    long, short = (
        GridProblem.between(grid.equation, own, x, grid.compiler) for own in (times[::4], times)
    )
    normals, chance, now = random.normal(size=(4, len(x), grid.stepper.draws)), np.ones(len(x)), x
    for k, part in enumerate(normals):
        move = short.stepper.move(k, now, part).end
        chance, now = chance * move.chance, move.after
    at_once = long.stepper.move(0, x, normals.sum(axis=0) / 2).end.chance
    noise = float(np.std(chance - at_once)) / math.sqrt(len(x))
    defect = abs(float(np.mean(chance - at_once))) - tuning.BRIDGE_DOUBT * noise
    return defect > tuning.BRIDGE_DEFECT * float(np.mean(1 - at_once)) + tuning.ROUNDING


def has_rough_walls(grid: GridProblem) -> bool:
    if grid.equation.walls is None:
        return False
    random, step = np.random.default_rng(0), grid.steps // 2
    touch, x = _next_to_walls(grid, step, random)
    return len(x) > 0 and (_varies(grid, step, touch, x) or _is_inconsistent(grid, step, x, random))
