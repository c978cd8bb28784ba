"""Families of ever richer bases. Rung 0 is only there to be compared with rung 1."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from .._bases import AdditiveBasis, Basis, LocalPolynomials
from .._limits import MAX_DEGREE, MAX_KNOTS, LimitError

# Up to the first, cubes cost less than a search for features. Then they are a last resort.
CUBE_DIMENSIONS = 3
MOST_LOCAL_DIMENSIONS = 5


def power_of_two(least: float) -> int:
    """Sobol points are most even in such numbers."""
    return int(2 ** math.ceil(math.log2(least)))


class Ladder(ABC):
    @property
    def remaining_share(self) -> float:
        """A bound on a rung's error, as a share of its difference from the rung below."""
        return 1.0

    @property
    def is_complete(self) -> bool:
        """Whether the rungs approach every function. If not, only an audit sees what they miss."""
        return False

    @abstractmethod
    def basis(self, rung: int) -> Basis: ...

    @abstractmethod
    def samples(self, rung: int) -> int:
        """The fewest samples with which the basis is worth having."""


@dataclass(frozen=True)
class LocalLadder(Ladder):
    """`scales` multiply the cells of each axis, down to one. Without them the grid is even."""

    dimension: int
    scales: tuple[float, ...] = ()

    @property
    def remaining_share(self) -> float:
        return 0.8 if self.dimension == 1 else 1.0

    @property
    def is_complete(self) -> bool:
        return all(self.scales)

    def _cells(self, rung: int, scale: float = 1.0) -> int:
        first, growth = {1: (7, 2.0), 2: (4, 1.5), 3: (3, 1.35)}.get(self.dimension, (2.2, 1.35))
        return max(round(scale * first * growth**rung), 1)

    def basis(self, rung: int) -> Basis:
        cells = [self._cells(rung, scale) for scale in self.scales] or self._cells(rung)
        # Higher degrees swing wildly in the far tails, and a quadratic driver then blows up.
        return LocalPolynomials(2, cells=cells)

    def samples(self, rung: int) -> int:
        functions = self._cells(rung) ** self.dimension * math.comb(self.dimension + 2, 2)
        return power_of_two(functions * 30 * 1.15**rung)


@dataclass(frozen=True)
class AdditiveLadder(Ladder):
    dimension: int
    first: AdditiveBasis

    def basis(self, rung: int) -> AdditiveBasis:
        first, growth = self.first, 1.6 ** (rung - 1)
        if first.knots * growth > MAX_KNOTS:
            raise LimitError(f"the limit is {MAX_KNOTS} knots")
        return AdditiveBasis(
            first.degree,
            features=first.features,
            knots=round(first.knots * growth),
            coordinate_knots=round(first.coordinate_knots * growth),
            interactions=first.interactions and min(first.interactions + rung - 1, MAX_DEGREE),
        )

    def samples(self, rung: int) -> int:
        basis = self.basis(rung)
        size = basis._size(self.dimension, len(basis.features or ()))
        return power_of_two(max(2048, 32 * size, 16 * self.dimension))
