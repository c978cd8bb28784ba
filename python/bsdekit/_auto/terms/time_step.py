"""What extrapolation leaves of the time step's error, from the changes between levels."""

from collections.abc import Iterator

import numpy as np

from ..budget import Budget, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    size, noise = budget.limit.time, budget.limit.time_noise
    yield Term("time-step error", np.hypot(size, noise), Refinement.STEPS, noise)
