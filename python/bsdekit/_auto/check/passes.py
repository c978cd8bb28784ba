"""Runs batches of the forward pass, which all components share."""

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
from .second_order import Bias, curvature_bias, influence, replicate_variance
from .tails import Tail


def _summary(results: Results) -> Array:
    """For each batch, the means of the results, and then the covariances of value and terminal."""
    value = results.corrected
    v, u = (table - table.mean(axis=-1, keepdims=True) for table in (value, results.terminal))
    return np.array([table.mean(axis=-1) for table in (*results, v * v, v * u, u * u)])


class Passes:
    """Fresh paths on a finer grid, guided by the first of `runs`, and sent into the `tails`.

    `table` has a `_summary` for each batch. The tails' masses are shares of y0.
    """

    def __init__(
        self,
        engine: Engine,
        runs: list[Run],
        tails: list[Tail],
        seed: int,
        coarsening: int = 1,
    ) -> None:
        self.runs = runs
        self.tails = tails
        self.table = np.empty((0, 0))
        self._engine = engine
        self._seed = seed
        self._coarsening = coarsening
        self._times = forward_pass.finer_times(runs[0].grid, coarsening)
        self._pass = self._build(tails, engine.compiler)
        self._rows = 0
        self._coarser: Passes | None = None

    @property
    def steps(self) -> int:
        return len(self._times) - 1

    @property
    def paths(self) -> int:
        return self._rows * self.table.shape[1]

    @property
    def is_sharp(self) -> bool:
        return self._is_sharp(self._rows)

    @property
    def drift_square(self) -> float:
        return float(Results(*self.table[:-3]).drift_square.mean())

    def _build(self, tails: list[Tail], compiler: Compiler) -> core.ForwardPass:
        drifts = [
            [share * tail.drift((s + t) / 2) for tail in tails for share in tuning.TAIL_SHARES]
            for s, t in itertools.pairwise(self._times)
        ]
        mass = sum(tail.mass for tail in tails)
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
        return Results.of(table, self._engine.equation.shape)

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
        equation = self._engine.equation
        width = equation.columns.q.count * equation.columns.z.count
        most = tuning.BATCH_NUMBERS // max(equation.process.dimension, width)
        rows = paths / tuning.CHECK_BATCHES
        rows = min(max(rows / 2, tuning.LARGE_BATCH), rows, most)
        return power_of_two(max(rows, tuning.FEW_STATES))

    def extend(self, paths: int) -> None:
        """To at least so many."""
        if paths <= self.paths:
            return
        # Sobol points gain from the size of a batch, so smaller ones are not worth keeping.
        rows = max(self._batch_size(paths), self._rows)
        parts = [self.table] if rows == self._rows else []
        first = sum(part.shape[1] for part in parts)
        wanted = range(first, max(tuning.CHECK_BATCHES, 2 * math.ceil(paths / rows / 2)))
        for start in wanted[:: tuning.BATCHES_AT_ONCE]:
            batches = range(start, min(start + tuning.BATCHES_AT_ONCE, wanted.stop))
            parts.append(_summary(self._run(self._pass, batches, rows)))
        self._rows, self.table = rows, np.hstack(parts)
        for name in ("duality_gap", "unexplained", "second_order"):
            vars(self).pop(name, None)

    def coarser(self, runs: list[Run]) -> "Passes":
        """Those of the next coarser level. If that has the same run, they have half the steps."""
        if self._coarser is None:
            coarsening = 2 * self._coarsening if runs[0] is self.runs[0] else 1
            self._coarser = Passes(self._engine, runs, self.tails, self._seed + 1, coarsening)
        return self._coarser

    @cached_property
    def unexplained(self) -> Array:
        """The integral of the squared error of the guide's z, for each component."""
        means = self.table.mean(axis=1)
        own = Results(*means[:-3])
        return np.asarray(own.odd_square + np.maximum(means[-3] - own.curvature_square, 0))

    @cached_property
    def second_order(self) -> Bias:
        return curvature_bias(self.runs[0], self.unexplained)

    @cached_property
    def replicate_variance(self) -> Array:
        return replicate_variance(*self.runs[:2])

    @cached_property
    def duality_gap(self) -> Array:
        """How far the dual upper bound lies above the lower one, and the noise of that.

        On the same paths, the two bounds differ by far less than either varies. A component also
        loses by the stopping of those that it depends on.
        """
        forward = self._build([], self._engine.compiler) if self.tails else self._pass
        branches = max(self._rows // tuning.DUAL_PATHS, tuning.FEWEST_BRANCHES)
        results = self._run(
            forward, range(tuning.DUAL_BATCHES), branches * tuning.DUAL_PATHS, branches
        )
        gaps = np.moveaxis((results.upper - results.value)[..., ::branches], 0, -2)
        own = [(g.mean(), mean_error(g)) for g in gaps.reshape(-1, math.prod(gaps.shape[-2:]))]
        return np.reshape((influence(self.runs[0]) @ own).T, (2, *gaps.shape[:-2]))

    def compare_callbacks(self) -> None:
        """Raises MiscompiledError unless programs give the user's values along one batch."""
        if self._engine.compiler.mode is not False:
            forward = self._build(self.tails, Comparing(self._engine.compiler))
            self._run(forward, range(1), min(self._rows, tuning.STATES))
