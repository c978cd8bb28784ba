"""Decides what to make of a limit, given the check."""

from dataclasses import replace

import numpy as np

from .._runtime.checks import derived_seed
from .._runtime.types import Array
from . import terminal_control, tuning
from .budget import Budget
from .check import Check, Passes, Tail, examined, find_tails, tails_of_system
from .replicates import Replicates
from .terms import CONFIRMING, CORRECTING


class Verifier:
    """Keeps the last check, which grows while the runs stay the same."""

    def __init__(self, replicates: Replicates) -> None:
        self._replicates = replicates
        self._tails: list[tuple[Tail, Array]] | None = None
        self._checks: list[Check] = []

    def _find_tails(self, budgets: list[Budget]) -> list[tuple[Tail, Array]]:
        """Each with what one of its mass is in each component."""
        engine, coarsest = self._replicates.engine, self._replicates.coarsest
        steps, process = (
            min(budgets[0].evidence.setting.steps, 4 * coarsest),
            engine.equation.process,
        )
        if process.steps_exactly and steps * process.noise_dimension > tuning.TAIL_NUMBERS:
            steps = coarsest
        if engine.equation.shape:
            y0, allowed = np.transpose([(budget.value, budget.allowed) for budget in budgets])
            return tails_of_system(engine.grid(steps), budgets[0].finest[0], y0, allowed)
        found = find_tails(engine.grid(steps), engine.calendar.dates, budgets[0].value)
        return [(tail, np.ones(1)) for tail in found]

    def _start_checks(self, budgets: list[Budget]) -> None:
        evidence, replicates = budgets[0].evidence, self._replicates
        if self._tails is None:
            self._tails = examined(lambda: self._find_tails(budgets)) or []
        setting, runs = evidence.setting, budgets[0].finest
        seed = derived_seed(replicates.seed, 0, setting.steps, setting.resolution, setting.samples)
        heavy = tuning.HEAVY_TAIL * np.array([budget.allowed for budget in budgets])
        sizes = np.abs(runs[0].held0) + 1e-300
        sent = [
            tail.times(float(np.minimum(units / sizes, 1e300).max()))
            for tail, units in self._tails
            if (min(tail.mass, 1e300) * units > heavy).any()
        ]
        passes = Passes(replicates.engine, runs, sent, seed)
        mean = (
            replicates.terminal_mean if terminal_control.is_available(evidence.equation) else None
        )
        self._checks = []
        for k, budget in enumerate(budgets):
            own = [tail.times(float(units[k])) for tail, units in self._tails if units[k]]
            self._checks.append(Check(passes, budget.evidence.component, own, heavy[k], mean))

    def checked(self, levels: list[Budget]) -> list[list[Budget]]:
        """For each component: the limit with what the check leaves open, and where it can, the
        check's own value.
        """
        replicates, setting = self._replicates, levels[0].evidence.setting
        if not self._checks or self._checks[0].passes.runs[0] is not levels[0].finest[0]:
            self._start_checks(levels)
        if replicates.control or setting.batches:
            replicates.terminal_mean.extend(max(setting.batches, tuning.FEWEST_BATCHES))
        first = min(tuning.CHECK_PATHS * setting.samples, tuning.MOST_FIRST_PATHS)
        first = tuning.LONE_PATHS if setting.is_lone else first
        for budget, check in zip(levels, self._checks, strict=True):
            check.extend(max(setting.paths, first), budget.allowed / 2)
        return list(map(_checked, levels, self._checks))


def _checked(levels: Budget, check: Check) -> list[Budget]:
    levels = replace(levels, check=check, unchecked=levels)
    if levels.evidence.setting.is_lone:
        return [levels.with_terms(CORRECTING)]
    found = [levels.with_terms(CONFIRMING)]
    equation = levels.evidence.equation
    # The check gives y0 alone, and only to first order in its step if paths can always stop.
    if equation.region is None and not equation.payoff_at(0) and found[0].excess > 1:
        found.append(replace(levels, terms=()).with_terms(CORRECTING))
    return found
