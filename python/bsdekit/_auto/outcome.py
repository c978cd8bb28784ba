"""What the automatic solver returns, also when it has to stop early."""

import math
from typing import NamedTuple

import numpy as np

from .._bases import LocalPolynomials
from .._recursion import Combination, Engine, Scheme
from .._runtime.types import Array
from . import tuning
from .budget import Budget
from .refinement import Needs
from .z0_error import z0_error


class Outcome(NamedTuple):
    """`complaint` says why the tolerance was missed, if it was."""

    combination: Combination
    error: float | None
    z0_error: Array | None
    complaint: str | None


def conclude(budget: Budget, reason: str | None) -> Outcome:
    error, complaint = budget.error if budget.check else math.inf, None
    if reason is not None:
        cause = Needs(budget).cause + ", and not checked" * (budget.check is None)
        complaint = (
            f"the tolerance of {budget.evidence.tolerance.at(budget.value):.2g} was not reached"
            f"{'' if budget.worst[1].stop else ' across the region'}: "
            f"y0 = {budget.value:.6g} ± {error:.2g}, limited by {cause}; {reason}"
        )
        if abs(budget.value) <= 2 * error < math.inf:
            complaint += ". rtol cannot be met near zero; give atol"
    z_error = z0_error(budget) if error < math.inf else np.full_like(budget.finest[0].z0, math.inf)
    return Outcome(budget.combination, error, z_error, complaint)


def rough_guess(engine: Engine, seed: int, reason: str) -> Outcome:
    """For when not even one iteration has finished."""
    run = engine.finest
    if run is None:
        steps, basis = len(engine.equation.calendar.dates) + 1, LocalPolynomials(0, cells=1)
        run = engine.run(engine.job(Scheme(steps=steps, basis=basis, samples=tuning.STATES), seed))
    complaint = (
        f"the tolerance was not reached: y0 = {run.y0:.6g} is one rough run without an error bar; "
        f"{reason}"
    )
    return Outcome(Combination([(1.0, run)]), math.inf, np.full_like(run.z0, math.inf), complaint)
