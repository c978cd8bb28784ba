"""The loop that refines whichever error dominates."""

import math
from typing import NamedTuple

import numpy as np

from .._engine import Engine
from .._errors import DivergenceError, NonFiniteError
from .._limits import MAX_SAMPLES, MAX_STEPS, LimitError
from .._progress import OutOfTimeError
from .._run import Run
from .extrapolation import FIRST_ORDER
from .ladders import MOST_LOCAL_DIMENSIONS, AdditiveLadder, LocalLadder, power_of_two
from .rounds import Round, Tolerance, examine, play
from .sampler import Sampler, Setting
from .search import CHEAP_DIMENSIONS, Search, choose_ladder
from .tails import spread

# A curve over a region rests on local fits, not on one average, and is held to a wider tolerance.
_REGION_SLACK = 3
_MOST_FAILURES = 7
_TIME_ORDER = 1.75  # at which the error after extrapolation usually falls

_CAUSES = {
    "samples": "sampling error",
    "steps": "time-step error",
    "basis": "basis error",
    "span": "basis error",
    "anchor": "sampling error",
}


class Outcome(NamedTuple):
    """`complaint` says why the tolerance was missed, if it was."""

    terms: list[tuple[float, Run]]
    shift: float
    error: float
    complaint: str | None


class _StuckError(Exception):
    pass


class _Controller:
    def __init__(self, engine: Engine, tolerance: Tolerance, seed: int) -> None:
        self.engine = engine
        self.tolerance = tolerance
        self.seed = seed
        self.sampler = Sampler(engine, seed)
        self.last: Round | None = None
        self.searched_thoroughly = False
        self.missed_before = math.inf
        self.excess_before = math.inf
        self.known_time_error = 0.0
        self.stalled = False

    def _excess(self, round_: Round) -> tuple[float, slice]:
        """The error over the tolerance, and the points where that is worst."""
        errors, values = round_.errors, round_.limit.value
        parts = [(float(errors[0]), self.tolerance.at(round_.value), slice(0, 1))]
        if len(errors) > 1:
            size, error = (math.hypot(*a[1:]) / math.sqrt(len(a) - 1) for a in (values, errors))
            parts.append((error, _REGION_SLACK * self.tolerance.at(size), slice(1, None)))
        ratios = [(error / max(allowed, 1e-300), points) for error, allowed, points in parts]
        return max(ratios, key=lambda pair: pair[0])

    def _examine(self, round_: Round) -> None:
        if not round_.findings:
            examine(round_, self.sampler, self.tolerance.at(round_.value))
            # The normal quantiles have single precision.
            scale = spread(round_.levels[0][0].mesh)
            round_.findings["precision"] = 3e-7 * scale + 1e-13 * abs(round_.value)

    def _richer(self, setting: Setting) -> Setting:
        rung = setting.rung + 1
        samples = max(setting.samples, setting.ladder.samples(rung))
        return setting._replace(rung=rung, samples=samples)

    def _wider_span(self, round_: Round) -> Setting | None:
        """A basis that may explain more, or None if there is none left to try."""
        setting, dimension = round_.setting, self.engine.problem.forward.dimension
        ladder = setting.ladder
        helped, self.missed_before = round_.missed < 0.7 * self.missed_before, round_.missed
        dear = dimension > CHEAP_DIMENSIONS
        if dear and round_.basis[0] < round_.findings["span"] / 4:
            helped = False
        if helped or not isinstance(ladder, AdditiveLadder):
            return self._richer(setting)
        if dimension > 2 and not self.searched_thoroughly:
            search = Search(self.engine, self.seed, self.tolerance.max_time, thorough=True)
            ladder = search.choose(ladder.first)
            self.searched_thoroughly = not dear or ladder == setting.ladder
        if ladder == setting.ladder:
            if dimension >= MOST_LOCAL_DIMENSIONS:
                return None
            ladder = LocalLadder(dimension)
        self.missed_before = math.inf
        samples = max(setting.samples, ladder.samples(1))
        return setting._replace(ladder=ladder, rung=1, samples=samples)

    def _dominant(self, round_: Round, causes: dict[str, float], allowed: float) -> str:
        steps, noise = round_.setting.steps, causes["samples"]
        seen = causes["steps"] - round_.findings.get("steps", 0.0)
        # A better extrapolation can bring the error down faster than the usual order does.
        most = float(np.mean(round_.limit.time + round_.limit.time_noise / 2)) * steps**_TIME_ORDER
        self.known_time_error = (
            seen * steps**_TIME_ORDER if seen > 2 * noise else min(self.known_time_error, most)
        )
        cause = max(causes, key=lambda name: causes[name])
        # An error that every step adds looks like a time-step error that does not converge.
        if cause == "steps":
            # The samples are needed anyway, and heavy-tailed noise often passes for a trend.
            if noise > max(causes["steps"] / 3, 2.5 * allowed):
                return "samples"
            if causes["basis"] > max(causes["steps"] / 3, allowed):
                return "basis"
            if round_.thinning[0] > max(causes["steps"] / 3, allowed / 2) and noise > allowed:
                return "samples"
        # A time-step error that has sunk into the noise may still be too large. More steps then
        # reuse the runs so far and lower the noise as well.
        if cause == "samples" and self.known_time_error / steps**_TIME_ORDER > 0.7 * allowed:
            return "steps" if noise < 8 * allowed else cause
        return cause

    def _refined(self, round_: Round) -> Setting:
        setting = round_.setting
        excess, points = self._excess(round_)
        excess_before, self.excess_before = self.excess_before, excess
        causes = round_.causes(points)
        allowed = float(np.mean(round_.errors[points])) / excess
        cause = self._dominant(round_, causes, allowed)
        scale = spread(round_.levels[0][0].mesh)
        error = float(round_.errors[0])
        if abs(round_.value) <= 2 * error <= 0.2 * self.tolerance.rtol * scale and points.stop:
            raise _StuckError("y0 is zero within its error, so rtol cannot be met; give atol")
        if cause == "precision":
            raise _StuckError("the tolerance is below the precision of the random numbers")
        if cause == "anchor":
            return setting._replace(batches=self._batches(round_, allowed))
        if cause == "span":
            if not self.stalled and (wider := self._wider_span(round_)):
                return wider
            self.stalled = True
            span = causes.pop("span")
            cause = max(causes, key=lambda name: causes[name])
            if causes[cause] < span / 2:
                raise _StuckError(
                    "no available basis captures the solution; Problem(features=...) may help"
                )
        noise = float(np.mean(np.hypot(round_.limit.noise, round_.thinning)[points])) / allowed
        if cause == "samples" and (replicates := self._replicates(round_, causes, allowed)):
            return setting._replace(replicates=replicates)

        # A new basis or more samples mean new runs at every level. So whatever else will be needed
        # is done in the same round, and before the steps grow further.
        refined, basis = setting, float(np.mean((round_.basis - round_.basis_noise)[points]))
        if cause == "steps":
            refined = setting._replace(steps=2 * setting.steps)
            # Each further doubling that is still to come lowers the noise as well.
            noise /= max(causes["steps"] / allowed / 8, 1) ** 0.4
        # Too many samples are cheap while they are few, and then save rounds.
        aim = 0.5 if setting.samples < 32768 else 0.85
        if cause == "samples" or noise > aim * (1.6 if cause == "steps" else 1.2):
            # Sobol points converge faster than 1 / sqrt(samples). A sudden jump in the error is
            # more likely one wild replicate than a need for many times the samples.
            most = 2 if excess > 10 * excess_before else max(4, 32768 // setting.samples)
            factor = power_of_two(min(max((noise / aim) ** 1.1, 2), most))
            refined = self._with_samples(refined, factor * setting.samples)
        # On a pool of paths a richer basis costs noise.
        free = refined.samples > setting.samples and self.engine.problem.forward._exact
        if refined.rung == setting.rung and (
            cause == "basis" or basis > allowed * (0.3 if free else 1)
        ):
            refined = self._richer(refined)
        return refined

    def _replicates(self, round_: Round, causes: dict[str, float], allowed: float) -> int | None:
        """The number that would meet the tolerance, if that beats new runs with more samples."""
        if round_.limit.noise[0] <= 2 * (round_.findings.get("samples", 0) + round_.thinning[0]):
            return None
        bias = (sum(causes.values()) - causes["samples"]) / allowed
        if bias >= 1:
            return None
        present = round_.setting.replicates
        factor = (self._excess(round_)[0] ** 2 - bias**2) / (0.85 * (1 - bias**2))
        # Sobol points gain little from their number in high dimension.
        most = 20 if self.engine.problem.forward.dimension > CHEAP_DIMENSIONS else 12
        return max(math.ceil(present * factor), present + 2) if present * factor <= most else None

    def _batches(self, round_: Round, allowed: float) -> int:
        """For E ξ. They fill what the other errors leave, or else match those."""
        assert self.sampler.anchor is not None
        rest = float(round_.errors[0]) ** 2 - round_.anchor_error**2
        goal = 0.85 * max(allowed**2 - rest, max(allowed**2, rest) / 4)
        factor = np.clip(round_.anchor_error**2 / goal, 1.2, 8)
        return math.ceil(self.sampler.anchor.batches * factor)

    def _with_samples(self, setting: Setting, samples: int) -> Setting:
        """More cubes cost no time, and the control variates gain from them.

        On a pool of paths they overfit its points instead, and with a region they add noise to each
        point's value.
        """
        problem, setting = self.engine.problem, setting._replace(samples=samples)
        while (
            problem.forward._exact
            and problem.region is None
            and isinstance(setting.ladder, LocalLadder)
            and setting.ladder.samples(setting.rung + 1) <= samples // 6
        ):
            setting = self._richer(setting)
        return setting

    def _play(self, setting: Setting) -> Round:
        """Plays a round. Long steps and thin samples can blow up a sound problem, so it retries."""
        progress = self.engine.progress
        ratio = FIRST_ORDER if self.last is None else self.last.ratio
        for failures in range(_MOST_FAILURES):
            if setting.steps > MAX_STEPS or setting.samples > MAX_SAMPLES:
                raise _StuckError("the limit on steps or samples was reached")
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    round_ = play(self.sampler, setting, self.tolerance, ratio)
                    if self._excess(round_)[0] < 1 or (
                        self.last and self.last.findings.get("span")
                    ):
                        self._examine(round_)
                    return round_
            except (DivergenceError, NonFiniteError) as error:
                hopeless = isinstance(error, NonFiniteError) and (
                    error.name != "driver" or failures > 2
                )
                late = progress.seconds > self.tolerance.max_time
                if hopeless or late or failures == _MOST_FAILURES - 1:
                    raise
                # Once a round has got through, its steps are known to be short enough.
                if self.last is None or failures % 2:
                    setting = setting._replace(steps=2 * setting.steps)
                    self.sampler.coarsest = setting.steps // 4
                if self.last is not None or failures % 2:
                    setting = setting._replace(samples=2 * setting.samples)
        raise AssertionError("unreachable")

    def _converge(self) -> None:
        progress, max_time = self.engine.progress, self.tolerance.max_time
        ladder = choose_ladder(self.engine, self.seed, max_time / 2)
        # Very few samples give erratic error estimates, and save little unless samples are dear.
        cheap = (
            self.engine.problem.forward.dimension <= CHEAP_DIMENSIONS and self.tolerance.rtol < 5e-3
        )
        least = 4096 if cheap else 0
        setting = Setting(4 * self.sampler.coarsest, ladder, 1, max(ladder.samples(1), least))
        pace = 0.0
        while True:
            start, work = progress.seconds, self.sampler.work(setting)
            if start + 0.7 * pace * work > max_time and self.last:
                raise OutOfTimeError
            self.last = round_ = self._play(setting)
            # The first round always finishes, so that there is something to return.
            progress.deadline = max_time
            progress.note = f"y0 = {round_.value:.6g} ± {round_.errors[0]:.2g}"
            pace = (progress.seconds - start) / max(work, 10**7)
            if self._excess(round_)[0] <= 1 and round_.findings:
                return
            setting = self._refined(round_)

    def solve(self) -> Outcome:
        reason = None
        try:
            self._converge()
        except OutOfTimeError:
            reason = f"max_time = {self.tolerance.max_time:g} s does not allow more"
        except _StuckError as stuck:
            reason = str(stuck)
        except (MemoryError, LimitError, DivergenceError) as failure:
            if self.last is None:
                raise
            reason = f"a finer scheme failed: {failure}"
        self.engine.progress.deadline = math.inf
        round_ = self.last
        assert round_ is not None
        self._examine(round_)
        error = float(round_.errors[0])
        if reason is None:
            return Outcome(round_.terms, round_.shift, error, None)
        points = self._excess(round_)[1]
        causes = round_.causes(points)
        cause = max(_CAUSES, key=lambda name: causes.get(name, 0.0))
        complaint = (
            f"the tolerance of {self.tolerance.at(round_.value):.2g} was not reached"
            f"{'' if points.stop else ' across the region'}: "
            f"y0 = {round_.value:.6g} ± {error:.2g}, limited by {_CAUSES[cause]}; {reason}"
        )
        return Outcome(round_.terms, round_.shift, error, complaint)


def solve_to_tolerance(engine: Engine, tolerance: Tolerance, seed: int) -> Outcome:
    return _Controller(engine, tolerance, seed).solve()
