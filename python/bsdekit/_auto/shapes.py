"""Spares the cells of an axis along which the solution is nearly a polynomial.

Most of a pool's noise comes from cubes with few points. Fewer cells along a smooth axis, such as an
interest rate's, fill the cubes and leave more for the other axes.
"""

import contextlib

import numpy as np

from .._checks import derived_seed
from .._engine import Engine
from .._errors import NonFiniteError
from .._run import Run
from .._types import Array
from . import audit
from .ladders import LocalLadder
from .pilots import Pilots, gain
from .rounds import Tolerance

_PATHS = 2048
_MOST_LOSS = 0.15  # of the residuals, which hardly depend on the thin cubes
_MOST_CHANGE = 1.25  # of the noise, so that y away from x0 stays as good
_WORTHWHILE = 0.85  # of the noise
_QUIET = 9  # tolerances between two replicates' q, where y0 varies by about a fifth of one
# By dimension, the scales to try for the smoothest axis and for the others.
_SHAPES = {2: [(0.5, 1.5), (0.0, 1.67)], 3: [(0.0, 1.5)]}


def _q(run: Run, step: int, x: Array) -> Array:
    return run.estimates[step].evaluate(run.mesh.dynamics, x)[:, 0]


def _smoothest_axis(pilots: Pilots, run: Run) -> int:
    """By the second differences of q, over a standard deviation of each coordinate."""
    bends = np.zeros(run.mesh.problem.forward.dimension)
    for step, x, _, _ in pilots.moves[1::2]:
        twice = 2 * _q(run, step, x)
        for axis, shift in enumerate(np.diag(x.std(axis=0))):
            bends[axis] += np.abs(_q(run, step, x + shift) + _q(run, step, x - shift) - twice).sum()
    return int(bends.argmin())


def _distance(pilots: Pilots, first: Run, second: Run | None) -> float:
    """How far two runs' q are apart. For replicates, the noise of y0 is about in proportion."""
    if second is None:
        return np.inf
    differences = [_q(first, step, x) - _q(second, step, x) for step, x, _, _ in pilots.moves[1:]]
    return float(np.sqrt(np.mean(np.square(differences))))


def _quietest(engine: Engine, even: LocalLadder, tolerance: Tolerance, seed: int) -> LocalLadder:
    pilots, samples = Pilots(engine, seed, _PATHS), 8192 * (even.dimension - 1)
    if (run := pilots.run(even.basis(1), samples)) is None:
        return even
    allowed = tolerance.at(run.y0)
    if engine.problem.driver is not None:
        # No richer rung shows what a single cell misses, so the audit must be able to.
        gap, error = audit.first_order_gap([run], 0, seed, engine.progress, 0, 0)
        if not abs(gap) + 2 * error < allowed / 3:
            return even
    noise = _distance(pilots, run, pilots.run(even.basis(1), samples, 1))
    if noise < _QUIET * allowed:
        return even
    axis, residuals = _smoothest_axis(pilots, run), pilots.residuals(run)
    noises = {even: _WORTHWHILE * noise}
    for smooth, others in _SHAPES[even.dimension]:
        scales = tuple(smooth if k == axis else others for k in range(even.dimension))
        ladder = LocalLadder(even.dimension, scales)
        trial = pilots.run(ladder.basis(1), samples)
        if (
            trial is not None
            and _distance(pilots, run, trial) < _MOST_CHANGE * noise
            and gain(residuals, pilots.residuals(trial))[0] > -_MOST_LOSS
        ):
            noises[ladder] = _distance(pilots, trial, pilots.run(ladder.basis(1), samples, 1))
    return min(noises, key=noises.__getitem__)


def shaped(engine: Engine, even: LocalLadder, tolerance: Tolerance, seed: int) -> LocalLadder:
    """The ladder with the least noise, of those that fit about as well as the even one."""
    problem = engine.problem
    plain = problem.exercise is None and problem.region is None
    if plain and not problem.forward._exact and even.dimension in _SHAPES:
        with contextlib.suppress(NonFiniteError), np.errstate(all="ignore"):
            return _quietest(engine, even, tolerance, derived_seed(seed, 0, 2))
    return even
