"""Ranks pilot runs on fresh paths, by what their fits leave unexplained.

The residual of a step is e = y(next state) - q - z·ΔW. For the exact discrete solution it has mean
zero given the state, and no correlation with ΔW. Whatever else it has is error of the basis, and
unlike a comparison of two bases this also sees what both of them miss.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._model import GridProblem, Values
from .._recursion import Run
from .._runtime.native import core
from .._runtime.types import Array
from . import tuning

_RANDOM = core.Sampling.__members__["random"]
_FRESH_CLOUD = 5


class Move(NamedTuple):
    step: int
    x: Array
    increments: Array
    after: Array


class Unexplained(NamedTuple):
    """Variances summed over the steps. `total` is that of Y's whole martingale part."""

    missed: float
    uncertainty: float
    total: float


def _normals(seed: int, step: int, rows: int, cols: int) -> Array:
    return core.Stream(_RANDOM, seed, step, _FRESH_CLOUD, cols).normals(rows, cols)


def _move(grid: GridProblem, step: int, x: Array, normals: Array) -> Move:
    root = math.sqrt(grid.times[step + 1] - grid.times[step])
    increments = root * normals[:, : grid.process.noise_dimension]
    return Move(step, x, increments, grid.advance(step, x, normals))


def _paths_from(grid: GridProblem, first: int, x: Array, seed: int) -> Iterator[Move]:
    for step in range(first, grid.steps):
        move = _move(grid, step, x, _normals(seed, step, len(x), grid.draws))
        yield move
        x = move.after


def fresh_paths(grid: GridProblem, count: int, seed: int) -> Iterator[Move]:
    return _paths_from(grid, 0, np.tile(grid.process.x0, (count, 1)), seed)


def _hedge(values: Values, move: Move) -> Array:
    return np.asarray(np.einsum("ij,ij->i", values.z, move.increments))


def _residuals(run: Run, moves: Iterator[Move]) -> Iterator[tuple[Move, Values, Array]]:
    now = None
    for move in moves:
        now = now or run.at(move.step, move.x)
        last = move.step + 1 == run.grid.steps
        later = now if last else run.at(move.step + 1, move.after)
        y = run.y(move.step + 1, move.after) if last else later.y
        yield move, now, y - now.q - _hedge(now, move)
        now = later


def squared_residuals(run: Run, moves: Sequence[Move]) -> Array:
    """A score for each path. Of two runs on one grid, the better has the lower mean.

    The square of the later residuals' sum brings out small errors that repeat at every step.
    """
    residuals = np.array([residual for _, _, residual in _residuals(run, iter(moves))])
    return np.asarray((residuals**2).sum(axis=0) + residuals[len(moves) // 3 :].sum(axis=0) ** 2)


def some_steps(grid: GridProblem) -> list[tuple[int, int]]:
    """A few steps, each with the number that it stands for. The last is rough and stands alone."""
    parts = np.array_split(np.arange(grid.steps - 1), min(tuning.CHECKED_STEPS, grid.steps) - 1)
    return [(int(part[len(part) // 2]), len(part)) for part in parts] + [(grid.steps - 1, 1)]


def unexplained(run: Run, count: int, seed: int) -> Unexplained:
    """The sum over steps of δq² + |δz|² Δ, from two independent antithetic pairs per state."""
    grid = run.grid
    missed = variance = total = 0.0
    for step, weight in some_steps(grid):
        x = grid.states(step, count)
        now = run.at(step, x)
        normals = _normals(seed, step, 2 * count, grid.draws)
        pair = normals[:count], normals[count:]
        even, odd = [], []
        for draw in pair:
            up, down = _move(grid, step, x, draw), _move(grid, step, x, -draw)
            high, low = run.y(step + 1, up.after), run.y(step + 1, down.after)
            even.append((high + low) / 2 - now.q)
            odd.append((high - low) / 2 - _hedge(now, up))
            total += weight * float(np.mean((high - now.q) ** 2)) / 2
        # The odd part is δz·ΔW plus third-order terms. With many noises those are the smaller evil.
        if up.increments.shape[1] <= tuning.FEW_NOISES:
            alignment = (pair[0] * pair[1])[:, : up.increments.shape[1]].sum(axis=1)
            terms = even[0] * even[1] + odd[0] * odd[1] * alignment
        else:
            terms = even[0] * even[1] + (odd[0] ** 2 + odd[1] ** 2) / 2
        missed += weight * float(terms.mean())
        variance += weight**2 * float(terms.var()) / count
    return Unexplained(missed, math.sqrt(variance), total)
