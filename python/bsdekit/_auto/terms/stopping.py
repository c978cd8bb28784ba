"""Where paths can stop, the truth lies between the fitted rule's value and the fitted value."""

import math
from collections.abc import Iterator

from .. import tuning
from ..budget import Budget, Refinement, Term
from .unexplained import measure_gap


def measure(budget: Budget) -> Iterator[Term]:
    if not budget.evidence.equation.can_stop:
        return
    paths = 4 * budget.evidence.setting.samples * budget.evidence.setting.replicates
    gap, error = measure_gap(budget, paths, paths)
    half = math.copysign(max(abs(gap) - error, 0.0), gap) / 2
    yield Term("sampling error", error, Refinement.SAMPLES)
    yield Term("basis error", tuning.SAFETY * abs(half), Refinement.FAMILY, shift=half)
