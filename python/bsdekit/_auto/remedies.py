"""Chooses the next round's setting, from the errors of the last."""

import math

import numpy as np

from .._types import Array
from .ladders import (
    CUBE_DIMENSIONS,
    MOST_LOCAL_DIMENSIONS,
    AdditiveLadder,
    LocalLadder,
    power_of_two,
)
from .rounds import Round, Tolerance
from .sampler import FEWEST_REPLICATES, Sampler, Setting
from .search import CHEAP_DIMENSIONS, Search
from .tails import spread

_TIME_ORDER = 1.75  # at which the error after extrapolation usually falls


class StuckError(Exception):
    """No setting can reach the tolerance."""


class _Errors:
    """A round's errors where they are worst, in units of the tolerance there."""

    def __init__(self, round_: Round, tolerance: Tolerance) -> None:
        self.excess, self.points = round_.excess(tolerance)
        self.allowed = float(np.mean(round_.errors[self.points])) / self.excess
        self.causes = {k: v / self.allowed for k, v in round_.causes(self.points).items()}
        self.noise = self._mean(np.hypot(round_.limit.noise, round_.thinning))
        self.thinning = self._mean(round_.thinning)
        self.time = self._mean(round_.limit.time)
        self.proven_basis = self._mean(round_.basis - round_.basis_noise)

    def _mean(self, values: Array) -> float:
        return float(np.mean(values[self.points])) / self.allowed

    def largest(self, but: str = "") -> str:
        return max((name for name in self.causes if name != but), key=self.causes.__getitem__)


def _richer(setting: Setting) -> Setting:
    rung = setting.rung + 1
    return setting._replace(rung=rung, samples=max(setting.samples, setting.ladder.samples(rung)))


class Remedies:
    """Remembers what earlier rounds showed, and what did not help."""

    def __init__(self, sampler: Sampler, tolerance: Tolerance) -> None:
        self._sampler = sampler
        self._problem = sampler.engine.problem
        self._tolerance = tolerance
        self._before: tuple[Setting, _Errors] | None = None
        self._searched_thoroughly = False
        self._missed_before = math.inf
        self._known_time_error = 0.0
        self._stalled = False

    def next(self, round_: Round) -> Setting:
        errors = _Errors(round_, self._tolerance)
        setting = self._choose(round_, errors)
        self._before = round_.setting, errors
        return setting

    def _choose(self, round_: Round, errors: _Errors) -> Setting:
        setting, cause = round_.setting, self._dominant(round_, errors)
        scale = self._tolerance.rtol * spread(round_.levels[0][0].mesh)
        if abs(round_.value) <= 2 * round_.errors[0] <= 0.2 * scale and errors.points.stop:
            raise StuckError("y0 is zero within its error, so rtol cannot be met; give atol")
        if cause == "span":
            if not self._stalled and (wider := self._wider_span(round_)):
                return wider
            self._stalled = True
            cause = errors.largest(but="span")
            if errors.causes["span"] > max(2 * errors.causes[cause], 0.95):
                raise StuckError(
                    "no available basis captures the solution; Problem(features=...) may help"
                )
        if cause == "precision":
            raise StuckError("the tolerance is below the precision of the random numbers")
        if cause == "anchor":
            return setting._replace(batches=self._batches(errors))
        if cause == "samples" and (replicates := self._replicates(round_, errors)):
            return setting._replace(replicates=replicates)
        return self._refined(setting, errors, cause)

    def _dominant(self, round_: Round, errors: _Errors) -> str:
        # Another span is the dearest remedy, and waits while the others can meet the tolerance.
        causes = errors.causes
        cause = errors.largest(but="span" if causes["span"] < 0.65 else "")
        noise, scale = causes["samples"], errors.allowed * round_.setting.steps**_TIME_ORDER
        seen = causes["steps"] - round_.findings.steps / errors.allowed
        # A better extrapolation can bring the error down faster than the usual order does.
        most = float(np.mean(round_.limit.time + round_.limit.time_noise / 2)) / errors.allowed
        known = seen if seen > 2 * noise else min(self._known_time_error / scale, most)
        self._known_time_error = known * scale
        # A time-step error that has sunk into the noise may still be too large. More steps then
        # reuse the runs so far and lower the noise as well.
        if cause == "samples" and known > 0.7 and noise < 8:
            return "steps"
        if cause != "steps":
            return cause
        # An error that every step adds looks like a time-step error that does not converge, and
        # heavy-tailed noise often passes for a trend.
        third = causes["steps"] / 3
        if noise > max(third, 2.5):
            return "samples"
        if causes["basis"] > max(third, 1):
            return "basis"
        if errors.thinning > max(third, 0.5) and noise > 1:
            return "samples"
        if self._steps_failed(round_.setting, errors) and seen > causes["steps"] / 2:
            return "basis" if causes["basis"] > noise else "samples"
        return cause

    def _steps_failed(self, setting: Setting, errors: _Errors) -> bool:
        """Whether more steps alone have just left a small time-step error as it was."""
        if self._before is None:
            return False
        earlier, before = self._before
        only_steps = earlier.with_twice_the_steps() == setting
        return only_steps and 0.8 * before.time < errors.time < 2

    def _refined(self, setting: Setting, errors: _Errors, cause: str) -> Setting:
        """A new basis or more samples mean new runs at every level. So whatever else will be needed
        is done in the same round, and before the steps grow further.
        """
        refined, noise = setting, errors.noise
        if cause == "steps":
            refined = setting.with_twice_the_steps()
            # Each further doubling that is still to come lowers the noise as well.
            noise /= max(errors.causes["steps"] / 8, 1) ** 0.4
        # Too many samples are cheap while they are few, and then save rounds.
        aim = 0.5 if setting.samples < 32768 else 0.85
        if cause == "samples" or noise > aim * (1.6 if cause == "steps" else 1.2):
            # Sobol points converge faster than 1 / sqrt(samples). A sudden jump in the error is
            # more likely one wild replicate than a need for many times the samples.
            wild = self._before is not None and errors.excess > 10 * self._before[1].excess
            most = 2 if wild else max(4, 32768 // setting.samples)
            factor = power_of_two(min(max((noise / aim) ** 1.1, 2), most))
            # New runs gain more from their size than from their number.
            if self._problem.forward.dimension <= CHEAP_DIMENSIONS:
                merged = setting.replicates // FEWEST_REPLICATES
                factor *= power_of_two(merged + 1) // 2
                refined = refined._replace(replicates=FEWEST_REPLICATES)
            refined = self._with_samples(refined, factor * setting.samples)
        # The basis's error grows with the steps. On a pool of paths a richer basis costs noise.
        early = self._problem.forward._exact and (
            refined.samples > setting.samples or refined.steps > setting.steps
        )
        needed = cause == "basis" or errors.proven_basis > (0.3 if early else 1)
        return _richer(refined) if needed and refined.rung == setting.rung else refined

    def _with_samples(self, setting: Setting, samples: int) -> Setting:
        """More cubes cost no time, and the control variates gain from them.

        On a pool of paths they overfit its points instead, and with a region they add noise to each
        point's value.
        """
        setting = setting._replace(samples=samples)
        while (
            self._problem.forward._exact
            and self._problem.region is None
            and isinstance(setting.ladder, LocalLadder)
            and setting.ladder.samples(setting.rung + 1) <= samples // 6
        ):
            setting = _richer(setting)
        return setting

    def _replicates(self, round_: Round, errors: _Errors) -> int | None:
        """The number that would meet the tolerance, if that beats new runs with more samples."""
        bias = sum(errors.causes.values()) - errors.causes["samples"] + errors.thinning
        bias += round_.findings.samples / errors.allowed
        if bias >= 0.95:
            return None
        present = round_.setting.replicates
        wanted = present * (errors.excess**2 - bias**2) / (0.85 * (1 - bias**2))
        # Sobol points gain little from their number in high dimension.
        most = 20 if self._problem.forward.dimension > CHEAP_DIMENSIONS else 12
        count = max(math.ceil(wanted), present + 2)
        return count if count <= most else None

    def _batches(self, errors: _Errors) -> int:
        """For E ξ. Its error may fill what the others leave, or else match them."""
        assert self._sampler.anchor is not None
        square = errors.causes["anchor"] ** 2
        rest = errors.excess**2 - square
        goal = 0.85 * max(1 - rest, max(1, rest) / 4)
        return math.ceil(self._sampler.anchor.batches * min(max(square / goal, 1.2), 8))

    def _wider_span(self, round_: Round) -> Setting | None:
        """A basis that may explain more, or None if there is none left to try."""
        setting, dimension = round_.setting, self._problem.forward.dimension
        ladder, sampler = setting.ladder, self._sampler
        found = round_.findings
        helped, self._missed_before = found.missed < 0.7 * self._missed_before, found.missed
        dear = dimension > CHEAP_DIMENSIONS
        if (dear or dimension <= CUBE_DIMENSIONS) and round_.basis[0] < found.span / 4:
            helped = False
        if isinstance(ladder, LocalLadder) and not ladder.is_complete:
            return setting._replace(ladder=LocalLadder(dimension))
        if helped or not isinstance(ladder, AdditiveLadder):
            return _richer(setting)
        if dimension > CUBE_DIMENSIONS and not self._searched_thoroughly:
            search = Search(sampler.engine, sampler.seed, self._tolerance.max_time, thorough=True)
            ladder = search.choose(ladder.first)
            self._searched_thoroughly = not dear or ladder == setting.ladder
        if ladder == setting.ladder:
            if dimension >= MOST_LOCAL_DIMENSIONS:
                return None
            ladder = LocalLadder(dimension)
        self._missed_before = math.inf
        samples = max(setting.samples, ladder.samples(1))
        return setting._replace(ladder=ladder, rung=1, samples=samples)
