"""The noise of the limit, from the spread of the replicates."""

from collections.abc import Iterator

from ..budget import Budget, Kind, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    yield Term("sampling error", budget.limit.noise, Refinement.SAMPLES, kind=Kind.NOISE)
