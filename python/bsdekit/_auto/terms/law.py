"""What remains of the iteration on the law of a coupled process.

Fits are good only where their samples start. And if the paths of two levels part, as they do where
a solution blows up, their values may still agree by symmetry.
"""

import math
from collections.abc import Iterator

from ..._recursion import NO_SOLUTION, law_shift
from .. import tuning
from ..budget import Budget, Refinement, Term
from . import basis


def measure(budget: Budget) -> Iterator[Term]:
    evidence, run = budget.evidence, budget.finest[0]
    if not evidence.equation.process.is_coupled:
        return
    coarser = evidence.levels[-2][0]
    lag, step = run.grid.remember(
        ("law", run.seed, run.scheme),
        lambda: (law_shift(run.grid, run.own_grid), law_shift(run.own_grid, coarser.own_grid)),
    )
    name = f"the law of the paths, which has not settled ({NO_SOLUTION})"
    if step > tuning.MOST_LAW_SHIFT:
        yield Term(name, math.inf, Refinement.STEPS)
    elif lag > tuning.MOST_LAW_SHIFT:
        yield Term(name, math.inf, Refinement.LAW)
    elif budget.unchecked is None and not evidence.setting.is_lone:
        # What a basis misses averages out over the law of its samples, but not over another.
        for term in basis.measure(budget):
            size, uncertainty = lag * term.size, lag * term.uncertainty
            yield Term("the law of the paths", size, Refinement.LAW, uncertainty)
