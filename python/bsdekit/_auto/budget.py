"""The error budget: a list of named terms, and the error bar that they add up to."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._recursion import Combination, Run
from .._runtime.types import Array
from . import tuning
from .check import Check
from .evidence import Evidence
from .extrapolation import Limit


class Refinement(Enum):
    """What lowers an error term."""

    SAMPLES = auto()
    BATCHES = auto()
    PATHS = auto()
    STEPS = auto()
    RESOLUTION = auto()
    FAMILY = auto()
    LAW = auto()
    NONE = auto()


class Kind(Enum):
    """How a term enters the bar.

    Biases may share a sign, so they add up. Noise is independent of them. What the check has found
    measures the same error once more, so it is only a floor. A doubt is a floor below the
    tolerance, and asks for no refinement.
    """

    BIAS = auto()
    NOISE = auto()
    FLOOR = auto()
    DOUBT = auto()


class Term(NamedTuple):
    """A part of the error bar. Its numbers are one for each point, or one for all.

    `size` is a 95% bound, and `uncertainty` the standard error of that. `shift` is a correction of
    the value that the term has found. The uncertainty of a term `of_check` falls with the check's
    paths, and that of any other with the samples.
    """

    name: str
    size: Array | float
    refinement: Refinement
    uncertainty: Array | float = 0.0
    kind: Kind = Kind.BIAS
    shift: float = 0.0
    of_check: bool = False


Source = Callable[["Budget"], Iterable[Term]]


@dataclass(frozen=True, eq=False)
class Budget:
    """A limit and its error terms, at x0 and then at points across the region.

    It is that of one component. The value may be trusted only once it has a `check`.
    `unchecked` is the budget before that.
    """

    evidence: Evidence
    limit: Limit
    terms: tuple[Term, ...] = ()
    check: Check | None = None
    unchecked: "Budget | None" = None

    def with_terms(self, sources: Iterable[Source]) -> "Budget":
        found = tuple(term for source in sources for term in source(self))
        return replace(self, terms=self.terms + found)

    @property
    def finest(self) -> list[Run]:
        return self.evidence.levels[-1]

    @property
    def rests_on_levels(self) -> bool:
        """As opposed to the check's own value."""
        if self.evidence.setting.is_lone:
            return False
        return self.unchecked is None or self.terms[0] is self.unchecked.terms[0]

    @property
    def shift(self) -> float:
        return sum(term.shift for term in self.terms)

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """Of noise and biases, and of the floors."""
        sums = {kind: np.zeros(len(self.limit.value)) for kind in Kind}
        for term in self.terms:
            join = np.add if term.kind is Kind.BIAS else np.hypot
            sums[term.kind] = join(sums[term.kind], term.size)
        floors = np.maximum(sums[Kind.FLOOR], sums[Kind.DOUBT])
        return np.hypot(sums[Kind.NOISE], sums[Kind.BIAS]), floors

    @cached_property
    def _premium(self) -> float:
        """What holding on is worth above stopping at once, as `Combination` gives it."""
        floor = self.evidence.floor
        shortfall = np.minimum(self.evidence.values[-1][:, 0] - floor, 0).mean()
        return float(self.limit.value[0] + self.shift + tuning.LEAN * shortfall - floor)

    @cached_property
    def value(self) -> float:
        """A premium that is within its error is none."""
        if self.evidence.floor == -math.inf:
            return float(self.limit.value[0] + self.shift)
        return self.evidence.floor + self._premium * bool(self._premium > self._sums[0][0])

    @property
    def is_zero(self) -> bool:
        """Whether the value is within its error of zero, so that rtol says nothing."""
        size, evidence = abs(self.value), self.evidence
        return size <= 2 * self.error and evidence.zero > evidence.tolerance.at(size)

    @property
    def allowed(self) -> float:
        return self.evidence.zero if self.is_zero else self.evidence.tolerance.at(self.value)

    @cached_property
    def errors(self) -> Array:
        """At each point."""
        errors, floors = self._sums[0].copy(), self._sums[1]
        if self.evidence.floor > -math.inf:
            errors[0] = max(self.limit.value[0] + self.shift + errors[0] - self.value, 0)
        errors = np.nan_to_num(np.maximum(errors, floors), nan=math.inf, posinf=math.inf)
        errors[0] = 0 if self.evidence.equation.starts_outside else errors[0]
        return errors

    @property
    def error(self) -> float:
        return float(self.errors[0])

    @cached_property
    def worst(self) -> tuple[float, slice]:
        """The error over the tolerance, and the points where that is largest."""
        tolerance, region = self.evidence.tolerance, slice(1, None)
        allowed = [(self.allowed, slice(0, 1))]
        if len(self.errors) > 1:
            size = self.over(region, self.limit.value)
            allowed.append((tuning.REGION_SLACK * tolerance.at(size), region))
        ratios = [(self.over(at, self.errors) / max(most, 1e-300), at) for most, at in allowed]
        return max(ratios, key=lambda pair: pair[0])

    @property
    def excess(self) -> float:
        return self.worst[0]

    def over(self, points: slice, values: Array | float) -> float:
        """The root mean square."""
        if not isinstance(values, np.ndarray):
            return abs(values)
        return math.hypot(*values[points]) / math.sqrt(len(values[points]))

    def size(self, refinement: Refinement) -> float:
        """Of the terms that name it, where the error is worst, beyond their uncertainty."""
        points = self.worst[1]
        return sum(
            max(self.over(points, term.size) - self.over(points, term.uncertainty), 0)
            for term in self.terms
            if term.refinement is refinement
        )

    @property
    def combination(self) -> Combination:
        """The runs, with weights under which their own y0 add up to the limit.

        A control variate tilts the weights of each level's replicates, if a mild tilt does.
        """
        controlled, weights = self.evidence.controlled, self.limit.weights
        weights = (0.0,) * (controlled and len(weights) == 1) + weights
        levels = self.evidence.levels[-len(weights) :]
        table = np.repeat(np.array(weights)[:, None] / len(levels[0]), len(levels[0]), axis=1)
        shift = self.shift
        if controlled:
            y0 = np.array([[run.y0 for run in runs] for runs in levels])
            deviations = y0 - y0.mean(axis=1, keepdims=True)
            correction, spread = (
                self.limit.value[0] - np.sum(table * y0),
                math.hypot(*deviations.flat),
            )
            if abs(correction) < tuning.MOST_TILT * spread:
                table += deviations * (correction / spread) / spread
            else:
                shift += float(correction)
        runs = zip(table.ravel().tolist(), itertools.chain(*levels), strict=True)
        ignored = max(self._premium, 0) if self.value == self.evidence.floor else 0.0
        return Combination(list(runs), shift - (1 + 1e-6) * ignored, tuning.LEAN)


def worst(budgets: Iterable[Budget]) -> Budget:
    """Of the components' budgets, the one to refine."""
    return max(budgets, key=lambda budget: budget.excess)
