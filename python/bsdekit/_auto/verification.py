"""Decides what to make of a limit, given the check."""

from dataclasses import replace

import numpy as np

from .._runtime.checks import derived_seed
from .._runtime.errors import warn
from .._runtime.progress import OutOfTimeError
from . import terminal_control, tuning
from .budget import Budget
from .check import Check, Passes, Tail, find_tails, summarised
from .replicates import Replicates
from .terms import CONFIRMING, CORRECTING


class Verifier:
    """Keeps the last check, which grows while the runs stay the same."""

    def __init__(self, replicates: Replicates) -> None:
        self._replicates = replicates
        self._tails: list[Tail] | None = None
        self._checks: list[Check] = []
        # What one of the tails' mass is in each component, and y0 in the tails' terms.
        self._units, self._y0 = np.ones(1), 0.0

    def _all_tails(self, budgets: list[Budget]) -> list[Tail]:
        if self._tails is None:
            engine = self._replicates.engine
            steps = min(budgets[0].evidence.setting.steps, 4 * self._replicates.coarsest)
            process = engine.equation.process
            if process.steps_exactly and steps * process.noise_dimension > tuning.TAIL_NUMBERS:
                steps = self._replicates.coarsest
            grid, self._y0 = engine.grid(steps), budgets[0].value
            if engine.equation.shape:
                y0, self._units = np.transpose([(b.value, b.allowed) for b in budgets])
                grid, self._y0 = summarised(grid, y0, self._units)
            try:
                self._tails = find_tails(grid, engine.calendar.dates, self._y0)
            except OutOfTimeError:
                raise
            except Exception as error:
                self._tails = []
                warn(f"the tails were not examined ({error!r}), so the error bar may miss them")
        return self._tails

    def _start_checks(self, budgets: list[Budget]) -> None:
        evidence, replicates = budgets[0].evidence, self._replicates
        setting, tails = evidence.setting, self._all_tails(budgets)
        seed = derived_seed(replicates.seed, 0, setting.steps, setting.resolution, setting.samples)
        pairs = list(zip(budgets, self._units.tolist(), strict=True))
        heavy = tuning.HEAVY_TAIL * min((b.allowed / unit for b, unit in pairs if unit), default=1)
        sent = [tail for tail in tails if tail.mass > heavy]
        passes = Passes(replicates.engine, budgets[0].finest, sent, abs(self._y0), seed)
        mean = (
            replicates.terminal_mean if terminal_control.is_available(evidence.equation) else None
        )
        self._checks = [
            Check(
                passes,
                b.evidence.component,
                [t.times(unit) for t in tails if unit],
                heavy * unit,
                mean,
            )
            for b, unit in pairs
        ]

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
