"""What remains of the iteration on the law of a coupled process.

Fits are good only where their samples start. And if the paths of two levels part, as they do where
a solution blows up, their values may still agree by symmetry.
"""

import math
from collections.abc import Iterator

from ..._model import GridProblem
from ..._recursion import NO_SOLUTION, law_shift
from .. import tuning
from ..budget import Budget, Refinement, Term
from ..evidence import Evidence
from . import basis


def _coarser_law(evidence: Evidence, share: int) -> GridProblem:
    """A lone run has no levels, so these are made for their paths alone."""
    setting = evidence.setting._replace(steps=evidence.setting.steps // share)
    return evidence.replicates.runs(evidence.replicates.schemes(setting).levels[0], 1)[0].own_grid


def measure(budget: Budget) -> Iterator[Term]:
    evidence, run = budget.evidence, budget.finest[0]
    if not evidence.equation.process.is_coupled:
        return
    coarse, middle = (runs[0].own_grid for runs in evidence.levels[-3:-1])
    if evidence.setting.is_lone:
        coarse, middle = (_coarser_law(evidence, share) for share in (4, 2))
    lag, step = evidence.remember(
        __name__, lambda: (law_shift(run.grid, run.own_grid), law_shift(run.own_grid, middle))
    )
    parting = step > tuning.LEAST_LAW_SHIFT and step > tuning.HELPFUL * law_shift(middle, coarse)
    name = f"the law of the paths, which has not settled ({NO_SOLUTION})"
    if parting or step > tuning.MOST_LAW_SHIFT:
        yield Term(name, math.inf, Refinement.STEPS)
    elif lag > tuning.MOST_LAW_SHIFT:
        yield Term(name, math.inf, Refinement.LAW)
    elif budget.unchecked is None and not evidence.setting.is_lone:
        # What a basis misses averages out over the law of its samples, but not over another.
        for term in basis.measure(budget):
            size, uncertainty = lag * term.size, lag * term.uncertainty
            yield Term("the law of the paths", size, Refinement.LAW, uncertainty)
