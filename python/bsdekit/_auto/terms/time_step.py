"""What extrapolation leaves of the time step's error, from the changes between levels."""

from collections.abc import Iterator

import numpy as np

from .. import tuning
from ..budget import Budget, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    size, noise = budget.limit.time, budget.limit.time_noise
    if budget.evidence.replicates.rough_walls:
        # Errors of several low orders then add up, and may cancel on one level.
        changes = np.abs(
            np.diff([level.mean(axis=0) for level in budget.evidence.values[-3:]], axis=0)
        )
        size = np.maximum(size, tuning.SAFETY * changes.max(axis=0) / (tuning.SLOWEST_RATIO - 1))
    yield Term("time-step error", np.hypot(size, noise), Refinement.STEPS, noise)
