"""E ξ as a control variate, which takes most of the noise out of y0 if the driver is mild.

Each regression misses the mean of its response a little, and y0 collects those misses. With
weights w that grow like y0's sensitivity, w[j] = w[j - 1] (1 + a[j] Δ), their sum telescopes:

    Σ w[j] E(y[j + 1] - q[j]) = w[N - 1] E ξ - w[0] q[0] + Σ w[j - 1] Δ E(f[j] - a[j] q[j]).

The last terms are small, and the run has averaged them on its own samples. E ξ takes one step to
simulate and is the same for every run. Any slopes a leave the sum's mean at zero.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .._bases import LocalPolynomials
from .._model import SOBOL, Equation, GridProblem
from .._recursion import Engine, Run, Scheme
from .._runtime.checks import derived_seed
from .._runtime.native import core
from .._runtime.types import Array
from . import tuning
from .extrapolation import mean_error


def is_available(equation: Equation) -> bool:
    process = equation.process
    plain = equation.is_plain_mean and not (equation.is_interrupted or equation.shape)
    return plain and process.has_exact_law and process.steps_exactly


def _slope(run: Run, step: int) -> float:
    """The mean of ∂f/∂y."""
    slopes = run.driver_slopes(step, run.grid.states(step, tuning.FEW_STATES))
    return float(np.nan_to_num(slopes, posinf=0, neginf=0).mean())


class TerminalMean:
    """E ξ, from batches of one step each."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self._engine = engine
        self._seed = seed
        self._batches: list[float] = []
        self._size = 1  # of each, in batches of `tuning.BATCH`
        self._largest = 0.0  # of the samples, with their weights
        self._shifts: Array | None = None

    def reach(self, shifts: Array) -> None:
        """Starts afresh, with the normals shifted by each of these rows in a part of each batch."""
        if self._shifts is None:
            self._shifts, self._batches, self._size = np.vstack([0 * shifts[0], shifts]), [], 1
            self._largest = 0.0

    def _shifted_batch(self, grid: GridProblem, shifts: Array, seed: int) -> float:
        normals = core.Stream(SOBOL, seed, 0, 0, grid.stepper.draws).normals(
            tuning.BATCH // 2, grid.stepper.draws
        )
        terminal, noises, total = grid.callback(grid.equation.terminal, 1), shifts.shape[1], 0.0
        x0 = np.broadcast_to(grid.process.x0, (len(normals), grid.process.dimension))
        for shift in shifts:
            grid.compiler.poll()
            moved = normals + np.pad(shift, (0, grid.stepper.draws - noises))
            scores = (
                np.einsum("ki,ni->kn", shifts, moved[:, :noises]) - (shifts**2).sum(1)[:, None] / 2
            )
            values = terminal([grid.stepper.advance(0, x0, moved)], 1)[:, 0]
            values = values / np.exp(scores).sum(axis=0)
            total += float(values.mean())
            self._largest = max(self._largest, 2 * float(np.abs(values).max()))
        return total

    def _line_batch(self, grid: GridProblem, size: int, seed: int) -> float:
        """With one noise, from a wider law. That is random, so that a jump of ξ falls anywhere
        between two points, and the batches' spread shows its error.
        """
        grid.compiler.poll()
        ends = np.zeros(1) if self._shifts is None else self._shifts
        low = min(ends.min() - tuning.SAMPLED_DEVIATIONS, -tuning.LINE_REACH)
        high = max(ends.max() + tuning.SAMPLED_DEVIATIONS, tuning.LINE_REACH)
        random = np.random.default_rng(seed)
        factor = random.uniform(*tuning.LINE_STRETCH) * max(-low, high)
        plain = core.Stream(SOBOL, seed, 0, 0, 1).normals(size * tuning.BATCH // 2, 1)
        wide = factor * plain[:, 0] + random.uniform(-0.1, 0.1)
        weights = np.exp((plain[:, 0] ** 2 - wide**2) / 2)
        plain[:, 0] = np.clip(wide, low, high)
        x = grid.stepper.advance(
            0, np.broadcast_to(grid.process.x0, (len(plain), grid.process.dimension)), plain
        )
        values = grid.callback(grid.equation.terminal, 1)([x], 1)[:, 0]
        if not np.isfinite(values).all():
            grid.equation.terminal.finite(grid.times[1], x)
        return float((weights * values).sum() / weights.sum())

    @cached_property
    def _one_step(self) -> tuple[Engine, Scheme]:
        engine = self._engine
        if engine.equation.calendar.dates:
            engine = engine.for_equation(replace(engine.equation, events=()))
        # Importance sampling would stop this one step at five deviations, and cut off a heavy tail.
        return engine, Scheme(
            steps=1,
            basis=LocalPolynomials(0),
            samples=tuning.BATCH,
            z_samples=1,
            variance_reduction=False,
        )

    @property
    def batches(self) -> int:
        return len(self._batches) * self._size

    def _start_batch(self, size: int, index: int) -> Callable[[], float]:
        (engine, scheme), seed = self._one_step, derived_seed(self._seed, size, index)
        grid = engine.grid(1, engine.equation.calendar)
        if grid.stepper.draws == 1:
            return partial(self._line_batch, grid, size, seed)
        if self._shifts is not None:
            return partial(self._shifted_batch, grid, self._shifts, seed)
        pending = engine.start(engine.job(replace(scheme, samples=size * tuning.BATCH), seed), None)

        def mean() -> float:
            estimate = pending().estimates[0]
            self._largest = max(self._largest, -estimate.low[0], estimate.high[0])
            return estimate.means[0]

        return mean

    def extend(self, batches: int) -> None:
        """To at least so many. With few noises, Sobol points gain more from larger ones."""
        engine = self._one_step[0]
        draws, size = engine.grid(1, engine.equation.calendar).stepper.draws, self._size
        if draws == 1:
            grows = size < tuning.LARGEST_LINE_BATCH
        else:
            grows = draws <= tuning.CUBE_DIMENSIONS and self._shifts is None
        if grows and batches >= tuning.MOST_BATCHES * size:
            size *= tuning.MOST_BATCHES // tuning.FEWEST_BATCHES
        kept = self._batches if size == self._size else []
        for mean in [self._start_batch(size, k) for k in range(len(kept), -(-batches // size))]:
            kept.append(mean())
        self._batches, self._size = kept, size

    @property
    def value(self) -> float:
        return math.fsum(self._batches) / max(len(self._batches), 1)

    @property
    def error(self) -> float:
        """Sobol points are so even that all batches may have the same count beyond a jump."""
        unseen = tuning.UNSEEN_SAMPLES * self._largest / (self.batches * tuning.BATCH or 1)
        return max(mean_error(np.array(self._batches)), unseen)


class TerminalControl:
    """`pilot` is any sound run, and gives the slopes."""

    def __init__(self, mean: TerminalMean, pilot: Run) -> None:
        self.mean = mean
        steps = [pilot.grid.steps * k // 8 for k in (1, 3, 5, 7)]
        self._slopes = [pilot.grid.times[k] for k in steps], [_slope(pilot, k) for k in steps]

    def _growth(self, run: Run) -> Array:
        times = run.grid.times
        return np.asarray(1 + np.diff(times) * np.interp(times[:-1], *self._slopes))

    def error(self, run: Run) -> float:
        """A 95% bound on what the estimate of E ξ adds to the value of every run on this grid."""
        return float(abs(self._growth(run).prod())) * self.mean.error

    def value(self, run: Run) -> float:
        """A better y0. Before E ξ has batches, it is only right up to a constant for each grid."""
        growth = self._growth(run)
        weights = np.cumprod(growth)
        y, q = np.transpose([estimate.means for estimate in run.estimates])[:, :-1]
        misses = weights[-1] * self.mean.value - weights[0] * run.start.q[0]
        misses += np.sum(weights[:-1] * (y - growth[1:] * q))
        # Steps from an old checkpoint have no means.
        return float(run.y0 + misses if math.isfinite(misses) else run.y0)
