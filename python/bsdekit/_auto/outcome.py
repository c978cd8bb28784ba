"""What the automatic solver returns, also when it has to stop early."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from .._bases import LocalPolynomials
from .._recursion import Combination, Engine, Run, Scheme
from .._runtime.arrays import plain
from .._runtime.errors import DivergenceError, NonFiniteError
from .._runtime.types import Array
from . import tuning
from .budget import Budget
from .refinement import Needs
from .status import Outcome, Status, decide_status, status_without_error_bar
from .z0_error import z0_error


def name_of(budget: Budget) -> str:
    return f"y0{list(budget.evidence.component) or ''}"


def _status(budgets: list[Budget], errors: Array, reason: str | None) -> Status:
    return decide_status(
        np.reshape([budget.value for budget in budgets], errors.shape),
        errors,
        budgets[0].evidence.tolerance,
        limited_by=[
            Needs(budget).cause + ", and not checked" * (budget.check is None) for budget in budgets
        ],
        stopped_because=reason,
        misses_region=[budget.excess > 1 and budget.worst[1].stop is None for budget in budgets],
    )


def _joined(combinations: list[Combination]) -> Combination:
    """The components use the same runs, but may begin at different levels."""
    weights = [{run: weight for weight, run in own.runs} for own in combinations]
    runs = [
        (np.array([own.get(run, 0.0) for own in weights]), run) for run in max(weights, key=len)
    ]
    return Combination(runs, np.array([own.shift for own in combinations]), combinations[0].lean)


def conclude(budgets: list[Budget], reason: str | None, compared: bool) -> Outcome:
    """Return the outcome of the final budgets, given the reason why refinement stopped.

    `compared` says whether the check had time for its last part, which compares the compiled
    callbacks with the user's functions. Without that, no bar may claim the tolerance.
    """
    shape = budgets[0].evidence.equation.shape
    errors = np.reshape([budget.error if budget.check else math.inf for budget in budgets], shape)
    if not compared and _status(budgets, errors, reason).converged:
        budgets, errors = [replace(b, check=None) for b in budgets], np.full(shape, math.inf)
    z0, combinations = budgets[0].finest[0].z0, [budget.combination for budget in budgets]
    z_errors = [
        z0_error(budget) if error < math.inf else np.full(z0.shape[-1], math.inf)
        for budget, error in zip(budgets, errors.flat, strict=True)
    ]
    return Outcome(
        _joined(combinations) if shape else combinations[0],
        plain(errors),
        np.reshape(z_errors, z0.shape),
        *_status(budgets, errors, reason),
    )


def _rough_run(engine: Engine, seed: int) -> Run:
    steps, basis = len(engine.equation.calendar.dates) + 1, LocalPolynomials(0, cells=1)
    return engine.run(engine.job(Scheme(steps=steps, basis=basis, samples=tuning.STATES), seed))


def prepare_rough_guess(engine: Engine, seed: int) -> None:
    """Make the rough run now if it is slow, so that its time counts towards max_time."""
    equation = engine.equation
    walls = equation.walls.distance.width if equation.walls else 0
    if max(walls, len(equation.events)) > tuning.MANY_INTERRUPTIONS:
        with contextlib.suppress(DivergenceError, NonFiniteError):  # Finer steps may cure these.
            _rough_run(engine, seed)


def rough_guess(engine: Engine, seed: int, reason: str) -> Outcome:
    """For when not even one iteration has finished."""
    run = engine.finest or _rough_run(engine, seed)
    return Outcome(
        Combination([(1.0, run)]),
        plain(np.full_like(run.y0, math.inf)),
        np.full_like(run.z0, math.inf),
        *status_without_error_bar(np.asarray(run.y0), reason),
    )
