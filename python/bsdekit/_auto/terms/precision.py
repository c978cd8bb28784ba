"""The single precision of the normal quantiles, and rounding."""

from collections.abc import Iterator

from .. import tuning
from ..budget import Budget, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    size = tuning.NORMAL_PRECISION * budget.evidence.spread
    yield Term("rounding", size + tuning.ROUNDING * abs(budget.value), Refinement.NONE)
