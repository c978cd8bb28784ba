"""One round of the automatic solver: a set of runs, and the errors that they show."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import derived_seed
from .._engine import Engine
from .._errors import DivergenceError, NonFiniteError
from .._forward import Gaussian
from .._limits import MAX_SAMPLES
from .._run import Run
from .._scheme import Scheme, Step
from .._stability import require_bounded
from .._times import coarsest_steps
from .._types import Array
from . import audit
from .between import unseen_in_time
from .extrapolation import FIRST_ORDER, Limit, candidates, half_order, presumed_ratio
from .jumps import has_half_order
from .ladders import AdditiveLadder, Ladder
from .tails import unseen_tail

_REGION_POINTS = 8
_Z_SLACK = 30


class Setting(NamedTuple):
    """`steps` is the finest of three levels."""

    steps: int
    ladder: Ladder
    rung: int
    samples: int
    replicates: int = 4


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
    """Runs schemes, and keeps the runs that the next round can use again."""

    def __init__(self, engine: Engine, seed: int) -> None:
        self.engine = engine
        self.seed = seed
        self._runs: dict[Scheme, list[Run]] = {}
        self._values: dict[Run, Array] = {}
        self.ratio = FIRST_ORDER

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

    def schemes(self, setting: Setting) -> list[Scheme]:
        """The levels from coarse to fine, then the middle one with a poorer basis and thinned."""
        steps, ladder, rung, samples, _ = setting
        counts = [steps // 8] * (steps >= 8 * self.coarsest) + [steps // 4, steps // 2, steps]
        # A pool that has reached its limit must be thinned too, or its bias would not show.
        distinct = min(samples, self.engine.mesh(steps).pool_size(samples) or samples)
        choices = [(count, rung, samples) for count in counts]
        choices += [(steps // 2, rung - 1, samples), (steps // 2, rung, distinct // 4)]
        return [
            Scheme(steps=n, basis=ladder.basis(k), samples=_MoreAtTheEnd(m, n))
            for n, k, m in choices
        ]

    def work(self, setting: Setting) -> int:
        """About the path-steps that a round would add."""
        return setting.samples * sum(
            scheme.steps * (setting.replicates - len(self._runs.get(scheme, ())))
            for scheme in self.schemes(setting)[:-1]
        )

    def runs(self, scheme: Scheme, count: int) -> list[Run]:
        """Seeds depend on the steps but not on the basis, so that two bases see the same paths."""
        runs = self._runs.setdefault(scheme, [])
        while len(runs) < count:
            seed = derived_seed(self.seed, scheme.steps, len(runs))
            run = self.engine.run(self.engine.job(scheme, seed))
            require_bounded(run)
            points = self._region_points
            self._values[run] = np.append(run.y0, run.at(0, points).y if len(points) else ())
            runs.append(run)
        return runs[:count]

    def values(self, runs: list[Run]) -> Array:
        """(replicates, points): y at x0, then across the region."""
        return np.array([self._values[run] for run in runs])

    def keep(self, schemes: list[Scheme]) -> None:
        self._runs = {scheme: runs for scheme, runs in self._runs.items() if scheme in schemes}
        self._values = {run: self._values[run] for runs in self._runs.values() for run in runs}


@dataclass
class Round:
    """`basis` is what a poorer basis changes. `findings` are the audit's errors, by remedy."""

    setting: Setting
    levels: list[list[Run]]
    limit: Limit
    basis: Array
    basis_noise: Array
    thinning: Array
    findings: dict[str, float] = field(default_factory=dict)
    missed: float = math.nan
    shift: float = 0.0

    @property
    def value(self) -> float:
        return float(self.limit.value[0]) + self.shift

    @property
    def terms(self) -> list[tuple[float, Run]]:
        pairs = zip(self.limit.weights, self.levels[-2:], strict=True)
        return [(weight / len(runs), run) for weight, runs in pairs if weight for run in runs]

    @property
    def errors(self) -> Array:
        """At each point. Biases may share a sign, so they add up. Noise is independent of them."""
        bias = np.hypot(self.limit.time, self.limit.time_noise) + self.basis + self.thinning
        bias += sum(self.findings.values())
        return np.asarray(np.hypot(self.limit.noise, bias))

    def causes(self, points: slice) -> dict[str, float]:
        """The error by its remedy. A difference that is within its own noise needs samples."""

        def size(values: Array) -> float:
            return math.hypot(*values[points]) / math.sqrt(len(values[points]))

        causes = {
            "samples": size(np.hypot(self.limit.noise, self.thinning)),
            "steps": 0.0,
            "basis": 0.0,
        }
        for name, value, noise in (
            ("steps", self.limit.time, self.limit.time_noise),
            ("basis", self.basis, self.basis_noise),
        ):
            if size(value) > 1.8 * size(noise):
                causes[name] = size(value)
            else:
                causes["samples"] = math.hypot(causes["samples"], size(value))
        for name, finding in self.findings.items():
            causes[name] = causes.get(name, 0.0) + finding
        return causes


def _thinning_bias(sampler: Sampler, scheme: Scheme, middle: Array) -> Array:
    """The bias of finite samples, which replicates share. It goes like steps over samples.

    A quarter of the samples add three times the middle level's bias, which is the limit's.
    """
    try:
        thinned = sampler.values(sampler.runs(scheme, len(middle)))
    except (DivergenceError, NonFiniteError):
        return np.asarray(4 * middle.std(axis=0))
    noise = np.sqrt((thinned.var(axis=0, ddof=1) + middle.var(axis=0, ddof=1)) / len(middle))
    change = np.abs(np.median(thinned, axis=0) - middle.mean(axis=0))
    return np.asarray(np.maximum(change - noise / 2, 0))


def play(sampler: Sampler, setting: Setting, rtol: float) -> Round:
    schemes = sampler.schemes(setting)
    sampler.keep(schemes)
    *levels, poorer = (sampler.runs(scheme, setting.replicates) for scheme in schemes[:-1])
    values = [sampler.values(runs) for runs in levels]
    changes = setting.ladder.remaining_share * (values[-2] - sampler.values(poorer))
    basis = np.abs(changes.mean(axis=0)), changes.std(axis=0, ddof=1) / math.sqrt(len(changes))
    thinning = _thinning_bias(sampler, schemes[-1], values[-2])
    sampler.ratio = presumed_ratio(values, sampler.ratio)
    limits = [half_order(values)] if sampler.half_order else candidates(values, sampler.ratio)
    rounds = [Round(setting, levels, limit, *basis, thinning) for limit in limits]
    # y0 can converge sooner than z0 does, which then needs Richardson's extrapolation.
    before, z0 = (np.mean([run.start.z[0] for run in runs], axis=0) for runs in levels[-2:])
    if (
        rounds[-1].limit.weights[1] == 2
        and np.abs(z0 - before).max() > _Z_SLACK * rtol * np.abs(z0).max()
    ):
        return rounds[-1]
    return min(rounds, key=lambda round_: float(round_.errors[0] + round_.errors.mean()))


def examine(round_: Round, sampler: Sampler, tolerance: float) -> None:
    """Adds the errors that replicates and refinements cannot show."""
    runs, setting = round_.levels[-1], round_.setting
    problem = sampler.engine.problem
    seed = derived_seed(sampler.seed, 0, setting.steps, setting.rung, setting.samples)
    findings = {"samples": unseen_tail(runs[0].mesh, setting.samples * setting.replicates)}
    findings["steps"] = unseen_in_time(runs[0])
    additive = isinstance(setting.ladder, AdditiveLadder)
    if problem.forward.dimension > 1 and (additive or problem.driver is not None):
        missed, uncertainty, _ = audit.unexplained(runs[0], 1024, seed)
        missed = max(missed - uncertainty, 0.0)
        if additive:
            square, uncertainty = audit.accumulated_error(runs[0], 1024, seed)
            # `curvature_bias` takes the variance at that time to be a third of the sum.
            missed = max(missed, 3 * square * (square > 3 * uncertainty))
        round_.missed = missed
        if bias := 1.5 * audit.curvature_bias(runs[0], missed, 256, seed):
            share = min(audit.sampling_variance(runs[0], runs[1], 256) / missed, 1.0)
            findings["samples"] += bias * share
            findings["span"] = bias * (1 - share)
    if problem.exercise is not None or (additive and (problem.driver or problem.region)):
        goal = max(tolerance, float(round_.errors[0])) / 4
        most = setting.samples * setting.replicates * (4 if problem.exercise else 0.25)
        gap, error = audit.first_order_gap(runs, goal, int(most), seed, sampler.engine.progress)
        if problem.exercise is None:
            span = 1.3 * abs(gap) * (abs(gap) > 3.5 * error)
        else:
            # The truth lies between the fitted rule's value and the fitted value.
            proven = math.copysign(max(abs(gap) - error, 0.0), gap)
            round_.shift, span = proven / 2, 0.65 * abs(proven)
            findings["samples"] += error
        findings["span"] = findings.get("span", 0.0) + span
    round_.findings = findings
