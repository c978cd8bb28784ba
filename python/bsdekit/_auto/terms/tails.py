"""What lies further out than the samples and the check's paths go."""

import math
from collections.abc import Iterator

from ..budget import Budget, Kind, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    if (check := budget.check) is None:
        return
    yield Term(
        "sampling error in the tails", check.light_tails, Refinement.SAMPLES, kind=Kind.FLOOR
    )
    name = "tails that the check does not reach"
    yield Term(name, check.unreached_tails, Refinement.NONE, kind=Kind.FLOOR)
    if any(tail.mass == math.inf for tail in check.tails):
        yield Term("tails that grow faster than the law falls", math.inf, Refinement.NONE)
