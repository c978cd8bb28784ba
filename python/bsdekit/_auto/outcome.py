"""What the automatic solver returns, also when it has to stop early."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._bases import LocalPolynomials
from .._recursion import Combination, Engine, Scheme
from .._runtime.arrays import plain
from .._runtime.types import Array
from . import tuning
from .budget import Budget, worst
from .refinement import Needs
from .z0_error import z0_error


class Outcome(NamedTuple):
    """`complaint` says why the tolerance was missed, if it was."""

    combination: Combination
    error: Any
    z0_error: Array | None
    complaint: str | None


def name_of(budget: Budget) -> str:
    return f"y0{list(budget.evidence.component) or ''}"


def _error(budget: Budget) -> float:
    return budget.error if budget.check else math.inf


def _complaint(budget: Budget, reason: str) -> str:
    cause, error = (
        Needs(budget).cause + ", and not checked" * (budget.check is None),
        _error(budget),
    )
    complaint = (
        f"the tolerance of {budget.evidence.tolerance.at(budget.value):.2g} was not reached"
        f"{'' if budget.worst[1].stop else ' across the region'}: "
        f"{name_of(budget)} = {budget.value:.6g} ± {error:.2g}, limited by {cause}; {reason}"
    )
    if abs(budget.value) <= 2 * error < math.inf:
        complaint += ". rtol cannot be met near zero; give atol"
    return complaint


def _joined(combinations: list[Combination]) -> Combination:
    """The components use the same runs, but may begin at different levels."""
    weights = [{run: weight for weight, run in own.runs} for own in combinations]
    runs = [
        (np.array([own.get(run, 0.0) for own in weights]), run) for run in max(weights, key=len)
    ]
    return Combination(runs, np.array([own.shift for own in combinations]), combinations[0].lean)


def conclude(budgets: list[Budget], reason: str | None) -> Outcome:
    shape, failed = budgets[0].evidence.equation.shape, worst(budgets)
    if failed.excess <= 1:
        failed = next((budget for budget in budgets if budget.is_zero), failed)
    z0, combinations = budgets[0].finest[0].z0, [budget.combination for budget in budgets]
    z_errors = [
        z0_error(budget) if _error(budget) < math.inf else np.full(z0.shape[-1], math.inf)
        for budget in budgets
    ]
    return Outcome(
        _joined(combinations) if shape else combinations[0],
        plain(np.reshape([_error(budget) for budget in budgets], shape)),
        np.reshape(z_errors, z0.shape),
        None if reason is None else _complaint(failed, reason),
    )


def rough_guess(engine: Engine, seed: int, reason: str) -> Outcome:
    """For when not even one iteration has finished."""
    run = engine.finest
    if run is None:
        steps, basis = len(engine.equation.calendar.dates) + 1, LocalPolynomials(0, cells=1)
        run = engine.run(engine.job(Scheme(steps=steps, basis=basis, samples=tuning.STATES), seed))
    value, error = (
        ", ".join(f"{y:.6g}" for y in np.ravel(run.y0)),
        plain(np.full_like(run.y0, math.inf)),
    )
    complaint = (
        f"the tolerance was not reached: y0 = {value} is one rough run without an error bar; "
        f"{reason}"
    )
    return Outcome(Combination([(1.0, run)]), error, np.full_like(run.z0, math.inf), complaint)
