"""Changes of method, which may or may not pay. Each is tried once, and kept if it does."""

from . import tuning
from .budget import Budget, Refinement, worst
from .setting import Setting


def _has_second_order(budget: Budget) -> bool:
    """Whether there are such steps, and something for them to gain."""
    equation, process = budget.evidence.equation, budget.evidence.equation.process
    if equation.can_always_stop or budget.evidence.stepping.half_order:
        return False
    if process.is_coupled or equation.jump_driver:
        return False
    if process.matches_moments:
        return equation.driver is not None
    return process.noise_dimension <= tuning.SECOND_ORDER_NOISES


class Trials:
    """`before` holds the budgets to go back to, while a trial runs."""

    def __init__(self) -> None:
        self.before: list[Budget] | None = None
        self._order_tried = False

    def vary(self, budgets: list[Budget], setting: Setting) -> Setting:
        """The setting that is to follow the budgets', by another method if that is worth a try."""
        self.before, budget = None, worst(budgets)
        if (
            not (self._order_tried or setting.is_lone)
            and setting.steps > budget.evidence.setting.steps
            and budget.size(Refinement.STEPS) > tuning.SECOND_ORDER_FROM * budget.allowed
            and _has_second_order(budget)
        ):
            self.before = budgets
            # Its extrapolation has less noise, so how many samples it needs is yet to be seen.
            samples = min(setting.samples, 2 * budget.evidence.setting.samples)
            least = setting.family.samples(setting.resolution)
            return setting._replace(order=2, samples=max(samples, least))
        return setting

    def judge(self, after: list[Budget] | None) -> list[Budget]:
        """The budgets to go on from. `after` is None if the trial has failed."""
        before, self.before, self._order_tried = self.before, None, True
        assert before is not None
        if after is None:
            return before
        old = worst(before)
        left = after[before.index(old)].size(Refinement.STEPS)
        gained = tuning.SECOND_ORDER_GAIN * left < old.size(Refinement.STEPS)
        return after if gained or worst(after).excess <= 1 else before
