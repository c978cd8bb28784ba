"""Paths whose jumps are far from the usual ones, with the weights that make up for that."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._model import GridProblem, Process
from ..._runtime.arrays import finite_or_zero, leading
from ..._runtime.types import Array
from .. import tuning
from .stakes import Rays


class _Tilt(NamedTuple):
    """A source's rate is multiplied by `factor`, and `mark` is added to its first jump's normals.

    The Brownian motion ends `shift` deviations further out.
    """

    source: int
    factor: float
    mark: Array
    shift: Array


def _far_points(size: int) -> Array:
    """Along the first axes and the diagonal, in both directions."""
    axes = np.vstack(
        [np.eye(size)[: tuning.MOST_TAILS], np.full((int(size > 1), size), size**-0.5)]
    )
    return np.vstack([sign * far * axes for far in tuning.JUMP_TILTS for sign in (1, -1)])


def _tilts(process: Process, counts: Array, hidden: bool) -> Iterator[_Tilt]:
    """With these usual `counts`. If a rate is `hidden` in far states, paths are sent there too."""
    width = max(source.normals for source in process.jumps)
    plain = _Tilt(0, 1.0, np.zeros(width), np.zeros(process.noise_dimension))
    for shift in _far_points(process.noise_dimension) if hidden else ():
        yield plain._replace(shift=shift)
    for k, (source, count) in enumerate(zip(process.jumps, counts + 1e-300, strict=True)):
        for far in tuning.JUMP_TILTS:
            spread = far * math.sqrt(count)
            for wanted in (count + spread + far**2 / 6, count + spread + far / 3, count - spread):
                yield plain._replace(source=k, factor=min(max(wanted / count, 0.05), 1e100))
        for mark in _far_points(source.normals):
            padded = np.pad(mark, (0, width - len(mark)))
            yield plain._replace(source=k, factor=min(1 + 1 / count, 1e100), mark=padded)
    yield plain


class Probe:
    """Paths on which one source is far busier or idler than it is, or its sizes far larger.

    Logarithms for each: `driven` of what a jump driver adds to its weight, and `widened` of how
    much likelier the solver's own samples make its sizes.
    """

    def __init__(self, grid: GridProblem, y0: Array) -> None:
        self._grid, self._random = grid, np.random.default_rng(0)
        self._sources, count = grid.process.jumps, tuning.JUMP_PROBES
        self._y = np.broadcast_to(y0, (count, *y0.shape))
        self.rays = Rays(grid.equation, count)
        self.counts, hidden = self._usual_counts()
        self._tilts = tilts = list(_tilts(grid.process, self.counts, hidden))
        # The last is plain, and gets every fourth path.
        picks = np.where(np.arange(count) % 4, self._random.integers(len(tilts), size=count), -1)
        self._source, self._factor, self._mark, self._shift = (
            np.array(column)[picks] for column in zip(*tilts, strict=True)
        )
        self.driven, self.widened = np.zeros((2, count))
        # What the likelihoods depend on: each source's jumps, their mean, and its first normals.
        self.made, self._means = np.zeros((2, len(self._sources), count))
        self._marks = [np.zeros((count, source.normals)) for source in self._sources]
        self._ends = np.zeros((count, grid.process.noise_dimension))

    def log_weights(self) -> Array:
        """Of the true law over the mixture of all tilts."""
        total, count = np.full(len(self._ends), math.log(1 / 4)), len(self._tilts)
        for k, factor, mark, shift in self._tilts:
            own = mark[: self._sources[k].normals]
            score = self.made[k] * math.log(factor) - (factor - 1) * self._means[k]
            score += (self.made[k] > 0) * (self._marks[k] @ own - own @ own / 2)
            score += self._ends @ shift - shift @ shift / 2
            total = np.logaddexp(total, score + math.log(3 / 4 / count))
        return -total

    def _usual_counts(self) -> tuple[Array, bool]:
        """Of each source on a path, and whether some rate is far higher further out."""
        grid, counts, hidden = self._grid, np.zeros(len(self._sources)), False
        steps = sorted({max(grid.steps * k // 4, 1) for k in (1, 2, 3)})
        for step in steps:
            u, centre = grid.coordinates(step, tuning.FEW_STATES), grid.extent(step).centre
            x = grid.process.states(np.vstack([u, centre + tuning.TAIL_STRETCH * (u - centre)]))
            for k, source in enumerate(self._sources):
                usual, far = finite_or_zero(source.rate(grid.times[step], x)).reshape(2, -1)
                counts[k] += grid.equation.horizon * usual.mean() / len(steps)
                hidden |= bool(far.max() > tuning.SURPRISE * usual.max())
        return counts, hidden

    def _jump(self, k: int, t: float, rows: Any) -> None:
        equation, source = self._grid.equation, self._sources[k]
        x, e = self.rays.x[rows], self._random.normal(size=(len(rows), source.normals))
        first = self.made[k, rows] == 0
        e += (first & (self._source[rows] == k))[:, None] * self._mark[rows, : e.shape[1]]
        self._marks[k][rows[first]] = e[first]
        self.made[k, rows] += 1
        e = np.clip(e, -tuning.JUMP_REACH, tuning.JUMP_REACH)
        if self.counts.sum() < tuning.WIDENED_JUMPS:
            seen = np.where(np.abs(e[:, 0]) < tuning.WIDENED_DEVIATIONS, e[:, 0] ** 2, 0)
            self.widened[rows] = np.maximum(self.widened[rows], tuning.WIDENING * seen)
        after, (low, high) = x + source.size(t, x, e), equation.process.state_range
        low = low + 1e-300 * equation.process.logarithmic
        after = np.where(((low <= after) & (after <= high)).all(axis=1)[:, None], after, x)
        if equation.jump_driver is not None:
            y = self._y[rows]
            u = equation.shaped(
                np.subtract(*(equation.terminal(equation.horizon, s) for s in (after, x)))
            )
            u = finite_or_zero(u) + 1e-6 * (np.abs(y) + (y == 0))
            rise = np.subtract(*(equation.jump_driver(t, x, y, after - x, s) for s in (u, 0 * u)))
            slopes = finite_or_zero(rise / u.reshape(rise.shape))
            self.driven[rows] += np.log(np.abs(1 + slopes).max(axis=1) + 1e-300)
        moved = self.rays.x.copy()
        moved[rows] = after
        self.rays.go(t, moved)

    def step(self, step: int) -> None:
        grid = self._grid
        t, duration = grid.times[step], grid.times[step + 1] - grid.times[step]
        for k, source in enumerate(self._sources):
            grid.compiler.poll()
            means = duration * np.maximum(
                finite_or_zero(source.rate(t + duration / 2, self.rays.x))[:, 0], 0
            )
            means = np.minimum(means, tuning.MOST_PROBED_JUMPS)
            tilted = means * np.where(self._source == k, self._factor, 1)
            counts = self._random.poisson(np.minimum(tilted, 2 * tuning.MOST_PROBED_JUMPS))
            self._means[k] += means
            for made in range(counts.max()):
                self._jump(k, t + duration / 2, np.flatnonzero(counts > made))
        normals = self._random.normal(size=(len(self._ends), grid.stepper.draws))
        own, root = normals[:, : self._ends.shape[1]], math.sqrt(duration / grid.equation.horizon)
        # The diffusion's own tails are found elsewhere, and are not to pass for those of jumps.
        own *= np.where(self._factor == 1, 1, tuning.CALM)[:, None]
        own += root * self._shift
        self._ends += root * own
        self.rays.go(grid.times[step + 1], grid.stepper.advance(step, self.rays.x, normals))

    def stakes(self) -> Array:
        """Runs the paths. What each has collected, and the most that it was offered to stop."""
        grid, equation, y = self._grid, self._grid.equation, self._y
        total, offered = np.zeros((2, *y.shape))
        z = np.zeros((*y.shape, grid.process.noise_dimension))
        for step, t in enumerate(grid.times):
            x, living = self.rays.x, leading(self.rays.living, y)
            if payoff := equation.payoff_at(t):
                offered = np.fmax(offered, living * equation.shaped(payoff(t, x)))
            if equation.values_at(t):
                total += living * (equation.whole_rule(t).settle(x, y) - y)
            self.rays.pass_events(t)
            if step == grid.steps:
                break
            if equation.driver is not None:
                source = equation.shaped(equation.driver(t, self.rays.x, y, z))
                total += living * (grid.times[step + 1] - t) * finite_or_zero(source)
            self.step(step)
        final = equation.shaped(equation.terminal(equation.horizon, self.rays.x))
        return finite_or_zero(np.array([total + self.rays.unless_paid(final), offered]))
