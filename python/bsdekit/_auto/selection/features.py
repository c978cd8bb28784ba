"""Finds a family of bases for a problem, by pilot runs."""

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
from ..._runtime.blas import single_threaded
from ..._runtime.checks import derived_seed
from ..._runtime.types import Array
from .. import residuals, tuning
from ..families import AdditiveFamily, Family, LocalFamily
from .pilots import FAILED, Pilots, gain


class _Trial(NamedTuple):
    basis: AdditiveBasis
    run: Run | None
    scores: Array


class Search:
    """Grows an additive basis greedily. A `thorough` search has more samples and larger bases."""

    def __init__(self, engine: Engine, seed: int, deadline: float, thorough: bool = False) -> None:
        self.deadline = deadline
        self.engine = engine
        self.dimension = engine.equation.process.dimension
        self.seed = derived_seed(seed, 0, thorough)
        self.thorough = thorough
        self.effort = tuning.THOROUGH if thorough else 1
        paths = 2 * tuning.NUMBERS_AT_ONCE // self.dimension
        paths = max(tuning.STATES, min(tuning.MOST_STATES, paths)) * self.effort
        self.pilots = Pilots(engine, self.seed, paths)
        self.grid = self.pilots.grid
        self.best: _Trial
        self._unexplained: dict[Run, residuals.Unexplained] = {}

    def _pilot(self, family: Family) -> Run | None:
        samples = max(tuning.PILOT_SAMPLES * self.effort, family.samples(1))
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
        most = tuning.MOST_PILOT_FUNCTIONS * self.effort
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

    def _explains_all(self, surely: bool = False) -> bool:
        run = self.best.run
        if run is None or self.best.scores[0] == FAILED:
            return False
        if run not in self._unexplained:
            self._unexplained[run] = residuals.unexplained(run, tuning.STATES // 2, self.seed)
        missed, uncertainty, total = self._unexplained[run]
        negligible = tuning.NEGLIGIBLE_VARIANCE * total
        if surely:
            return max(missed, 0) + 2 * uncertainty <= negligible
        return missed <= negligible and uncertainty <= tuning.UNCERTAIN_VARIANCE * negligible

    def _directions(self) -> list[Feature]:
        """The main axes of the gradient, from a pilot that lets it point anywhere."""
        run = self._trial(self._changed(degree=max(1, self.best.basis.degree))).run
        process = self.engine.equation.process
        if run is None:
            return []
        gradients = []
        _, low, high = self.grid.extent(self.grid.steps)
        for step, x, _, _ in self.pilots.moves[1:]:
            x = x[: tuning.FEW_STATES]
            gradient = process.from_z(self.grid.times[step], x, run.fitted(step, x)[1])[0]
            gradients.append(gradient * (x if process.logarithmic else 1) * (high - low))
        table = np.nan_to_num(np.concatenate(gradients))
        with single_threaded():
            shares, axes = np.linalg.eigh(np.einsum("ni,nj->ij", table, table))
        axes = axes / np.where(high > low, high - low, np.inf)[:, None]
        return [
            Feature("direction", direction=tuple(axes[:, k].tolist()))
            for k in range(-1, -1 - min(tuning.MOST_DIRECTIONS, self.dimension), -1)
            if shares[k] > tuning.LEAST_DIRECTION * shares.sum()
        ]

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

    def _grow(self, inner: dict[Feature, str], whole: list[Feature]) -> None:
        start = self.best
        self._soften(inner)
        for feature in [*whole, *inner_features(self.grid, "driver")]:
            self._try([self._adding(feature)])
        if len(self.features) > 1:
            self._try(self._changed(interactions=degree) for degree in tuning.DEGREES[::2])
        # What follows is dear in high dimension. A thorough search can be taken up again.
        if self.dimension > tuning.CHEAP_DIMENSIONS and (
            self.best is not start if self.thorough else self._explains_all()
        ):
            return
        if not inner:
            summaries = inner_features(self.grid, "coordinates")
            self._try(self._adding(feature) for feature in summaries)
            self._soften(summaries)
        directions = self._directions()
        for count in range(1, len(directions) + 1):
            options = [
                self._adding(*directions[:count]),
                self._changed(features=directions[:count]),
            ]
            if count > 1:
                options.append(
                    self._changed(features=directions[:count], interactions=tuning.DEGREES[-1])
                )
            self._try(options)
        if len(self.features) > 1:
            self._try(self._changed(interactions=degree) for degree in tuning.DEGREES[::2])
        self._try(
            [self._changed(degree=1), self._changed(coordinate_knots=tuning.COORDINATE_KNOTS)]
        )
        for degree in tuning.DEGREES:
            if degree > self.best.basis.degree and not self._try([self._changed(degree=degree)]):
                break
        for feature in self.features if len(self.features) > 1 else []:
            rest = [other for other in self.features if other != feature]
            self._try([self._changed(features=rest)], simpler=True)

    def choose(self, start: AdditiveBasis | None = None) -> Family:
        grid, local = self.grid, LocalFamily(self.dimension)
        inner, whole = value_features(grid)
        first = default_features(grid)
        knots = tuning.KNOTS * (2 if grid.equation.can_stop else 1)
        self.best = self._trial(start or AdditiveBasis(0, features=first, knots=knots))
        # Trials that share their paths are a keener test, but cost too much in high dimension.
        cheap = self.dimension <= tuning.CHEAP_DIMENSIONS
        costly, progress = self.dimension > tuning.CUBE_DIMENSIONS, self.engine.progress
        if costly and (self.thorough or not self._explains_all(surely=cheap)):
            self._grow(inner, whole)
        elif not costly:
            self._try([AdditiveBasis(0, features=[], coordinate_knots=tuning.KNOTS)])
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
        basis = self.best.basis
        if (
            most_functions(basis, self.dimension, len(self.features))
            == 1 + basis.knots
            == 1 + tuning.KNOTS
        ):
            basis = self._changed(knots=tuning.LONE_KNOTS)
        return AdditiveFamily(self.dimension, basis)
