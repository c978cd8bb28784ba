"""Changes of method, which may or may not pay. Each is tried once, and kept if it does."""

from . import tuning
from .budget import Budget, Refinement
from .setting import Setting


def _has_second_order(budget: Budget) -> bool:
    """Whether there are such steps, and something for them to gain."""
    equation, process = budget.evidence.equation, budget.evidence.equation.process
    if equation.can_always_stop or budget.evidence.stepping.half_order:
        return False
    if process.matches_moments:
        return equation.driver is not None
    return process.noise_dimension <= tuning.SECOND_ORDER_NOISES


class Trials:
    """`before` is the budget to go back to, while a trial runs."""

    def __init__(self) -> None:
        self.before: Budget | None = None
        self._order_tried = False

    def vary(self, budget: Budget, setting: Setting) -> Setting:
        """The setting that is to follow the budget's, by another method if that is worth a try."""
        self.before = None
        if (
            not (self._order_tried or setting.is_lone)
            and setting.steps > budget.evidence.setting.steps
            and budget.size(Refinement.STEPS) > tuning.SECOND_ORDER_FROM * budget.allowed
            and _has_second_order(budget)
        ):
            self.before = budget
            # Its extrapolation has less noise, so how many samples it needs is yet to be seen.
            samples = min(setting.samples, 2 * budget.evidence.setting.samples)
            least = setting.family.samples(setting.resolution)
            return setting._replace(order=2, samples=max(samples, least))
        return setting

    def judge(self, after: Budget | None) -> Budget:
        """The budget to go on from. `after` is None if the trial has failed."""
        before, self.before, self._order_tried = self.before, None, True
        assert before is not None
        if after is None:
            return before
        gained = tuning.SECOND_ORDER_GAIN * after.size(Refinement.STEPS) < before.size(
            Refinement.STEPS
        )
        return after if gained or after.excess <= 1 else before
