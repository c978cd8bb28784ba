"""The change of y at x0 over the first days, which is far smaller than the noise of a fit."""

import math
from functools import cached_property

import numpy as np

from .._callbacks import Compiler
from .._model import DEVIATIONS_COVERED
from .._recursion import Run, forward_pass
from .._runtime.checks import derived_seed
from .._runtime.native import core
from .._runtime.types import Array

_SHARE = 1 / 6  # of the horizon; so far a parabola in t is good to about 1% in its slope
_MOST_HALVINGS = 6
_MISFIT = 0.002  # of the parabola's slope, a quarter of the way; the slope is then off by 2%
_BATCHES = 8
_ROWS = (64, 2048)  # of a batch, as far as they fit in the work
_WORK = 2**19  # of a batch, in rows times steps times coordinates


class EarlyChange:
    """A parabola through three forward passes from x0, which start at different times.

    They share their noise, so their differences are sharp. A fourth shows how far it holds.
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    def _deviations(self, t: float, x: Array) -> Array:
        """How many standard deviations each coordinate of x is from x0, at the step after t."""
        grid = self._run.grid
        _, low, high = grid.extent(min(int(np.searchsorted(grid.times, t, "right")), grid.steps))
        offsets = grid.process.coordinates(x) - grid.process.coordinates(grid.process.x0[None])
        return np.asarray(offsets / (high - low + 1e-300) * 2 * DEVIATIONS_COVERED)

    @cached_property
    def latest(self) -> float:
        """Before the first date, and while paths stay around x0."""
        grid = self._run.grid
        end = min(_SHARE * grid.equation.horizon, grid.calendar.breaks[1] / 2)
        for step in range(1, int(np.searchsorted(grid.times, end)) + 1):
            centre = grid.process.states(grid.extent(step).centre)[None]
            if np.abs(self._deviations(grid.times[step - 1], centre)).max() > 1:
                return grid.times[step - 1]
        return end

    def _values_from(self, start: float) -> Array:
        """One for each batch."""
        run, grid = self._run, self._run.grid
        width = max(grid.process.dimension, grid.process.noise_dimension)
        width *= 8 if grid.compiler.fallbacks else 1
        rows = 1 << int(np.clip(_WORK // (grid.steps * width), *_ROWS)).bit_length() - 1
        compiler = Compiler(grid.compiler.mode, grid.compiler.distrusted)
        built = forward_pass.build(run, compiler, start=start)
        seeds = [derived_seed(run.seed, batch) for batch in range(_BATCHES)]
        table = built.run(seeds, rows, 1, core.Crew(1, None))
        return np.asarray(
            forward_pass.Results.of(table, grid.equation.shape).corrected.mean(axis=-1)
        )

    @cached_property
    def _parabola(self) -> tuple[float, Array]:
        """Its end, and its coefficients in the share of that."""
        end, first = self.latest, self._values_from(1e-9 * self.latest)
        half, whole = (self._values_from(share * end) - first for share in (0.5, 1))
        for _ in range(_MOST_HALVINGS):
            quarter = self._values_from(end / 4) - first
            misfits = quarter - 0.75 * half + 0.125 * whole
            noise = 3 * misfits.std(axis=0, ddof=1) / math.sqrt(_BATCHES)
            slope = np.abs(np.mean(4 * half - whole, axis=0))
            if np.all(np.abs(misfits.mean(axis=0)) <= noise + _MISFIT * slope):
                break
            end, half, whole = end / 2, quarter, half
        return end, np.polyfit([0, 0.5, 1], np.mean([0 * half, half, whole], axis=1), 2)

    def at(self, t: float) -> Array:
        """Of the value of holding on."""
        end, coefficients = self._parabola
        return np.asarray(np.polyval(coefficients, t / end))

    def weights(self, t: float, x: Array) -> Array:
        """One at x0 for most of the parabola's time. A fit's error elsewhere is another."""
        end = self._parabola[0]
        with np.errstate(over="ignore"):
            near = np.exp(-(self._deviations(end, x) ** 2).sum(axis=1) / 2)
        return np.asarray(np.clip(8 * (1 - t / end), 0, 1) * near)
