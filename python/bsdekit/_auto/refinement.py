"""Chooses the next setting, from the error budget of the last."""

import math
from collections.abc import Iterator

from . import tuning
from .budget import Budget, Kind, Refinement, Term
from .families import power_of_two
from .selection import Lengthening, Widening, dear_setting
from .setting import Setting


class StuckError(Exception):
    """No setting can reach the tolerance."""


class Needs:
    """A budget's terms where the error is worst, in units of the goal there.

    The goal is the tolerance, or the error over `stride` if that is more.
    """

    def __init__(self, budget: Budget, stride: float = tuning.STRIDES[0]) -> None:
        excess, points = budget.worst
        self.excess = min(excess, stride, 1e100)
        self.unit = unit = (
            min(budget.over(points, budget.errors), 1e300) / self.excess if excess else 1.0
        )
        self.terms = [
            term._replace(
                size=budget.over(points, term.size) / unit,
                uncertainty=budget.over(points, term.uncertainty) / unit,
            )
            for term in budget.terms
            if term.kind is not Kind.DOUBT
        ]
        self.shares = dict.fromkeys(Refinement, 0.0)
        for term in self.terms:
            wanted = self._wanted(term)
            self.shares[wanted] = math.hypot(self.shares[wanted], term.size)

    @staticmethod
    def _is_significant(term: Term) -> bool:
        return bool(term.size >= tuning.SIGNIFICANT * term.uncertainty)

    def _wanted(self, term: Term) -> Refinement:
        if self._is_significant(term):
            return term.refinement
        return Refinement.PATHS if term.of_check else Refinement.SAMPLES

    def sizes(self, refinement: Refinement) -> list[float]:
        """Of the terms that name this refinement, as far as they exceed their uncertainty."""
        return [
            max(float(term.size - term.uncertainty), 0.0)
            for term in self.terms
            if term.refinement is refinement
        ]

    @property
    def noise(self) -> float:
        return math.hypot(self.shares[Refinement.SAMPLES], self.shares[Refinement.BATCHES])

    @property
    def bias(self) -> float:
        """What more replicates or paths would leave."""
        biases = (term for term in self.terms if term.kind is Kind.BIAS)
        return sum(float(term.size) for term in biases if self._is_significant(term))

    @property
    def ranked(self) -> list[Refinement]:
        return sorted(Refinement, key=lambda refinement: -self.shares[refinement])

    @property
    def cause(self) -> str:
        """The name of the largest term among those that the first refinement is for."""
        own = [term for term in self.terms if self._wanted(term) is self.ranked[0]]
        return max(own, key=lambda term: float(term.size)).name if own else "time"


def _is_cheap(budget: Budget) -> bool:
    return budget.evidence.equation.process.dimension <= tuning.CHEAP_DIMENSIONS


def _more_replicates(budget: Budget, needs: Needs) -> Setting | None:
    """As many as would meet the tolerance, if that beats new runs with more samples."""
    bias = needs.bias
    floors = (t for t in needs.terms if t.kind is Kind.FLOOR and t.refinement is Refinement.SAMPLES)
    setting = budget.evidence.setting
    if setting.is_lone or bias >= tuning.MOST_BIAS or any(term.size > 1 for term in floors):
        return None
    factor = (needs.excess**2 - bias**2) / (tuning.AIM_WITH_MANY * (1 - bias**2))
    count = max(math.ceil(setting.replicates * factor), setting.replicates + 2)
    most = tuning.MOST_REPLICATES if _is_cheap(budget) else tuning.MOST_DEAR_REPLICATES
    return setting._replace(replicates=count) if count <= most else None


def paths_needed(budget: Budget, needs: Needs) -> float:
    """Of the check, for its noise to fit into what its biases leave."""
    assert budget.check is not None
    room = max(1 - needs.bias**2 - needs.shares[Refinement.BATCHES] ** 2, tuning.AIM_WITH_FEW**2)
    excess = needs.shares[Refinement.PATHS] / (tuning.AIM_WITH_MANY * math.sqrt(room))
    return budget.check.paths * math.pow(min(excess, 1e9), 1 / tuning.CHECK_ORDER)


def _more_paths(budget: Budget, needs: Needs) -> Setting:
    assert budget.check is not None
    paths = budget.check.paths
    wanted = min(max(paths_needed(budget, needs), 2 * paths), tuning.MOST_GROWTH * paths)
    return budget.evidence.setting._replace(paths=int(wanted))


def _new_runs(budget: Budget, needs: Needs, first: Refinement) -> Setting:
    """A new basis or more samples mean new runs at every level. So whatever else will be needed is
    done in the same iteration, and before the steps grow further.
    """
    setting = old = budget.evidence.setting._replace(paths=0)
    noise, slack = math.hypot(*needs.sizes(Refinement.SAMPLES)), tuning.NOISE_SLACK
    if first is Refinement.STEPS:
        setting, slack = old.with_twice_the_steps(), tuning.NOISE_SLACK_WITH_STEPS
        noise /= max(needs.shares[first] / tuning.ONE_DOUBLING, 1) ** tuning.NOISE_DECAY
    aim = tuning.AIM_WITH_FEW if old.samples < tuning.FEW_SAMPLES else tuning.AIM_WITH_MANY
    if first is Refinement.SAMPLES or noise > aim * slack:
        # The error of Sobol points falls about like 1 / samples.
        most = max(tuning.MOST_GROWTH, tuning.FEW_SAMPLES // old.samples)
        factor = power_of_two(min(max(noise / aim, 2), most))
        # New runs gain more from their size than from their number.
        if _is_cheap(budget) and not old.is_lone:
            factor *= power_of_two(old.replicates // tuning.FEWEST_REPLICATES + 1) // 2
            setting = setting._replace(replicates=tuning.FEWEST_REPLICATES)
        setting = setting._replace(samples=factor * old.samples)
    early = budget.evidence.equation.process.has_exact_law and setting != old
    proven = sum(needs.sizes(Refinement.RESOLUTION)) > (tuning.EARLY_BASIS_SHARE if early else 1)
    return setting.with_richer_basis() if proven or first is Refinement.RESOLUTION else setting


def _refined(budget: Budget, needs: Needs, first: Refinement) -> Setting:
    if first is Refinement.BATCHES:
        batches = budget.evidence.replicates.terminal_mean.batches
        return budget.evidence.setting._replace(batches=2 * batches)
    if first is Refinement.LAW:
        budget.evidence.replicates.engine.feed_by(budget.finest[0])
        return budget.evidence.setting
    if first is Refinement.PATHS:
        return _more_paths(budget, needs)
    if first is Refinement.SAMPLES and (setting := _more_replicates(budget, needs)):
        return setting
    setting = _new_runs(budget, needs, first)
    # More steps leave the check as noisy, so one that gives the value need not start small again.
    if first is Refinement.STEPS and budget.check and not budget.rests_on_levels:
        old, equation = budget.evidence.setting, budget.evidence.equation
        # A coupled process follows its guide, whose time step only other levels can show.
        pooled = not (equation.process.has_exact_law or equation.process.is_coupled)
        if pooled and not old.is_lone and equation.process.dimension > tuning.CUBE_DIMENSIONS:
            # Levels are dear there, and the check needs only a guide.
            order = dear_setting(equation, old.family, old.steps).order
            setting = (old if order > old.order else setting)._replace(replicates=1, order=order)
        return setting._replace(paths=budget.check.paths)
    return setting


def _basis_hides_the_order(budget: Budget) -> bool:
    """A basis's error grows with the steps, and then passes for a time step's that falls slowly."""
    before, last = (values.mean(axis=0) for values in budget.evidence.values[-2:])
    change = budget.over(budget.worst[1], last - before)
    least = max(tuning.HIDING_BASIS * change, tuning.NEGLIGIBLE * budget.allowed / 2)
    return len(budget.limit.weights) == 1 and budget.size(Refinement.RESOLUTION) > least


class Refiner:
    """Applies the refinement that the largest share of the error asks for."""

    def __init__(self) -> None:
        self._widening = Widening()
        self._lengthening = Lengthening()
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

    def options(self, budget: Budget) -> Iterator[Setting]:
        """The next setting, and then more modest ones for when time is short."""
        needs = Needs(budget)
        first, second = needs.ranked[:2]
        lone = budget.evidence.setting.is_lone
        if (
            lone
            and first is Refinement.PATHS
            and needs.shares[Refinement.FAMILY] >= tuning.FAMILY_SHARE
        ):
            first, second = Refinement.FAMILY, first  # The paths of a poor guide would be wasted.
        if first is Refinement.FAMILY:
            large = needs.shares[first] >= tuning.FAMILY_SHARE
            if large and (setting := self._lengthening.next(budget) or self._widening.next(budget)):
                yield setting._replace(paths=0)
                return
            # The others are still worth lowering while this share fits, or is not the most by far.
            if needs.shares[first] > max(2 * needs.shares[second], tuning.MOST_BIAS):
                raise StuckError(
                    "no available basis captures the solution; Problem(features=...) may help"
                )
            first = second
        if first is Refinement.NONE:
            raise StuckError("no refinement lowers that")
        if first is Refinement.STEPS and budget.rests_on_levels and _basis_hides_the_order(budget):
            first = Refinement.RESOLUTION
        hidden = self._hidden_time_error(budget, needs) > tuning.HIDDEN_TIME_ERROR
        if hidden and first is Refinement.SAMPLES and needs.shares[first] < tuning.HIDING_NOISE:
            first = Refinement.STEPS  # This reuses the runs so far, and lowers the noise as well.
        for stride in tuning.STRIDES:
            yield _refined(budget, Needs(budget, stride), first)
