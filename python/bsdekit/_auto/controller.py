"""The loop that refines until the tolerance is met, or cannot be."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._recursion import Combination, Engine
from .._runtime.errors import DivergenceError, NonFiniteError
from .._runtime.limits import MAX_SAMPLES, MAX_STEPS, LimitError
from .._runtime.progress import OutOfTimeError
from . import tuning
from .budget import Budget, Refinement
from .evidence import Evidence
from .refinement import Needs, Refiner, StuckError
from .replicates import Replicates
from .selection import first_setting
from .setting import Setting, Tolerance
from .terms import CHECKS, ESTIMATES


class Outcome(NamedTuple):
    """`complaint` says why the tolerance was missed, if it was."""

    combination: Combination
    error: float
    complaint: str | None


class _Controller:
    def __init__(self, engine: Engine, tolerance: Tolerance, seed: int) -> None:
        self.progress = engine.progress
        self.tolerance = tolerance
        self.replicates = Replicates(engine, seed)
        self.last: Budget | None = None

    def converge(self) -> None:
        setting, refiner, pace = first_setting(self.replicates, self.tolerance), Refiner(), 0.0
        while True:
            start, work = self.progress.seconds, self.replicates.work(setting)
            if self.last and start + tuning.FORECAST_SHARE * pace * work > self.tolerance.max_time:
                raise OutOfTimeError
            self.last = budget = self._retrying(setting)
            # The first iteration always finishes, so that there is something to return.
            self.progress.deadline = self.tolerance.max_time
            self.progress.note = f"y0 = {budget.value:.6g} ± {budget.error:.2g}"
            pace = (self.progress.seconds - start) / max(work, tuning.OVERHEAD_PATH_STEPS)
            if budget.excess <= 1:
                return
            setting = refiner.next(budget)

    def _measure(self, setting: Setting) -> Budget:
        """The budget of the limit with the least error. One that meets the tolerance is checked."""
        last = self.last
        evidence = Evidence(
            self.replicates, setting, self.tolerance, last.evidence if last else None
        )
        budgets = (Budget(evidence, limit).estimated(ESTIMATES) for limit in evidence.limits)
        budget = min(budgets, key=lambda budget: budget.error + budget.errors.mean())
        # Only the checks show whether another family of bases has helped.
        doubted = last and any(Needs(last).sizes(Refinement.FAMILY, noise=False))
        if not (budget.excess <= 1 or doubted):
            return budget
        if last and last.checks is not None and last.evidence.levels == evidence.levels:
            evidence.measured = last.evidence.measured | evidence.measured
            return replace(budget, checks=last.checks)
        return budget.checked(CHECKS)

    def _retrying(self, setting: Setting, failures: int = 0) -> Budget:
        if setting.steps > MAX_STEPS or setting.samples > MAX_SAMPLES:
            raise StuckError("the limit on steps or samples was reached")
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return self._measure(setting)
        except (DivergenceError, NonFiniteError) as error:
            most = tuning.MOST_FAILURES - 1
            if isinstance(error, NonFiniteError):
                most = tuning.MOST_DRIVER_FAILURES if error.name == "driver" else 0
            if failures >= most or self.progress.seconds > self.tolerance.max_time:
                raise
        # Once an iteration has got through, its steps are known to be short enough.
        if self.last is None or failures % 2:
            setting = setting.with_twice_the_steps()
            self.replicates.coarsest = setting.steps // 4
        if self.last is not None or failures % 2:
            setting = setting._replace(samples=2 * setting.samples)
        return self._retrying(setting, failures + 1)


def _complaint(budget: Budget, reason: str) -> str:
    return (
        f"the tolerance of {budget.evidence.tolerance.at(budget.value):.2g} was not reached"
        f"{'' if budget.worst[1].stop else ' across the region'}: "
        f"y0 = {budget.value:.6g} ± {budget.error:.2g}, limited by {Needs(budget).cause}; {reason}"
    )


def solve_to_tolerance(engine: Engine, tolerance: Tolerance, seed: int) -> Outcome:
    controller, reason = _Controller(engine, tolerance, seed), None
    try:
        controller.converge()
    except OutOfTimeError:
        reason = f"max_time = {tolerance.max_time:g} s does not allow more"
    except StuckError as stuck:
        reason = str(stuck)
    except (MemoryError, LimitError, DivergenceError) as failure:
        if controller.last is None:
            raise
        reason = f"a finer scheme failed: {failure}"
    engine.progress.deadline = math.inf
    budget = controller.last
    assert budget is not None
    if budget.checks is None:
        budget = budget.checked(CHECKS)
    return Outcome(budget.combination, budget.error, reason and _complaint(budget, reason))
