"""Spares the cells of an axis along which the solution is nearly a polynomial.

Most of a pool's noise comes from cubes with few points. Fewer cells along a smooth axis, such as an
interest rate's, fill the cubes and leave more for the other axes.
"""

import contextlib

import numpy as np

from ..._recursion import Engine, Run
from ..._runtime.checks import derived_seed
from ..._runtime.errors import DivergenceError, NonFiniteError
from ..._runtime.types import Array
from .. import tuning
from ..families import LocalFamily
from ..status import Tolerance
from .pilots import Pilots, gain


def _q(run: Run, step: int, x: Array) -> Array:
    return run.fitted(step, x)[0]


def _smoothest_axis(pilots: Pilots, run: Run) -> int:
    """By the second differences of q, over a standard deviation of each coordinate."""
    bends = np.zeros(run.grid.process.dimension)
    for step, x, *_ in pilots.moves[1::2]:
        twice = 2 * _q(run, step, x)
        for axis, shift in enumerate(np.diag(x.std(axis=0))):
            bends[axis] += np.abs(_q(run, step, x + shift) + _q(run, step, x - shift) - twice).sum()
    return int(bends.argmin())


def _distance(pilots: Pilots, first: Run, second: Run | None) -> float:
    """How far two runs' q are apart. For replicates, the noise of y0 is about in proportion."""
    if second is None:
        return np.inf
    differences = [_q(first, step, x) - _q(second, step, x) for step, x, *_ in pilots.moves[1:]]
    return float(np.sqrt(np.mean(np.square(differences))))


def _quietest(engine: Engine, even: LocalFamily, tolerance: Tolerance, seed: int) -> LocalFamily:
    pilots, samples = (
        Pilots(engine, seed, 2 * tuning.STATES),
        2 * tuning.PILOT_SAMPLES * (even.dimension - 1),
    )
    if (run := pilots.run(even.basis(1), samples)) is None:
        return even
    allowed = tolerance.at(np.abs(run.y0).max())
    noise = _distance(pilots, run, pilots.run(even.basis(1), samples, 1))
    if noise < tuning.QUIET * allowed:
        return even
    axis, scores = _smoothest_axis(pilots, run), pilots.scores(run)
    noises = {even: tuning.WORTHWHILE_NOISE * noise}
    for smooth, others in tuning.CELL_SHAPES[even.dimension]:
        scales = tuple(smooth if k == axis else others for k in range(even.dimension))
        family = LocalFamily(even.dimension, scales)
        trial = pilots.run(family.basis(1), samples)
        if (
            trial is not None
            and _distance(pilots, run, trial) < tuning.MOST_CHANGE * noise
            and gain(scores, pilots.scores(trial))[0] > -tuning.MOST_LOSS
        ):
            noises[family] = _distance(pilots, trial, pilots.run(family.basis(1), samples, 1))
    return min(noises, key=noises.__getitem__)


def shaped(engine: Engine, even: LocalFamily, tolerance: Tolerance, seed: int) -> LocalFamily:
    """The family with the least noise, of those that fit about as well as the even one."""
    equation = engine.equation
    pooled = not equation.process.has_exact_law
    if equation.is_plain_mean and pooled and even.dimension in tuning.CELL_SHAPES:
        with contextlib.suppress(DivergenceError, NonFiniteError), np.errstate(all="ignore"):
            return _quietest(engine, even, tolerance, derived_seed(seed, 0, 2))
    return even
