"""Turns a setting into schemes, and runs their replicates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import derived_seed
from .._engine import Engine
from .._forward import Gaussian
from .._limits import MAX_SAMPLES
from .._run import Run
from .._scheme import Scheme, Step
from .._stability import require_bounded
from .._times import coarsest_steps
from .._types import Array
from .anchor import BATCH, Anchor
from .jumps import has_half_order
from .ladders import Ladder

FEWEST_REPLICATES = 4
_REGION_POINTS = 8


class Setting(NamedTuple):
    """`steps` is the finest of the levels. `batches` is the least number for the anchor."""

    steps: int
    ladder: Ladder
    rung: int
    samples: int
    replicates: int = FEWEST_REPLICATES
    batches: int = 0

    def with_twice_the_steps(self) -> "Setting":
        return self._replace(steps=2 * self.steps)


class Schemes(NamedTuple):
    """From coarse to fine; the second finest with a poorer basis; the finest with fewer samples."""

    levels: list[Scheme]
    poorer: Scheme
    thinned: Scheme


@dataclass(frozen=True)
class _MoreAtTheEnd:
    """Most of the noise arises in the last steps, where the solution is roughest."""

    samples: int
    steps: int

    def __call__(self, step: Step) -> int:
        left = self.steps - step.index
        factor = 4 if left <= 1 + (self.steps > 8) else 2 if left <= self.steps // 6 else 1
        return min(self.samples * factor, MAX_SAMPLES)

    def __repr__(self) -> str:
        return f"<{self.samples}, and up to 4 times that in the last steps>"


class Sampler:
    """Keeps the runs that the next round can use again."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self.engine = engine
        self.seed = seed
        self.anchor: Anchor | None = None
        self._runs: dict[Scheme, list[tuple[Run, Array]]] = {}

    @cached_property
    def _region_points(self) -> Array:
        mesh = self.engine.mesh(self.coarsest)
        points, region = mesh.states(0, _REGION_POINTS), mesh.problem.region
        return points[:0] if region is None else np.clip(points, *region)

    @cached_property
    def coarsest(self) -> int:
        """Steps longer than a mean reversion's time would all miss the same transient."""
        problem = self.engine.problem
        rate = problem.forward._rate.max() if isinstance(problem.forward, Gaussian) else 0.0
        return coarsest_steps(problem, int(np.clip(rate * problem.horizon / 2, 4, 1024)))

    @cached_property
    def half_order(self) -> bool:
        return has_half_order(self.engine.mesh(self.coarsest))

    def schemes(self, setting: Setting) -> Schemes:
        steps, ladder, rung, samples, *_ = setting

        def scheme(steps: int, rung: int = rung, samples: int = samples) -> Scheme:
            return Scheme(
                steps=steps, basis=ladder.basis(rung), samples=_MoreAtTheEnd(samples, steps)
            )

        counts = [steps // 8] * (steps >= 8 * self.coarsest) + [steps // 4, steps // 2, steps]
        # A pool that has reached its limit must be thinned too, or its bias would not show.
        distinct = min(samples, 2 * self.engine.mesh(steps).pool_size(samples) or samples)
        return Schemes(
            [scheme(count) for count in counts],
            scheme(steps // 2, rung=rung - 1),
            scheme(steps, samples=distinct // 4),
        )

    def work(self, setting: Setting) -> int:
        """About the path-steps that a round would add."""
        levels, poorer, _ = self.schemes(setting)
        batches = 0 if self.anchor is None else max(setting.batches - self.anchor.batches, 0)
        return BATCH * batches // 4 + setting.samples * sum(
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

    def values(self, scheme: Scheme, count: int, anchored: bool) -> Array:
        """(replicates, points): y at x0, then across the region."""
        runs = self.runs(scheme, count)
        if anchored and self.anchor is not None:
            return np.array([[self.anchor.value(run)] for run in runs])
        return np.array([values for _, values in self._runs[scheme][:count]])

    def keep(self, schemes: Schemes) -> None:
        wanted = [*schemes.levels, schemes.poorer, schemes.thinned]
        self._runs = {scheme: self._runs[scheme] for scheme in wanted if scheme in self._runs}
