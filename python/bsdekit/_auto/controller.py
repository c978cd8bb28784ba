"""The loop that refines until the tolerance is met, or cannot be."""

import math
from collections.abc import Sequence

import numpy as np

from .._bases.features import default_features
from .._recursion import Engine, without_solution
from .._runtime.arrays import Component
from .._runtime.errors import DivergenceError, NonFiniteError, without_scheme_advice
from .._runtime.limits import MAX_SAMPLES, MAX_STEPS, LimitError
from .._runtime.progress import OutOfTimeError
from . import tuning
from .budget import Budget, Refinement, worst
from .evidence import Evidence
from .families import LearnedFamily
from .outcome import conclude, name_of, prepare_rough_guess, rough_guess
from .refinement import Needs, Refiner, StuckError, paths_needed
from .replicates import Replicates
from .selection import first_setting, learning_after, steered
from .setting import Setting
from .status import Outcome, Tolerance
from .stiffness import StiffError
from .terms import ESTIMATES
from .trials import Trials
from .verification import Verifier


class _Controller:
    """`last` holds the budgets to refine, one for each component, and `best` the checked ones with
    the least error.
    """

    def __init__(self, engine: Engine, tolerance: Tolerance, seed: int) -> None:
        self.progress = engine.progress
        self.tolerance = tolerance
        self.replicates = Replicates(engine, seed)
        self.verifier = Verifier(self.replicates)
        self.trials = Trials()
        self.last: list[Budget] | None = None
        self.best: list[Budget] | None = None
        self.obstacle = ""
        self._may_learn = engine.equation.process.dimension > 1

    def converge(self) -> None:
        setting, refiner, pace = first_setting(self.replicates, self.tolerance), Refiner(), 0.0
        while True:
            start, work = self.progress.seconds, self._work(setting)
            self.last = budgets = (
                self._trying(setting) if self.trials.before else self._retrying(setting)
            )
            budget = worst(budgets)
            self.progress.note = f"{name_of(budget)} = {budget.value:.6g} ± {budget.error:.2g}"
            if budget.excess <= 1 and all(own.check for own in budgets):
                self.best = budgets
                if any(own.is_zero for own in budgets):
                    raise StuckError("the value is zero within its error")
                return
            pace = (self.progress.seconds - start) / max(work, tuning.OVERHEAD_PATH_STEPS)
            left = (self.tolerance.max_time - self.progress.seconds) / tuning.FORECAST_SHARE
            for option in refiner.options(budget):
                setting = steered(budget, self.trials.vary(budgets, option))
                if pace * self._work(setting) < left:
                    break
            else:
                raise OutOfTimeError

    def _work(self, setting: Setting) -> float:
        return self.replicates.work(setting) + tuning.CHECK_COST * setting.paths * setting.steps

    def _spent(self, setting: Setting) -> float:
        return self.replicates.spent * setting.family.dearness(setting.resolution)

    def _levels(self, setting: Setting, last: Budget | None, component: Component) -> Budget:
        evidence = Evidence(
            self.replicates, setting, self.tolerance, last.evidence if last else None, component
        )
        sources = [] if setting.is_lone else ESTIMATES
        budgets = (Budget(evidence, limit).with_terms(sources) for limit in evidence.limits)
        return min(budgets, key=lambda budget: budget.error + budget.errors.mean())

    def _measure(self, setting: Setting) -> list[Budget]:
        self._may_learn &= not isinstance(setting.family, LearnedFamily)
        components = self.replicates.engine.equation.components
        lasts: Sequence[Budget | None] = self.last or [None] * len(components)
        levels = [self._levels(setting, *pair) for pair in zip(lasts, components, strict=True)]
        same_runs = lasts[0] and lasts[0].evidence.levels == levels[0].evidence.levels
        # A check is worth its cost if it may end the solve, or is small beside the runs to come.
        if (
            worst(levels).excess <= 1
            or (same_runs and any(last and last.check for last in lasts))
            or self._spent(setting) > tuning.CHECK_AFTER
            or Needs(worst(levels), math.inf).noise > tuning.CHECK_NOISE
        ):
            self.last = self.last or levels
            return self.check(levels)
        return levels

    def check(self, levels: list[Budget]) -> list[Budget]:
        """Keeps the best of the checked budgets, and returns the most promising."""
        checked = self.verifier.checked(levels)
        sharpest = [
            next((b for b in own if b.excess <= 1), min(own, key=lambda b: b.excess))
            for own in checked
        ]
        if self.best is None or not _is_better(self.best, sharpest):
            self.best = sharpest
        return list(map(self._promising, levels, checked, sharpest))

    def _promising(self, levels: Budget, checked: list[Budget], sharpest: Budget) -> Budget:
        if (
            min(sharpest.excess, levels.excess) <= 1
            or Needs(sharpest).ranked[0] is Refinement.FAMILY
        ):
            return sharpest
        for own in checked[1:]:
            needs = Needs(own, math.inf)
            cost = tuning.CHECK_COST * paths_needed(own, needs) * own.evidence.setting.steps
            cheap = needs.bias < tuning.HARMLESS and cost < tuning.CHECK_OUTLAY * self._spent(
                own.evidence.setting
            )
            # No refinement takes the levels' samples into a heavy tail that they miss.
            assert own.check is not None
            missed = own.check.tails and abs(own.shift) > own.check.noise + levels.error
            if cheap or own.excess < tuning.HELPFUL * levels.excess or missed:
                return own
        # A long solve may run out of time, so its check keeps up with its levels.
        lags = Needs(checked[0], math.inf).shares[Refinement.PATHS] > tuning.LAG * levels.excess
        return checked[0] if lags and self.replicates.spent > tuning.CHECK_AFTER else levels

    def _trying(self, setting: Setting) -> list[Budget]:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return self.trials.judge(self._measure(setting))
        except (StiffError, DivergenceError, NonFiniteError):
            return self.trials.judge(None)
        finally:
            self.replicates.cancel()

    def _retrying(self, setting: Setting) -> list[Budget]:
        """Long steps and thin samples can blow up a sound problem, so it tries finer settings.

        So can the outer pieces of a basis, and a network has none.
        """
        failures, samples, replicates = 0, setting.samples, self.replicates
        coarsest = replicates.coarsest
        while setting.steps <= MAX_STEPS and setting.samples <= MAX_SAMPLES:
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    return self._measure(setting)
            except StiffError as stiff:
                self.obstacle = f"{stiff}, and "
                growth = np.clip(stiff.factor, *tuning.STIFF_GROWTH)
                replicates.coarsest = replicates.engine.calendar.fewest_steps(
                    int(growth * stiff.steps)
                )
                setting = setting._replace(steps=4 * replicates.coarsest, samples=samples)
            except (DivergenceError, NonFiniteError) as error:
                if failures >= _most_failures(error):
                    raise
                if failures == tuning.FAILURES_BEFORE_LEARNING and self._may_learn:
                    replicates.coarsest, grid = coarsest, replicates.engine.grid(4 * coarsest)
                    setting = learning_after(grid, default_features(grid), grid.steps)
                    failures, samples = failures + 1, setting.samples
                    continue
                # Once an iteration has got through, its steps are known to be short enough.
                if self.last is None or failures % 2:
                    setting = setting.with_twice_the_steps()
                    replicates.coarsest = setting.steps // 4
                if self.last is not None or failures % 2:
                    setting = setting._replace(samples=2 * setting.samples)
                failures += 1
            finally:
                replicates.cancel()
        raise StuckError("the limit on steps or samples was reached")


def _most_failures(error: Exception) -> int:
    if not isinstance(error, NonFiniteError):
        return tuning.MOST_FAILURES
    return tuning.MOST_DRIVER_FAILURES if error.name.endswith("driver") else 0


def _is_better(old: list[Budget], new: list[Budget]) -> bool:
    """An older result counts only if the newer one does not contradict it."""
    pairs = list(zip(old, new, strict=True))
    first, second = max(pairs, key=lambda pair: max(budget.excess for budget in pair))
    return first.error < second.error < math.inf and all(
        abs(a.value - b.value) <= a.error + b.error / 2 for a, b in pairs
    )


def solve_by_regression(engine: Engine, tolerance: Tolerance, seed: int) -> Outcome:
    controller, reason, compared = _Controller(engine, tolerance, seed), None, False
    prepare_rough_guess(engine, seed)
    engine.progress.deadline = tolerance.deadline
    try:
        try:
            controller.converge()
        except StuckError as stuck:
            reason = str(stuck)
        except OutOfTimeError:
            reason = f"max_time = {tolerance.max_time:g} s does not allow more"
        except (MemoryError, LimitError, DivergenceError) as failure:
            if controller.last is None:
                if engine.equation.process.is_coupled and isinstance(failure, DivergenceError):
                    raise without_solution(failure) from failure
                raise
            reason = f"a finer scheme failed: {without_scheme_advice(failure)}"
        if controller.best is None and controller.last:
            controller.check(controller.last)
        if controller.best and (check := controller.best[0].check):
            check.passes.compare_callbacks()
            compared = True
    except OutOfTimeError:
        reason = reason or f"max_time = {tolerance.max_time:g} s does not allow the whole check"
    finally:
        engine.progress.deadline = math.inf
    if budgets := controller.best or controller.last:
        return conclude(budgets, reason, compared)
    return rough_guess(engine, seed, f"{controller.obstacle}{reason}")
