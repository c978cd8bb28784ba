"""Other bases, for when the residuals show that the present ones miss something."""

import math

from .. import tuning
from ..budget import Budget
from ..families import AdditiveFamily, LocalFamily
from ..setting import Setting
from .features import Search


class Widening:
    """Remembers what has been tried."""

    def __init__(self) -> None:
        self._searched_thoroughly = False
        self._missed_before = math.inf
        self._exhausted = False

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
        if isinstance(family, LocalFamily) and not family.is_complete:
            return setting._replace(family=LocalFamily(dimension))
        if helped or not isinstance(family, AdditiveFamily):
            return setting.with_richer_basis()
        if dimension > tuning.CUBE_DIMENSIONS and not self._searched_thoroughly:
            engine, seed = evidence.replicates.engine, evidence.replicates.seed
            family = Search(engine, seed, evidence.tolerance.max_time, thorough=True).choose(
                family.first
            )
            self._searched_thoroughly = (
                dimension <= tuning.CHEAP_DIMENSIONS or family == setting.family
            )
        if family == setting.family:
            if dimension >= tuning.MOST_LOCAL_DIMENSIONS:
                return None
            family = LocalFamily(dimension)
        self._missed_before = math.inf
        samples = max(setting.samples, family.samples(1))
        return setting._replace(family=family, resolution=1, samples=samples)
