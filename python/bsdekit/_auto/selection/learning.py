"""When to let a basis learn, and how to go on from there."""

import math
from collections.abc import Iterable

from ..._bases.features import Feature, inner_features
from ..._model import Equation, GridProblem
from .. import tuning
from ..budget import Budget
from ..families import Family, LearnedFamily
from ..setting import Setting


def unlearnable(grid: GridProblem, features: Iterable[Feature]) -> tuple[Feature, ...]:
    """The problem's own features, and maxima and minima. Others cost more than they help."""

    def is_extreme(feature: Feature) -> bool:
        operation = inner_features(grid, feature.source).get(feature._replace(softness=0.0))
        return operation in ("maximum", "minimum")

    return tuple(f for f in features if f.source == "features" or (f.inner and is_extreme(f)))


def learning_after(grid: GridProblem, features: Iterable[Feature], steps: int) -> Setting:
    """For when another basis has failed. A few features were then telling, and are kept."""
    features = [f for f in features if f.inner or f.source == "features"]
    kept = features if len(features) <= tuning.FEW_FEATURES else unlearnable(grid, features)
    return dear_setting(grid.equation, LearnedFamily(grid.process.dimension, tuple(kept)), steps)


def steered(budget: Budget, setting: Setting) -> Setting:
    """A new network is trained along the paths that the last one drives, if they go elsewhere."""
    last, check = budget.evidence.setting, budget.check
    if (setting.steps, setting.regressions) == (last.steps, last.regressions):
        return setting
    learns = setting.is_lone and isinstance(setting.family, LearnedFamily)
    if not (learns and check and check.passes.drift_square > tuning.STEER_FROM):
        return setting
    return setting._replace(
        steering=budget.evidence.replicates.engine.steering_by(check.passes.runs[0])
    )


def dear_setting(equation: Equation, family: Family, steps: int) -> Setting:
    """For runs that are too dear to repeat. One does where the check gives the whole answer."""
    process = equation.process
    if equation.region is not None or equation.can_always_stop or equation.payoff_at(0):
        return Setting(steps, family, 1, family.samples(1))
    # A guide's error in z enters y0 squared, and of first order it would take some sixty steps.
    affordable = process.matches_moments or process.noise_dimension <= tuning.LEARNED_NOISES
    order = 2 if affordable and not process.is_coupled and equation.driver is not None else 1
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
