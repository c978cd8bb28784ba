"""How well a bias has to be known, which decides how many runs are spent on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .. import tuning
from ..evidence import Evidence

# The values of so many runs, as (runs, points).
Runs = Callable[[int], Array]


class Allowance(NamedTuple):
    """At each point, the tolerance, and the errors of sampling and of the time step."""

    allowed: Array
    spent: Array

    @classmethod
    def of(cls, evidence: Evidence) -> "Allowance":
        values, tolerance = evidence.values[-1], evidence.tolerance
        allowed = np.full(values.shape[1], tolerance.at(float(np.abs(values).mean())))
        allowed[0] = tolerance.at(float(values[:, 0].mean()))
        return cls(allowed, np.min([limit.error for limit in evidence.limits], axis=0))

    def ignores(self, bias: Array) -> bool:
        return bool((bias <= tuning.NEGLIGIBLE * self.allowed).all())

    @property
    def negligible(self) -> Array:
        return np.asarray(tuning.NEGLIGIBLE * np.maximum(self.allowed, self.spent) + 1e-300)

    @property
    def harmless(self) -> Array:
        """Up to this a rough estimate does, as the bar fails anyway or passes in spite of it."""
        left = self.allowed - self.spent
        return np.where(
            left < 0, 2 * self.negligible, np.maximum(self.negligible, tuning.HARMLESS * left)
        )
