"""Turns a setting into schemes, and runs their replicates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._recursion import Engine, Run, Scheme, Step, require_bounded
from .._runtime.checks import derived_seed
from .._runtime.limits import MAX_SAMPLES
from .._runtime.types import Array
from . import tuning
from .half_order import has_half_order
from .setting import Setting
from .terminal_control import TerminalControl


class Schemes(NamedTuple):
    """From coarse to fine; the second finest with a poorer basis; the finest with fewer samples."""

    levels: list[Scheme]
    poorer: Scheme
    thinned: Scheme


@dataclass(frozen=True)
class MoreAtTheEnd:
    """Most of the noise arises in the last steps, where the solution is roughest."""

    samples: int
    steps: int

    def __call__(self, step: Step) -> int:
        left = self.steps - step.index
        last, late = 1 + (self.steps > tuning.COARSE_STEPS), self.steps * tuning.LATE_SHARE
        factor = 4 if left <= last else 2 if left <= late else 1
        return min(self.samples * factor, MAX_SAMPLES)

    def __repr__(self) -> str:
        return f"<{self.samples}, and up to 4 times that in the last steps>"


class Replicates:
    """Keeps the runs that the next iteration can use again."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self.engine = engine
        self.seed = seed
        self.control: TerminalControl | None = None
        self._runs: dict[Scheme, list[tuple[Run, Array]]] = {}

    @cached_property
    def _region_points(self) -> Array:
        grid = self.engine.grid(self.coarsest)
        points, region = grid.states(0, tuning.REGION_POINTS), grid.equation.region
        return points[:0] if region is None else np.clip(points, *region)

    @cached_property
    def coarsest(self) -> int:
        """The steps of the coarsest level that may be used."""
        equation, drift = self.engine.equation, self.engine.equation.process.linear_drift
        times = 0.0 if drift is None else drift.rate.max() * equation.horizon
        steps = times / tuning.STEP_IN_REVERSION_TIMES
        return equation.calendar.fewest_steps(
            int(np.clip(steps, tuning.FEWEST_STEPS, tuning.MOST_FIRST_STEPS))
        )

    @cached_property
    def half_order(self) -> bool:
        return has_half_order(self.engine.grid(self.coarsest))

    def schemes(self, setting: Setting) -> Schemes:
        steps, family, resolution, samples, *_ = setting

        def scheme(steps: int, resolution: int = resolution, samples: int = samples) -> Scheme:
            return Scheme(
                steps=steps, basis=family.basis(resolution), samples=MoreAtTheEnd(samples, steps)
            )

        counts = [steps // 8] * (steps >= 8 * self.coarsest) + [steps // 4, steps // 2, steps]
        # A pool that has reached its limit must be thinned too, or its bias would not show.
        distinct = min(samples, 2 * self.engine.grid(steps).pool_size(samples) or samples)
        return Schemes(
            [scheme(count) for count in counts],
            scheme(steps // 2, resolution=resolution - 1),
            scheme(steps, samples=distinct // tuning.THINNING),
        )

    def work(self, setting: Setting) -> int:
        """About the path-steps that an iteration would add."""
        levels, poorer, _ = self.schemes(setting)
        batches = 0 if self.control is None else max(setting.batches - self.control.batches, 0)
        return int(tuning.BATCH * batches * tuning.BATCH_COST) + setting.samples * sum(
            scheme.steps * max(setting.replicates - len(self._runs.get(scheme, ())), 0)
            for scheme in (*levels, poorer)
        )

    def runs(self, scheme: Scheme, count: int) -> list[Run]:
        """Seeds depend on the steps but not on the basis, so that two bases see the same paths."""
        runs, points = self._runs.setdefault(scheme, []), self._region_points
        while len(runs) < count:
            seed = derived_seed(self.seed, scheme.steps, len(runs))
            run = self.engine.run(self.engine.job(scheme, seed))
            require_bounded(run)
            runs.append((run, np.append(run.y0, run.at(0, points).y if len(points) else ())))
        return [run for run, _ in runs[:count]]

    def values(self, scheme: Scheme, count: int, controlled: bool) -> Array:
        """(replicates, points): y at x0, then across the region."""
        runs = self.runs(scheme, count)
        if controlled and self.control is not None:
            return np.array([[self.control.value(run)] for run in runs])
        return np.array([values for _, values in self._runs[scheme][:count]])

    def keep(self, schemes: Schemes) -> None:
        wanted = [*schemes.levels, schemes.poorer, schemes.thinned]
        self._runs = {scheme: self._runs[scheme] for scheme in wanted if scheme in self._runs}
