"""The error of the basis, from runs with the next poorer one on the same paths."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..budget import Budget, Refinement, Term
from .allowance import Allowance, Runs


def basis_error(
    poorer: Runs,
    richer: Array,
    share: float,
    allowance: Allowance,
    before: tuple[Array, Array] | None,
) -> tuple[Array, Array]:
    """With its standard error. Two pairs of runs do if they differ by little.

    It grows at most like the steps, so it needs no runs if it was negligible `before` they doubled.
    """
    if before is not None and allowance.ignores(2 * (before[0] + before[1])):
        return 2 * before[0], 2 * before[1]
    for count in (2, len(richer)):
        changes = share * (richer[:count] - poorer(count))
        if np.mean(np.abs(changes) / allowance.negligible) <= 1:
            break
    return np.abs(changes.mean(axis=0)), changes.std(axis=0, ddof=1) / math.sqrt(count)


def measure(budget: Budget) -> Iterator[Term]:
    evidence = budget.evidence
    if evidence.equation.is_terminal_mean:
        return

    def compare() -> tuple[Array, Array]:
        poorer = partial(evidence.values_of, evidence.schemes.poorer)
        before = evidence.with_half_the_steps.get(__name__)
        share = evidence.setting.family.remaining_share
        return basis_error(poorer, evidence.values[-2], share, Allowance.of(evidence), before)

    size, uncertainty = evidence.remember(__name__, compare)
    yield Term("basis error", size, Refinement.RESOLUTION, uncertainty)
