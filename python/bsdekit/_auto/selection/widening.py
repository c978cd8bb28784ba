"""Other bases, for when the residuals show that the present ones miss something."""

import math

from .. import tuning
from ..budget import Budget
from ..families import AdditiveFamily, LearnedFamily, LocalFamily
from ..setting import Setting
from .learning import Teaching, learning_after


class Widening:
    """Remembers what has been tried."""

    def __init__(self) -> None:
        self._missed_before = math.inf
        self._exhausted = False
        self._teaching = Teaching()

    def next(self, budget: Budget) -> Setting | None:
        """A basis that may explain more, or None if there is none left to try."""
        setting = None if self._exhausted else self._wider(budget)
        self._exhausted = setting is None
        return setting

    def _wider(self, budget: Budget) -> Setting | None:
        evidence = budget.evidence
        setting, dimension = evidence.setting, evidence.equation.process.dimension
        family, missed = setting.family, budget.check.unexplained if budget.check else 0.0
        helped, self._missed_before = missed < tuning.HELPFUL * self._missed_before, missed
        # More knots mend a near miss, but not what lies in other directions.
        helped &= budget.excess < tuning.NEAR_MISS or evidence.equation.can_stop
        if isinstance(family, LearnedFamily):
            taught = self._teaching.next(setting, missed)
            if taught or dimension >= tuning.MOST_LOCAL_DIMENSIONS:
                return taught
        elif isinstance(family, LocalFamily) and not family.is_complete:
            return setting._replace(family=LocalFamily(dimension))
        elif helped or not isinstance(family, AdditiveFamily):
            return setting.with_richer_basis()
        elif dimension > tuning.CUBE_DIMENSIONS:
            steps = max(4 * evidence.replicates.coarsest, setting.steps // 2)
            return learning_after(budget.finest[0].grid, family.first.features or (), steps)
        self._missed_before, family = math.inf, LocalFamily(dimension)
        samples = max(tuning.FEWEST_SAMPLES, family.samples(1))
        return Setting(setting.steps, family, 1, samples, order=setting.order)
