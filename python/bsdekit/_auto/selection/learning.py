"""When to let a basis learn, and how to go on from there."""

import math
from collections.abc import Iterable

from ..._bases.features import Feature, inner_features
from ..._model import Equation, GridProblem
from .. import tuning
from ..families import Family
from ..setting import Setting


def unlearnable(grid: GridProblem, features: Iterable[Feature]) -> tuple[Feature, ...]:
    """The problem's own features, and maxima and minima. Others cost more than they help."""

    def is_extreme(feature: Feature) -> bool:
        operation = inner_features(grid, feature.source).get(feature._replace(softness=0.0))
        return operation in ("maximum", "minimum")

    return tuple(f for f in features if f.source == "features" or (f.inner and is_extreme(f)))


def dear_setting(equation: Equation, family: Family, steps: int) -> Setting:
    """For runs that are too dear to repeat. One does where the check gives the whole answer."""
    process = equation.process
    if equation.region is not None or equation.can_always_stop or equation.payoff_at(0):
        return Setting(steps, family, 1, family.samples(1))
    # A guide's error in z enters y0 squared, and of first order it would take some sixty steps.
    affordable = process.matches_moments or process.noise_dimension <= tuning.LEARNED_NOISES
    order = 2 if affordable and equation.driver is not None else 1
    return Setting(steps, family, 1, family.samples(1), replicates=1, order=order)


class Teaching:
    """Grows the network or doubles the steps, and turns to the other when one gains little."""

    def __init__(self) -> None:
        self._missed = math.inf
        self._failures = 0
        self._by_steps = False

    def next(self, setting: Setting, missed: float) -> Setting | None:
        left, self._missed = missed / (self._missed + 1e-300), missed
        self._failures = 0 if left < tuning.LEARNED_GAIN else self._failures + 1
        self._by_steps ^= not left < tuning.GOOD_GAIN
        if self._failures >= tuning.MOST_LEARNING_FAILURES:
            return None
        return setting.with_twice_the_steps() if self._by_steps else setting.with_richer_basis()
