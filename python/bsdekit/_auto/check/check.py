"""Runs the forward pass, and says what it has found."""

import itertools
import math
from functools import cached_property

import numpy as np

from ..._callbacks import Comparing, Compiler
from ..._recursion import Engine, Run, forward_pass
from ..._recursion.forward_pass import Results
from ..._runtime.checks import derived_seed
from ..._runtime.native import core
from ..._runtime.types import Array
from .. import tuning
from ..extrapolation import mean_error
from ..families import power_of_two
from ..terminal_control import TerminalMean
from .second_order import curvature_bias, replicate_variance
from .tails import Tail


def _summary(results: Results) -> Array:
    """For each batch, the means of the results, and then the covariances of value and terminal."""
    value = results.corrected
    v, u = (table - table.mean(axis=1, keepdims=True) for table in (value, results.terminal))
    return np.array([table.mean(axis=1) for table in (*results, v * v, v * u, u * u)])


class Check:
    """Y0 from fresh paths on a finer grid, guided by the first of `runs`.

    `value` is within `noise` of a number that differs from Y0 by its time step and by
    `second_order`. If paths can stop, that number is a lower bound, and `duality_gap` leads to an
    upper one. Paths are sent into the `tails` with more than a `heavy` mass.
    """

    def __init__(
        self,
        engine: Engine,
        runs: list[Run],
        tails: list[Tail],
        heavy: float,
        mean: TerminalMean | None,
        seed: int,
        coarsening: int = 1,
    ) -> None:
        self.runs = runs
        self._engine = engine
        self.tails = [tail for tail in tails if tail.mass > heavy]
        self.light_tails = max((tail.mass for tail in tails if tail.mass <= heavy), default=0.0)
        self.unreached_tails = max((tail.unreached for tail in tails), default=0.0)
        uneven = any(tail.rate or tail.horizon < engine.equation.horizon for tail in self.tails)
        self._mean = None if uneven else mean
        if self._mean and self.tails:
            root = math.sqrt(engine.equation.horizon)
            shares = tuning.TAIL_SHARES
            self._mean.reach(
                np.array([s * root * t.final_drift for t in self.tails for s in shares])
            )
        self._seed = seed
        self._coarsening = coarsening
        self._times = forward_pass.finer_times(runs[0].grid, coarsening)
        self._pass = self._build(self.tails, engine.compiler)
        self._rows = 0
        self._plain_noise = self._least_noise = 0.0
        self._table = np.empty((0, 0))
        self.value = self.noise = self.second_order = math.nan
        self.mean_noise = self.euler_correction = self.unexplained = self.likely_bias = 0.0
        self.drift_square = 0.0
        self._coarser: Check | None = None

    @property
    def steps(self) -> int:
        return len(self._times) - 1

    @property
    def paths(self) -> int:
        return self._rows * self._table.shape[1]

    @property
    def euler_error(self) -> float:
        return tuning.EULER_SHARE * abs(self.euler_correction)

    def _build(self, tails: list[Tail], compiler: Compiler) -> core.ForwardPass:
        drifts = [
            [share * tail.drift((s + t) / 2) for tail in tails for share in tuning.TAIL_SHARES]
            for s, t in itertools.pairwise(self._times)
        ]
        mass = sum(tail.mass for tail in tails) / (abs(self.runs[0].held0) + 1e-300)
        odds = np.clip(math.sqrt(tuning.EVEN_TAIL / (mass + 1e-300)), 1, tuning.MOST_TAIL_ODDS)
        return forward_pass.build(
            self.runs[0], compiler, np.ravel(drifts), odds, coarsening=self._coarsening
        )

    def _run(
        self, forward: core.ForwardPass, batches: range, rows: int, branches: int = 1
    ) -> Results:
        seeds = [derived_seed(self._seed, rows, branches, batch) for batch in batches]
        forward.sharp = branches == 1 and self._is_sharp(rows)
        table = forward.run(seeds, rows, branches, self._engine.crew)
        self._engine.progress.done += len(seeds) * rows * self.steps
        return Results.of(table)

    def _is_sharp(self, rows: int) -> bool:
        """Where many digits are wanted. Without an exact law, most noise has other causes."""
        grid = self.runs[0].grid
        if len(self.runs) == 1 and grid.process.noise_dimension > tuning.SHARP_NOISES:
            return False
        confined = grid.process.matches_moments and bool(grid.process.fences)
        return (grid.process.has_exact_law or confined) and (
            grid.calendar.order == 2 or rows >= tuning.LARGE_BATCH
        )

    def _batch_size(self, paths: float) -> int:
        process = self._engine.equation.process
        most = tuning.BATCH_NUMBERS // max(process.dimension, process.noise_dimension)
        rows = paths / tuning.CHECK_BATCHES
        rows = min(max(rows / 2, tuning.LARGE_BATCH), rows, most)
        return power_of_two(max(rows, tuning.FEW_STATES))

    def extend(self, paths: int, goal: float) -> None:
        """To at least so many paths. E ξ is a control variate if the noise is then above `goal`."""
        if paths > self.paths:
            # Sobol points gain from the size of a batch, so smaller ones are not worth keeping.
            rows = max(self._batch_size(paths), self._rows)
            parts = [self._table] if rows == self._rows else []
            first = sum(part.shape[1] for part in parts)
            wanted = range(first, max(tuning.CHECK_BATCHES, 2 * math.ceil(paths / rows / 2)))
            for start in wanted[:: tuning.BATCHES_AT_ONCE]:
                batches = range(start, min(start + tuning.BATCHES_AT_ONCE, wanted.stop))
                parts.append(_summary(self._run(self._pass, batches, rows)))
            before = self.paths * (self._is_sharp(rows) == self._is_sharp(self._rows))
            self._rows, self._table = rows, np.hstack(parts)
            self._least_noise = self._plain_noise * (before / self.paths) ** tuning.FASTEST_ORDER
            vars(self).pop("duality_gap", None)
        self._conclude(goal)

    def _conclude(self, goal: float) -> None:
        means, (vv, vu, uu) = Results(*self._table[:-3]), self._table[-3:].mean(axis=1)
        values = means.corrected
        self._plain_noise = mean_error(values)
        self.value, self.mean_noise = float(values.mean()), 0.0
        self.noise = max(self._plain_noise, self._least_noise)
        self.drift_square = float(means.drift_square.mean())
        tame = self.drift_square < tuning.MOST_DRIFT_SQUARE
        if (
            self._mean
            and tame
            and self.noise > goal
            and vu * vu > tuning.WORTHWHILE_CONTROL * vv * uu
        ):
            self._mean.extend(tuning.FEWEST_BATCHES)
            controlled = values - vu / uu * (means.terminal - self._mean.value)
            # What helps a path need not help a batch, whose paths' errors cancel anyway.
            if (noise := mean_error(controlled)) < tuning.HELPFUL * self.noise:
                self.value, self.noise = float(controlled.mean()), noise
                self.mean_noise = abs(vu / uu) * self._mean.error
        self.euler_correction = float(means.process_change.mean())
        unexplained = means.odd_square.mean() + max(vv - means.curvature_square.mean(), 0)
        self.unexplained = float(unexplained)
        self.second_order, self.likely_bias = curvature_bias(self.runs[0], self.unexplained)

    def coarser(self, runs: list[Run], paths: int) -> "Check":
        """The check of the next coarser level. If that has the same run, it has half the steps."""
        if self._coarser is None:
            coarsening = 2 * self._coarsening if runs[0] is self.runs[0] else 1
            self._coarser = Check(
                self._engine, runs, self.tails, 0, self._mean, self._seed + 1, coarsening
            )
        self._coarser.extend(paths, 0 if self.mean_noise else math.inf)
        return self._coarser

    @cached_property
    def replicate_variance(self) -> float:
        return replicate_variance(*self.runs[:2])

    @cached_property
    def duality_gap(self) -> tuple[float, float]:
        """How far the dual upper bound lies above the lower one, and the noise of that.

        On the same paths, the two bounds differ by far less than either varies.
        """
        forward = self._build([], self._engine.compiler) if self.tails else self._pass
        branches = max(self._rows // tuning.DUAL_PATHS, tuning.FEWEST_BRANCHES)
        results = self._run(
            forward, range(tuning.DUAL_BATCHES), branches * tuning.DUAL_PATHS, branches
        )
        gaps = (results.upper - results.value)[:, ::branches].ravel()
        return float(gaps.mean()), mean_error(gaps)

    def compare_callbacks(self) -> None:
        """Raises MiscompiledError unless programs give the user's values along one batch."""
        if self._engine.compiler.mode is not False:
            forward = self._build(self.tails, Comparing(self._engine.compiler))
            self._run(forward, range(1), min(self._rows, tuning.STATES))
