"""Chooses the next setting, from the error budget of the last."""

import math

from . import tuning
from .budget import Budget, Refinement, Term
from .families import power_of_two
from .scale import spread
from .selection import Widening
from .setting import Setting


class StuckError(Exception):
    """No setting can reach the tolerance."""


class Needs:
    """A budget's terms where the error is worst, in units of the tolerance there."""

    def __init__(self, budget: Budget) -> None:
        excess, points = budget.worst
        self.unit = unit = (
            budget.over(points, budget.errors) / min(excess, 1e100) if excess else 1.0
        )
        self.terms = [
            term._replace(
                size=budget.over(points, term.size) / unit,
                uncertainty=budget.over(points, term.uncertainty) / unit,
            )
            for term in budget.terms
        ]
        self.shares = dict.fromkeys(Refinement, 0.0)
        for term in self.terms:
            wanted = self._wanted(term)
            self.shares[wanted] = math.hypot(self.shares[wanted], term.size)

    @staticmethod
    def _wanted(term: Term) -> Refinement:
        significant = term.size >= tuning.SIGNIFICANT * term.uncertainty
        return term.refinement if significant else Refinement.SAMPLES

    def sizes(self, refinement: Refinement, noise: bool = True) -> list[float]:
        """Of the terms that name this refinement, as far as they exceed their uncertainty."""
        return [
            max(float(term.size - term.uncertainty), 0.0)
            for term in self.terms
            if term.refinement is refinement and (noise or not term.is_noise)
        ]

    @property
    def ranked(self) -> list[Refinement]:
        return sorted(Refinement, key=lambda refinement: -self.shares[refinement])

    @property
    def cause(self) -> str:
        """The name of the largest term among those that the first refinement is for."""
        own = [term for term in self.terms if term.refinement is self.ranked[0]]
        return max(own, key=lambda term: float(term.size)).name


def _is_cheap(budget: Budget) -> bool:
    return budget.evidence.equation.process.dimension <= tuning.CHEAP_DIMENSIONS


def _more_replicates(budget: Budget, needs: Needs) -> Setting | None:
    """As many as would meet the tolerance, if that beats new runs with more samples."""
    bias = sum(needs.shares.values()) - needs.shares[Refinement.SAMPLES]
    bias += sum(needs.sizes(Refinement.SAMPLES, noise=False))
    if bias >= tuning.MOST_BIAS:
        return None
    setting = budget.evidence.setting
    factor = (budget.excess**2 - bias**2) / (tuning.AIM_WITH_MANY * (1 - bias**2))
    count = max(math.ceil(setting.replicates * factor), setting.replicates + 2)
    most = tuning.MOST_REPLICATES if _is_cheap(budget) else tuning.MOST_DEAR_REPLICATES
    return setting._replace(replicates=count) if count <= most else None


def _new_runs(budget: Budget, needs: Needs, first: Refinement) -> Setting:
    """A new basis or more samples mean new runs at every level. So whatever else will be needed is
    done in the same iteration, and before the steps grow further.
    """
    setting = old = budget.evidence.setting
    noise, slack = math.hypot(*needs.sizes(Refinement.SAMPLES)), tuning.NOISE_SLACK
    if first is Refinement.STEPS:
        setting, slack = old.with_twice_the_steps(), tuning.NOISE_SLACK_WITH_STEPS
        noise /= max(needs.shares[first] / tuning.ONE_DOUBLING, 1) ** tuning.NOISE_DECAY
    aim = tuning.AIM_WITH_FEW if old.samples < tuning.FEW_SAMPLES else tuning.AIM_WITH_MANY
    if first is Refinement.SAMPLES or noise > aim * slack:
        # The error of Sobol points falls about like 1 / samples.
        most = max(tuning.MOST_GROWTH, tuning.FEW_SAMPLES // old.samples)
        factor = power_of_two(min(max(noise / aim, 2), most))
        if _is_cheap(budget):  # New runs gain more from their size than from their number.
            factor *= power_of_two(old.replicates // tuning.FEWEST_REPLICATES + 1) // 2
            setting = setting._replace(replicates=tuning.FEWEST_REPLICATES)
        setting = setting._replace(samples=factor * old.samples)
    early = budget.evidence.equation.process.has_exact_law and setting != old
    proven = sum(needs.sizes(Refinement.RESOLUTION)) > (tuning.EARLY_BASIS_SHARE if early else 1)
    return setting.with_richer_basis() if proven or first is Refinement.RESOLUTION else setting


class Refiner:
    """Applies the refinement that the largest share of the error asks for."""

    def __init__(self) -> None:
        self._widening = Widening()
        self._time_constant = 0.0

    def _hidden_time_error(self, budget: Budget, needs: Needs) -> float:
        """In tolerances. It is remembered from when it stood clear of the noise."""
        points, limit = budget.worst[1], budget.limit
        scale = needs.unit * budget.evidence.setting.steps**tuning.TIME_ORDER
        error = budget.over(points, limit.time) / needs.unit
        if not (needs.shares[Refinement.STEPS] and error > 2 * needs.shares[Refinement.SAMPLES]):
            # A better extrapolation can bring it down faster than the usual order does.
            most = budget.over(points, limit.time + limit.time_noise / 2) / needs.unit
            error = min(self._time_constant / scale, most)
        self._time_constant = error * scale
        return error

    def next(self, budget: Budget) -> Setting:
        evidence, needs = budget.evidence, Needs(budget)
        tiny = tuning.ZERO_SHARE * evidence.tolerance.rtol * spread(evidence.levels[0][0].grid)
        if abs(budget.value) / 2 <= budget.error <= tiny and budget.worst[1].stop:
            raise StuckError("y0 is zero within its error, so rtol cannot be met; give atol")
        first, second = needs.ranked[:2]
        if first is Refinement.FAMILY:
            large = needs.shares[first] >= tuning.FAMILY_SHARE
            if large and (setting := self._widening.next(budget)):
                return setting
            # The others are still worth lowering while this share fits, or is not the most by far.
            if needs.shares[first] > max(2 * needs.shares[second], tuning.MOST_BIAS):
                raise StuckError(
                    "no available basis captures the solution; Problem(features=...) may help"
                )
            first = second
        hidden = self._hidden_time_error(budget, needs) > tuning.HIDDEN_TIME_ERROR
        if hidden and first is Refinement.SAMPLES and needs.shares[first] < tuning.HIDING_NOISE:
            first = Refinement.STEPS  # This reuses the runs so far, and lowers the noise as well.
        if first is Refinement.NONE:
            raise StuckError("the tolerance is below the precision of the random numbers")
        if first is Refinement.BATCHES and (control := evidence.replicates.control):
            return evidence.setting._replace(batches=2 * control.batches)
        if first is Refinement.SAMPLES and (setting := _more_replicates(budget, needs)):
            return setting
        return _new_runs(budget, needs, first)
