"""Longer segments, for a basis that misses part of the solution.

Each segment ends in a projection on the basis, and exercise turns what that misses into a bias.
Longer segments project less often, but have more noise and cost more.
"""

import math

from ..._runtime.errors import DivergenceError, NonFiniteError
from .. import tuning
from ..budget import Budget
from ..setting import Setting


class Lengthening:
    """Goes on while it pays."""

    def __init__(self) -> None:
        self._exhausted = False

    def next(self, budget: Budget) -> Setting | None:
        """Longer segments, if runs with them come so much closer to the check that they pay."""
        evidence, check = budget.evidence, budget.check
        setting = evidence.setting._replace(
            segment=tuning.SEGMENT_GROWTH * evidence.setting.segment
        )
        # Where no path stops, the check's own value is hardly touched by the levels' bias.
        matters = budget.rests_on_levels or evidence.equation.can_stop
        if self._exhausted or check is None or not matters or setting.is_lone:
            return None
        own = evidence.finest_value if evidence.equation.can_always_stop else budget.limit.value[0]
        distance = own - check.value
        if abs(distance) < max(budget.allowed, check.noise):
            return None
        self._exhausted = True
        if setting.segment > tuning.LONGEST_SEGMENT * setting.steps:
            return None
        short, replicates = evidence.values[-1][:, 0], evidence.replicates
        try:
            scheme = replicates.schemes(setting).levels[-1]
            long = evidence.own(replicates.values(scheme, len(short), False))[:, 0]
        except (DivergenceError, NonFiniteError):
            return None
        # The noise is that of equal work.
        cost = (1 + setting.segment) / (1 + evidence.setting.segment)
        before = math.hypot(distance, short.std(ddof=1))
        after = math.hypot(
            distance + long.mean() - short.mean(), long.std(ddof=1) * math.sqrt(cost)
        )
        self._exhausted = not after < tuning.WORTHWHILE_SEGMENT * before
        return None if self._exhausted else setting
