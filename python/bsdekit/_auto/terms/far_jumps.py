"""What lies beyond the jumps that samples make."""

from collections.abc import Iterator

import numpy as np

from .. import tuning
from ..budget import Budget, Kind, Refinement, Term
from ..check import FarJumps, examined, influence


def measure(budget: Budget) -> Iterator[Term]:
    evidence, run = budget.evidence, budget.finest[0]
    if budget.check is None or not evidence.equation.process.jumps:
        return
    grid = evidence.replicates.engine.grid(4 * evidence.replicates.coarsest)
    found = grid.remember(__name__, lambda: examined(lambda: FarJumps(grid, np.asarray(run.y0))))
    if found is None:
        return
    crowded = found.jumps > tuning.CROWDED_STEP * evidence.setting.steps
    least = min(tuning.SEEN_CHANCE, tuning.SEEN_PATHS / budget.check.paths)
    sizes, name = found.mass(least, not crowded), "jumps that no path makes"
    if np.isinf(sizes).any():
        yield Term(name, np.inf, Refinement.NONE)
        return
    size = float(evidence.own((influence(run) @ sizes.reshape(-1)).reshape(sizes.shape)))
    steps_help = crowded and np.any(found.mass(least, True) < tuning.HELPFUL * sizes)
    yield Term(name, size, Refinement.STEPS if steps_help else Refinement.PATHS, kind=Kind.FLOOR)
