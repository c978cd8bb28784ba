"""The noise of E ξ, which all replicates share if it is their control variate."""

from collections.abc import Iterator

from ..budget import Budget, Kind, Refinement, Term


def measure(budget: Budget) -> Iterator[Term]:
    if budget.evidence.controlled and (control := budget.evidence.replicates.control):
        size = control.error(budget.finest[0])
        yield Term("sampling error of E ξ", size, Refinement.BATCHES, kind=Kind.NOISE)
