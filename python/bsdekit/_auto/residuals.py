"""Ranks pilot runs on fresh paths, by what their fits leave unexplained.

The residual of a step is e = y(next state) - q - z·ΔW. For the exact discrete solution it has mean
zero given the state, and no correlation with ΔW. Whatever else it has is error of the basis, and
unlike a comparison of two bases this also sees what both of them miss.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._model import GridProblem, Move, Values
from .._recursion import Run
from .._runtime.arrays import leading
from .._runtime.native import core
from .._runtime.types import Array
from . import tuning

_RANDOM = core.Sampling.__members__["random"]
_FRESH_CLOUD = 5


class Unexplained(NamedTuple):
    """Variances summed over the steps, for each component. `total` is that of Y's whole martingale
    part.
    """

    missed: Array
    uncertainty: Array
    total: Array


def _normals(seed: int, step: int, rows: int, cols: int) -> Array:
    return core.Stream(_RANDOM, seed, step, _FRESH_CLOUD, cols).normals(rows, cols)


def fresh_paths(grid: GridProblem, count: int, seed: int) -> Iterator[Move]:
    """One that ends outside a wall stays where it was."""
    x = np.tile(grid.process.x0, (count, 1))
    for step in range(grid.steps):
        x = grid.whole_rule(step).enter(x) if grid.equation.is_interrupted else x
        move = grid.stepper.move(step, x, _normals(seed, step, len(x), grid.stepper.draws))
        yield move
        x = move.outcome.after


def _hedge(values: Values, move: Move) -> Array:
    return np.asarray(np.einsum("i...j,ij->i...", values.z, move.increments - move.overshoot))


def _residuals(run: Run, moves: Sequence[Move]) -> Iterator[Array]:
    now = run.at(0, moves[0].x)
    for move in moves[:-1]:
        later = run.on_arrival(move.step + 1, (end := move.outcome).after)
        yield end.reached(later.y) - now.q - _hedge(now, move) - _jumped(run, move)
        now = later
    move = moves[-1]
    yield move.expected(partial(run.y, move.step + 1)) - now.q - _hedge(now, move)


def _jumped(run: Run, move: Move) -> Array | float:
    """What paths have gained by jumping or not, beyond its mean."""
    if move.leap is None:
        return 0.0
    y, end = partial(run.y, move.step + 1), move.outcome
    return end.reached(y(end.after)) - move.expected(y)


def squared_residuals(run: Run, moves: Sequence[Move]) -> Array:
    """A score for each path and component. Of two runs on one grid, the better has the lower mean.

    The square of the later residuals' sum brings out small errors that repeat at every step.
    """
    residuals = np.array(list(_residuals(run, moves)))
    return np.asarray((residuals**2).sum(axis=0) + residuals[len(moves) // 3 :].sum(axis=0) ** 2)


def some_steps(grid: GridProblem) -> list[tuple[int, int]]:
    """A few steps, each with the number that it stands for. The last is rough and stands alone."""
    parts = np.array_split(np.arange(grid.steps - 1), min(tuning.CHECKED_STEPS, grid.steps) - 1)
    return [(int(part[len(part) // 2]), len(part)) for part in parts] + [(grid.steps - 1, 1)]


def unexplained(run: Run, count: int, seed: int) -> Unexplained:
    """The sum over steps of δq² + |δz|² Δ, from two independent antithetic pairs per state."""
    grid = run.grid
    missed, variance, total = (np.zeros(grid.equation.shape) for _ in range(3))
    for step, weight in some_steps(grid):
        x = grid.states(step, count)
        now = run.at(step, x)
        normals = _normals(seed, step, 2 * count, grid.stepper.draws)
        pair = normals[:count], normals[count:]
        even, odd = [], []
        for draw in pair:
            mirrored = np.hstack(
                [-draw[:, : grid.stepper.diffusion_draws], draw[:, grid.stepper.diffusion_draws :]]
            )
            up, down = grid.stepper.move(step, x, draw), grid.stepper.move(step, x, mirrored)
            high, low = (move.expected(partial(run.y, step + 1)) for move in (up, down))
            even.append((high + low) / 2 - now.q)
            odd.append((high - low - _hedge(now, up) + _hedge(now, down)) / 2)
            total += weight * np.mean((high - now.q) ** 2, axis=0) / 2
        # The odd part is δz·ΔW plus third-order terms. With many noises those are the smaller evil.
        if up.increments.shape[1] <= tuning.FEW_NOISES:
            alignment = (pair[0] * pair[1])[:, : up.increments.shape[1]].sum(axis=1)
            terms = even[0] * even[1] + odd[0] * odd[1] * leading(alignment, odd[0])
        else:
            terms = even[0] * even[1] + (odd[0] ** 2 + odd[1] ** 2) / 2
        missed += weight * terms.mean(axis=0)
        variance += weight**2 * terms.var(axis=0) / count
    return Unexplained(missed, np.sqrt(variance), total)
