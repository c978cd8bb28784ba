"""What extrapolation leaves of the time step's error, from the changes between levels."""

from collections.abc import Iterator

import numpy as np

from .. import tuning
from ..budget import Budget, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    size, noise = budget.limit.time, budget.limit.time_noise
    evidence = budget.evidence
    if evidence.equation.process.fences:
        changes = np.abs(np.diff([level.mean(axis=0) for level in evidence.values], axis=0))
        if evidence.replicates.rough_walls:
            # Errors of several low orders then add up, and may cancel on one level.
            size = np.maximum(
                size, tuning.SAFETY * changes[-2:].max(axis=0) / (tuning.SLOWEST_RATIO - 1)
            )
        elif len(changes) == 2:
            # The edge of a domain adds the order 3/2, which three levels cannot show.
            size = np.maximum(size, tuning.KINK_SHARE * changes[-1])
    yield Term("time-step error", np.hypot(size, noise), Refinement.STEPS, noise)
