"""Families of ever richer bases. Resolution 0 is only there to be compared with 1."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from .._bases import AdditiveBasis, Basis, LearnedBasis, LocalPolynomials, most_functions
from .._bases.features import Feature
from .._bases.learned import MAX_UNITS, parameters
from .._runtime.limits import MAX_DEGREE, MAX_KNOTS, LimitError
from . import tuning


def power_of_two(least: float) -> int:
    """Sobol points are most even in such numbers."""
    return int(2 ** math.ceil(math.log2(least)))


class Family(ABC):
    @property
    def remaining_share(self) -> float:
        """A bound on a basis's error, as a share of its difference from the next poorer one."""
        return 1.0

    @property
    def is_complete(self) -> bool:
        """Whether it approaches every function. If not, only residuals show what it misses."""
        return False

    def dearness(self, resolution: int) -> float:
        """How much more a run's samples cost than usual, beside the check's paths."""
        return 1.0

    @abstractmethod
    def basis(self, resolution: int) -> Basis: ...

    @abstractmethod
    def samples(self, resolution: int) -> int:
        """The fewest samples with which the basis is worth having."""


@dataclass(frozen=True)
class LocalFamily(Family):
    """`scales` multiply the cells of each axis, down to one. Without them the grid is even."""

    dimension: int
    scales: tuple[float, ...] = ()

    @property
    def remaining_share(self) -> float:
        return tuning.REMAINING_SHARE if self.dimension == 1 else 1.0

    @property
    def is_complete(self) -> bool:
        return all(self.scales)

    def _cells(self, resolution: int, scale: float = 1.0) -> int:
        first, growth = tuning.CELLS.get(self.dimension, tuning.OTHER_CELLS)
        return max(round(scale * first * growth**resolution), 1)

    def basis(self, resolution: int) -> Basis:
        cells = [self._cells(resolution, scale) for scale in self.scales] or self._cells(resolution)
        return LocalPolynomials(tuning.LOCAL_DEGREE, cells=cells)

    def samples(self, resolution: int) -> int:
        terms = math.comb(self.dimension + tuning.LOCAL_DEGREE, self.dimension)
        each = tuning.SAMPLES_PER_LOCAL_FUNCTION * tuning.SAMPLES_GROWTH**resolution
        return power_of_two(self._cells(resolution) ** self.dimension * terms * each)


@dataclass(frozen=True)
class AdditiveFamily(Family):
    dimension: int
    first: AdditiveBasis

    def basis(self, resolution: int) -> AdditiveBasis:
        first, growth = self.first, tuning.KNOT_GROWTH ** (resolution - 1)
        if first.knots * growth > MAX_KNOTS:
            raise LimitError(f"the limit is {MAX_KNOTS} knots")
        return AdditiveBasis(
            first.degree,
            features=first.features,
            knots=round(first.knots * growth),
            coordinate_knots=round(first.coordinate_knots * growth),
            interactions=first.interactions
            and min(first.interactions + resolution - 1, MAX_DEGREE),
        )

    def _size(self, resolution: int) -> int:
        basis = self.basis(resolution)
        return most_functions(basis, self.dimension, len(basis.features or ()))

    def dearness(self, resolution: int) -> float:
        size = self._size(resolution)
        lone_spline = size == 1 + self.basis(resolution).knots
        return 1.0 if lone_spline else max(size / tuning.USUAL_FUNCTIONS, 1.0)

    def samples(self, resolution: int) -> int:
        size = self._size(resolution)
        floor, per_function, per_coordinate = tuning.ADDITIVE_SAMPLES
        return power_of_two(max(floor, per_function * size, per_coordinate * self.dimension))


@dataclass(frozen=True)
class LearnedFamily(Family):
    dimension: int
    features: tuple[Feature, ...]

    def dearness(self, resolution: int) -> float:
        return tuning.LEARNING_COST

    def basis(self, resolution: int) -> LearnedBasis:
        units, knots = (
            round(first * growth ** (resolution - 1)) for first, growth in tuning.NETWORK
        )
        if units > MAX_UNITS:
            raise LimitError(f"the limit is {MAX_UNITS} units")
        return LearnedBasis(units, features=self.features, knots=knots)

    def samples(self, resolution: int) -> int:
        first, (floor, each) = self.basis(1), tuning.LEARNED_SAMPLES
        size = parameters(self.dimension + len(self.features), first.units, first.knots)
        return power_of_two(max(floor, each * size) * 2.0 ** (resolution - 1))
