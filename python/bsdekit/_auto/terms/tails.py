"""A bound for a payoff that the samples may never have met."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..._model import GridProblem
from .. import tuning
from ..budget import Budget, Refinement, Term
from ..scale import final_values


def _unseen_tail(grid: GridProblem, samples: int) -> float:
    """If ξ is flat wherever paths usually end, replicates may agree only because none left there.

    An event that `samples` paths all miss has a probability below 3 / samples, with 95% confidence.
    """
    usual = final_values(grid, 1)
    flat = np.sort(usual)[len(usual) // 2]
    if np.count_nonzero(usual != flat) > tuning.FLAT_EXCEPTIONS:
        return 0.0
    for stretch in tuning.TAIL_STRETCHES:
        # ξ need not be defined so far from where the paths go.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            if (height := float(np.abs(final_values(grid, stretch) - flat).max())) > 0:
                return 3 * height / samples
    return 0.0


def measure(budget: Budget) -> Iterator[Term]:
    samples = budget.evidence.setting.samples * budget.evidence.setting.replicates
    size = _unseen_tail(budget.finest[0].grid, samples)
    yield Term("sampling error in the tails", size, Refinement.SAMPLES)
