"""Finds a family of bases for a problem, by pilot runs."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._bases import AdditiveBasis, arguments_of, most_functions
from ..._bases.features import (
    Feature,
    default_features,
    distinct,
    inner_features,
    softened,
    value_features,
)
from ..._recursion import Engine, Run
from ..._runtime.checks import derived_seed
from ..._runtime.types import Array
from .. import residuals, terminal_control, tuning
from ..check.second_order import curvature_bias
from ..families import AdditiveFamily, Family, LearnedFamily, LocalFamily
from ..status import Tolerance
from .learning import unlearnable
from .pilots import FAILED, Pilots, gain


class _Trial(NamedTuple):
    basis: AdditiveBasis
    run: Run | None
    scores: Array


class Search:
    """Grows an additive basis greedily. Where a few features do not do, the basis has to learn."""

    def __init__(self, engine: Engine, seed: int, tolerance: Tolerance) -> None:
        self.tolerance = tolerance
        self.deadline = tolerance.max_time / 2
        self.engine = engine
        self.dimension = engine.equation.process.dimension
        self.seed = derived_seed(seed, 0, 0)
        paths = 2 * tuning.NUMBERS_AT_ONCE // self.dimension
        self.pilots = Pilots(engine, self.seed, max(tuning.STATES, min(tuning.MOST_STATES, paths)))
        self.grid = self.pilots.grid
        self.best: _Trial
        self._unexplained: dict[Run, residuals.Unexplained] = {}

    def _pilot(self, family: Family) -> Run | None:
        samples = max(tuning.PILOT_SAMPLES, family.samples(1))
        return self.pilots.run(family.basis(1), samples)

    def _trial(self, basis: AdditiveBasis) -> _Trial:
        run = self._pilot(AdditiveFamily(self.dimension, basis))
        return _Trial(basis, run, self.pilots.scores(run))

    def _changed(self, **changes: Any) -> AdditiveBasis:
        return AdditiveBasis(**{**arguments_of(self.best.basis), **changes})

    @property
    def features(self) -> list[Feature]:
        return list(self.best.basis.features or ())

    def _gain(self, scores: Array) -> tuple[bool, float]:
        """Whether these residuals are clearly less than the best so far, and by what share."""
        share, doubt = gain(self.best.scores, scores)
        return share > max(doubt, tuning.WORTHWHILE_GAIN), share

    def _try(self, options: Iterable[AdditiveBasis], simpler: bool = False) -> bool:
        """Takes the best option if it is clearly better, or if `simpler`, not clearly worse."""
        most = tuning.MOST_PILOT_FUNCTIONS
        trials = [
            self._trial(basis)
            for basis in options
            if self.engine.progress.seconds < self.deadline
            and basis != self.best.basis
            and most_functions(basis, self.dimension, len(basis.features or ())) <= most
        ]
        if not trials:
            return False
        trial = min(trials, key=lambda trial: trial.scores.mean())
        clearly, share = self._gain(trial.scores)
        if clearly or (simpler and share > -tuning.WORTHWHILE_GAIN):
            self.best = trial
        return self.best is trial

    def _adding(self, *features: Feature) -> AdditiveBasis:
        return self._changed(features=distinct(self.grid, [*self.features, *features]))

    def _left(self) -> residuals.Unexplained | None:
        """What the best trial leaves, unless it has failed."""
        run = self.best.run
        if run is None or self.best.scores[0] == FAILED:
            return None
        if run not in self._unexplained:
            self._unexplained[run] = residuals.unexplained(run, tuning.STATES // 2, self.seed)
        return self._unexplained[run]

    def _explains_all(self, surely: bool = False) -> bool:
        if (left := self._left()) is None:
            return False
        missed, uncertainty, total = left
        negligible = tuning.NEGLIGIBLE_VARIANCE * total
        if surely:
            return bool(np.all(np.maximum(missed, 0) + 2 * uncertainty <= negligible))
        return bool(
            np.all((missed <= negligible) & (uncertainty <= tuning.UNCERTAIN_VARIANCE * negligible))
        )

    def _has_many_features(self) -> bool:
        """A network then costs less than their splines, if one run of it will do."""
        others = len(self.features) - len(unlearnable(self.grid, self.features))
        equation = self.grid.equation
        return others > tuning.FEW_FEATURES * equation.terminal.width and equation.is_plain_mean

    def _curvature(self) -> float:
        """The tolerances that the driver makes of a poor fit. NaN unless the check gives it all."""
        run, left = self.best.run, self._left()
        if run is None or left is None or not self.grid.equation.is_plain_mean:
            return math.nan
        return self._bias(run, tuning.LEARN_SHARE * left.total)

    def _bias(self, run: Run, variance: Array) -> float:
        """In tolerances, for the worst component."""
        allowed = np.array([self.tolerance.at(y0) for y0 in np.ravel(run.y0)])
        return float(np.max(curvature_bias(run, variance).size / (allowed + 1e-300)))

    def _has_to_learn(self) -> bool:
        """Whether there is no telling feature, or the driver would make too much of the rest."""
        run, left = self.best.run, self._left()
        if run is None or left is None or self._has_many_features():
            return True
        poor = bool(np.any(left.missed > tuning.LEARN_SHARE * left.total))
        return poor and self._bias(run, left.missed - left.uncertainty) > tuning.LEARN_FROM

    def _learning(self) -> LearnedFamily:
        return LearnedFamily(self.dimension, unlearnable(self.grid, self.features))

    def _soften(self, operations: dict[Feature, str]) -> None:
        for present in self.features:
            hard = present._replace(softness=0.0)
            if present in self.features and operations.get(hard) in ("minimum", "maximum"):
                soft = [softened(self.grid, hard, share) for share in tuning.SOFTNESS]
                others = [feature for feature in self.features if feature != present]
                if present == hard:
                    self._try(self._changed(features=[*others, feature]) for feature in soft)
                self._try(
                    self._changed(features=[*self.features, feature])
                    for feature in (hard, soft[0], soft[-1])
                    if feature not in self.features
                )

    def _round_off(self, inner: dict[Feature, str]) -> None:
        """Maxima and minima, which no network of one layer learns."""
        if not inner:
            inner = inner_features(self.grid, "coordinates")
            self._try(self._adding(feature) for feature in inner)
        self._soften(inner)

    def _grow(self, whole: list[Feature]) -> bool:
        """Returns whether the coordinates matter one by one, to a driver that feels errors."""
        for feature in [*whole, *inner_features(self.grid, "driver")]:
            self._try([self._adding(feature)])
        if len(self.features) > 1:
            self._try(self._changed(interactions=degree) for degree in tuning.INTERACTIONS)
        # What follows is dear in high dimension.
        if self.dimension > tuning.CHEAP_DIMENSIONS and self._explains_all():
            return False
        options = self._changed(degree=1), self._changed(coordinate_knots=tuning.COORDINATE_KNOTS)
        helps = self._try(options) or self._try([self._changed(degree=2)])
        if helps and self._curvature() > tuning.LEARN_FROM:
            return True
        for feature in self.features if len(self.features) > 1 else []:
            rest = [other for other in self.features if other != feature]
            self._try([self._changed(features=rest)], simpler=True)
        return False

    def choose(self) -> Family:
        grid = self.grid
        knots = tuning.KNOTS * (2 if grid.equation.can_stop else 1)
        self.best = self._trial(AdditiveBasis(0, features=default_features(grid), knots=knots))
        return (None if self._needs_no_better() else self._improved()) or self._additive()

    def _needs_no_better(self) -> bool:
        """Under a linear driver any fit gives y0, and E ξ takes most of its noise."""
        equation = self.grid.equation
        return (
            self.dimension > tuning.CUBE_DIMENSIONS
            and terminal_control.is_available(equation)
            and not (self._has_many_features() or inner_features(self.grid, "driver"))
            and self._curvature() < tuning.LINEAR
        )

    def _improved(self) -> Family | None:
        """Improves the additive basis, or gives a family that does better."""
        local, (inner, whole) = LocalFamily(self.dimension), value_features(self.grid)
        # Trials that share their paths are a keener test, but cost too much in high dimension.
        cheap = self.dimension <= tuning.CHEAP_DIMENSIONS
        costly, progress = self.dimension > tuning.CUBE_DIMENSIONS, self.engine.progress
        if costly and (self._has_many_features() or not self._explains_all(surely=cheap)):
            self._round_off(inner)
            if self._has_to_learn() or self._grow(whole):
                return self._learning()
        elif not costly:
            self._try([AdditiveBasis(0, features=[], coordinate_knots=tuning.KNOTS)])
        if self.grid.equation.shape or self.grid.process.is_coupled:
            # Each function is dear there, as a step evaluates it several times.
            for degree in (2, 1):
                self._try([AdditiveBasis(degree, features=[])], simpler=True)
        if self.dimension <= tuning.MOST_LOCAL_DIMENSIONS and not (
            costly and (self._explains_all() or progress.seconds > self.deadline)
        ):
            before = progress.seconds
            clearly, share = self._gain(self.pilots.scores(self._pilot(local)))
            # A first iteration cannot be cut short.
            forecast = tuning.PILOTS_PER_ITERATION * (progress.seconds - before)
            in_time = not costly or forecast < 2 * self.deadline
            if in_time and (clearly or (share > 0 and not self._explains_all())):
                return local
        learns = self.dimension == tuning.CUBE_DIMENSIONS and self._has_to_learn()
        return self._learning() if learns else None

    def _additive(self) -> AdditiveFamily:
        basis = self.best.basis
        if (
            most_functions(basis, self.dimension, len(self.features))
            == 1 + basis.knots
            == 1 + tuning.KNOTS
        ):
            basis = self._changed(knots=tuning.LONE_KNOTS)
        return AdditiveFamily(self.dimension, basis)
