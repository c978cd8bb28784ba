"""The single precision of the normal quantiles, and rounding."""

from collections.abc import Iterator

from .. import tuning
from ..budget import Budget, Refinement, Term
from ..scale import spread


def measure(budget: Budget) -> Iterator[Term]:
    size = tuning.NORMAL_PRECISION * spread(budget.evidence.levels[0][0].grid)
    yield Term("rounding", size + tuning.ROUNDING * abs(budget.value), Refinement.NONE)
