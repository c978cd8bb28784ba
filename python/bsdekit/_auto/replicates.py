"""Turns a setting into schemes, and runs their replicates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._recursion import Engine, Job, Pending, Run, Scheme, Step, require_bounded
from .._runtime.checks import derived_seed
from .._runtime.errors import DivergenceError
from .._runtime.limits import MAX_SAMPLES, MAX_STEPS
from .._runtime.types import Array
from . import tuning
from .bridges import has_rough_walls
from .half_order import has_half_order
from .setting import Setting
from .stiffness import (
    StiffError,
    backward_stiffness,
    domain_stiffness,
    forward_stiffness,
    terminal_stiffness,
)
from .terminal_control import TerminalControl, TerminalMean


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
        self.terminal_mean = TerminalMean(engine, seed)
        self.control: TerminalControl | None = None
        self._path_steps = 0
        self._stable_steps = MAX_STEPS
        self._runs: dict[Scheme, list[tuple[Run, Array]]] = {}
        self._pending: dict[Scheme, list[Pending]] = {}
        self._jobs: dict[Scheme, Job] = {}
        self._guide: Run | None = None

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
        return self.engine.calendar.fewest_steps(
            int(np.clip(steps, tuning.FEWEST_STEPS, tuning.MOST_FIRST_STEPS))
        )

    @cached_property
    def half_order(self) -> bool:
        return self.rough_walls or has_half_order(self.engine.grid(self.coarsest))

    @cached_property
    def rough_walls(self) -> bool:
        return has_rough_walls(self.engine.grid(4 * self.coarsest))

    def schemes(self, setting: Setting) -> Schemes:
        steps, family, resolution, samples, *_ = setting

        def scheme(steps: int, resolution: int = resolution, samples: int = samples) -> Scheme:
            return self.engine.scheme(
                steps=steps,
                basis=family.basis(resolution),
                samples=MoreAtTheEnd(samples, steps),
                segment=setting.segment if setting.segment > 1 else None,
                order=setting.order,
                steering=setting.steering,
            )

        if setting.is_lone:
            return Schemes([scheme(steps)] * 3, scheme(steps), scheme(steps))
        counts = [steps // 8] * (steps >= 8 * self.coarsest) + [steps // 4, steps // 2, steps]
        # A pool that has reached its limit must be thinned too, or its bias would not show.
        distinct = min(samples, 2 * self.engine.grid(steps).pool_size(samples) or samples)
        return Schemes(
            [scheme(count) for count in counts],
            scheme(steps // 2, resolution=resolution - 1),
            scheme(steps, samples=distinct // tuning.THINNING),
        )

    @property
    def spent(self) -> float:
        """The path-steps of all runs so far, also of those that a checkpoint has given."""
        return self._path_steps + tuning.BATCH * self.terminal_mean.batches

    def work(self, setting: Setting) -> int:
        """About the path-steps that an iteration would add."""
        levels, poorer, _ = self.schemes(setting)
        batches = max(setting.batches - self.terminal_mean.batches, 0)
        return int(tuning.BATCH * batches * tuning.BATCH_COST) + setting.samples * (
            1 + setting.segment
        ) // 2 * sum(
            scheme.steps * max(setting.replicates - len(self._runs.get(scheme, ())), 0)
            for scheme in {*levels, poorer}
        )

    def order(self, scheme: Scheme, count: int) -> None:
        """Starts the runs that are missing, so that threads or workers have them to do.

        Seeds depend on the steps but not on the basis, so that two bases see the same paths.
        """
        pending = self._pending.setdefault(scheme, [])
        for index in range(len(self._runs.get(scheme, ())) + len(pending), count):
            if scheme not in self._jobs:
                self._jobs[scheme] = self.engine.job(scheme, 0)
            job = self._jobs[scheme].replicate(derived_seed(self.seed, scheme.steps, index))
            pending.append(self.engine.start(job, self._guide))
            self._path_steps += job.plan.cost.path_steps

    def cancel(self) -> None:
        """Of the runs that were ordered and not asked for."""
        self.engine.cancel()
        self._pending.clear()

    def runs(self, scheme: Scheme, count: int) -> list[Run]:
        runs, points = self._runs.setdefault(scheme, []), self._region_points
        self.order(scheme, count)
        while len(runs) < count:
            try:
                run = self._pending[scheme].pop(0)()
                require_bounded(run)
            except BaseException:
                self.cancel()
                raise
            self._guide = run
            runs.append((run, np.array([run.held0, *(run.y(0, points) if len(points) else ())])))
        return [run for run, _ in runs[:count]]

    def values(self, scheme: Scheme, count: int, controlled: bool) -> Array:
        """(replicates, points): the value of holding on at x0, then y across the region. A
        system has a last axis for its components.

        Levels that all stop at once agree on y0, whatever their errors.
        """
        runs = self.runs(scheme, count)
        if controlled and self.control is not None:
            return np.array([[self.control.value(run)] for run in runs])
        return np.array([values for _, values in self._runs[scheme][:count]])

    def _driver_stiffness(self, scheme: Scheme) -> float:
        try:
            return backward_stiffness(self.runs(scheme, 1)[0])
        except DivergenceError:
            stiffness = terminal_stiffness(self.engine.grid(scheme.steps))
            if stiffness > 2 * tuning.MOST_STIFFNESS:
                return stiffness
            raise

    def require_stable(self, scheme: Scheme) -> None:
        """Raises StiffError unless the scheme's steps are short enough."""
        if scheme.steps >= self._stable_steps:
            return
        name, stiffness = "drift", forward_stiffness(self.engine.grid(scheme.steps))
        if stiffness <= tuning.MOST_STIFFNESS:
            name, stiffness = "domain", domain_stiffness(self.engine.grid(scheme.steps))
        if stiffness <= tuning.MOST_STIFFNESS:
            name, stiffness = "driver", self._driver_stiffness(scheme)
        if stiffness > tuning.MOST_STIFFNESS:
            raise StiffError(name, stiffness / tuning.MOST_STIFFNESS, scheme.steps)
        self._stable_steps = scheme.steps
        self.runs(scheme, 1)

    def keep(self, schemes: Schemes) -> None:
        wanted = [*schemes.levels, schemes.poorer, schemes.thinned]
        self._runs = {scheme: self._runs[scheme] for scheme in wanted if scheme in self._runs}
        self._jobs = {scheme: self._jobs[scheme] for scheme in wanted if scheme in self._jobs}
