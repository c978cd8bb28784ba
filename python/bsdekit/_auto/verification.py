"""Decides what to make of a limit, given the check."""

from dataclasses import replace

from .._runtime.checks import derived_seed
from .._runtime.errors import warn
from .._runtime.progress import OutOfTimeError
from . import terminal_control, tuning
from .budget import Budget
from .check import Check, Tail, find_tails
from .replicates import Replicates
from .terms import CONFIRMING, CORRECTING


class Verifier:
    """Keeps the last check, which grows while the runs stay the same."""

    def __init__(self, replicates: Replicates) -> None:
        self._replicates = replicates
        self._tails: list[Tail] | None = None
        self._check: Check | None = None

    def _all_tails(self, budget: Budget) -> list[Tail]:
        if self._tails is None:
            engine = self._replicates.engine
            steps = min(budget.evidence.setting.steps, 4 * self._replicates.coarsest)
            process = engine.equation.process
            if process.steps_exactly and steps * process.noise_dimension > tuning.TAIL_NUMBERS:
                steps = self._replicates.coarsest
            try:
                self._tails = find_tails(engine.grid(steps), engine.calendar.dates, budget.value)
            except OutOfTimeError:
                raise
            except Exception as error:
                self._tails = []
                warn(f"the tails were not examined ({error!r}), so the error bar may miss them")
        return self._tails

    def _check_of(self, budget: Budget) -> Check:
        evidence, replicates = budget.evidence, self._replicates
        setting, allowed = evidence.setting, budget.allowed
        if self._check is None or self._check.runs[0] is not budget.finest[0]:
            seed = derived_seed(
                replicates.seed, 0, setting.steps, setting.resolution, setting.samples
            )
            available = terminal_control.is_available(evidence.equation)
            mean = replicates.terminal_mean if available else None
            self._check = Check(
                replicates.engine,
                budget.finest,
                self._all_tails(budget),
                tuning.HEAVY_TAIL * allowed,
                mean,
                seed,
            )
        if replicates.control or setting.batches:
            replicates.terminal_mean.extend(max(setting.batches, tuning.FEWEST_BATCHES))
        first = min(tuning.CHECK_PATHS * setting.samples, tuning.MOST_FIRST_PATHS)
        first = tuning.LONE_PATHS if setting.is_lone else first
        self._check.extend(max(setting.paths, first), allowed / 2)
        return self._check

    def checked(self, levels: Budget) -> list[Budget]:
        """The limit with what the check leaves open, and where it can, the check's own value."""
        levels = replace(levels, check=self._check_of(levels), unchecked=levels)
        if levels.evidence.setting.is_lone:
            return [levels.with_terms(CORRECTING)]
        found = [levels.with_terms(CONFIRMING)]
        equation = levels.evidence.equation
        # The check gives y0 alone, and only to first order in its step if paths can always stop.
        if equation.region is None and not equation.payoff_at(0) and found[0].excess > 1:
            found.append(replace(levels, terms=()).with_terms(CORRECTING))
        return found
