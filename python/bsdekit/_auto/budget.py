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
from .._runtime.checks import derived_seed
from .._runtime.types import Array
from . import tuning
from .evidence import Evidence
from .extrapolation import Limit


class Refinement(Enum):
    """What lowers an error term."""

    SAMPLES = auto()
    BATCHES = auto()
    STEPS = auto()
    RESOLUTION = auto()
    FAMILY = auto()
    NONE = auto()


class Term(NamedTuple):
    """A part of the error bar. Its numbers are one for each point, or one for all.

    `size` is a 95% bound, and `uncertainty` the standard error of that. `shift` is a correction of
    the value that the term has found.
    """

    name: str
    size: Array | float
    refinement: Refinement
    uncertainty: Array | float = 0.0
    is_noise: bool = False
    shift: float = 0.0


Source = Callable[["Budget"], Iterable[Term]]


@dataclass(frozen=True, eq=False)
class Budget:
    """A limit and its error terms, at x0 and then at points across the region.

    `checks` are the dear terms, which are None until they have been measured.
    """

    evidence: Evidence
    limit: Limit
    estimates: tuple[Term, ...] = ()
    checks: tuple[Term, ...] | None = None

    def _measure(self, sources: Iterable[Source]) -> tuple[Term, ...]:
        return tuple(term for source in sources for term in source(self))

    def estimated(self, sources: Iterable[Source]) -> "Budget":
        return replace(self, estimates=self._measure(sources))

    def checked(self, sources: Iterable[Source]) -> "Budget":
        return replace(self, checks=self._measure(sources))

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.estimates + (self.checks or ())

    @property
    def finest(self) -> list[Run]:
        return self.evidence.levels[-1]

    @property
    def seed(self) -> int:
        """For fresh paths."""
        setting, seed = self.evidence.setting, self.evidence.replicates.seed
        return derived_seed(seed, 0, setting.steps, setting.resolution, setting.samples)

    @property
    def shift(self) -> float:
        return sum(term.shift for term in self.terms)

    @property
    def value(self) -> float:
        return float(self.limit.value[0]) + self.shift

    @cached_property
    def errors(self) -> Array:
        """At each point. Biases may share a sign, so they add up. Noise is independent of them."""
        bias, noise = np.zeros((2, len(self.limit.value)))
        for term in self.terms:
            if term.is_noise:
                noise = np.hypot(noise, term.size)
            else:
                bias += term.size
        return np.asarray(np.hypot(noise, bias))

    @property
    def error(self) -> float:
        return float(self.errors[0])

    @cached_property
    def worst(self) -> tuple[float, slice]:
        """The error over the tolerance, and the points where that is largest."""
        tolerance, region = self.evidence.tolerance, slice(1, None)
        allowed = [(tolerance.at(self.value), slice(0, 1))]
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

    @property
    def combination(self) -> Combination:
        """The runs, with weights under which their own y0 add up to the limit.

        A control variate tilts the weights of each level's replicates.
        """
        controlled, weights = self.evidence.controlled, self.limit.weights
        weights = (0.0,) * (controlled and len(weights) == 1) + weights
        levels = self.evidence.levels[-len(weights) :]
        table = np.repeat(np.array(weights)[:, None] / len(levels[0]), len(levels[0]), axis=1)
        if controlled:
            y0 = np.array([[run.y0 for run in runs] for runs in levels])
            deviations = y0 - y0.mean(axis=1, keepdims=True)
            table += deviations * (self.limit.value[0] - np.sum(table * y0)) / np.sum(deviations**2)
        runs = zip(table.ravel().tolist(), itertools.chain(*levels), strict=True)
        return Combination(list(runs), self.shift)
