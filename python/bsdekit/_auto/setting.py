"""What the automatic solver can vary."""

from typing import NamedTuple

from .._recursion import Steering
from . import tuning
from .families import Family


class Setting(NamedTuple):
    """`steps` is that of the finest level. `batches` is the least number for E ξ, and `paths` that
    of the check.
    """

    steps: int
    family: Family
    resolution: int
    samples: int
    replicates: int = tuning.FEWEST_REPLICATES
    batches: int = 0
    paths: int = 0
    order: int = 1
    segment: int = 1
    steering: Steering | None = None

    @property
    def is_lone(self) -> bool:
        """Whether one run guides the check, which then gives the value and all of its errors."""
        return self.replicates == 1

    @property
    def regressions(self) -> tuple[Family, int, int, int, int]:
        return self.family, self.resolution, self.samples, self.order, self.segment

    def with_twice_the_steps(self) -> "Setting":
        return self._replace(steps=2 * self.steps, paths=0)

    def with_richer_basis(self) -> "Setting":
        resolution = self.resolution + 1
        samples = max(self.samples, self.family.samples(resolution))
        return self._replace(resolution=resolution, samples=samples)
