"""Finds a family of bases for a problem, by pilot runs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._bases import AdditiveBasis
from .._checks import derived_seed
from .._engine import Engine
from .._features import Feature, distinct, inner_features, own_features, softened
from .._run import Run
from .._types import Array
from . import audit
from .ladders import CUBE_DIMENSIONS, MOST_LOCAL_DIMENSIONS, AdditiveLadder, Ladder, LocalLadder
from .pilots import FAILED, Pilots, gain, pilot_mesh
from .rounds import Tolerance
from .shapes import shaped

_KNOTS = 12
_LONE_KNOTS = 17
_SOFTNESS = (0.15, 0.3, 0.6)
CHEAP_DIMENSIONS = 16
_WORTHWHILE = 0.01  # of the score


class _Trial(NamedTuple):
    basis: AdditiveBasis
    run: Run | None
    residuals: Array


class Search:
    """Grows an additive basis greedily. A `thorough` search has more samples and larger bases."""

    def __init__(self, engine: Engine, seed: int, deadline: float, thorough: bool = False) -> None:
        self.deadline = deadline
        self.engine = engine
        self.dimension = engine.problem.forward.dimension
        self.seed = derived_seed(seed, 0, thorough)
        self.thorough = thorough
        paths = max(1024, min(4096, 65536 // self.dimension)) * (1 + 3 * thorough)
        self.pilots = Pilots(engine, self.seed, paths)
        self.mesh = self.pilots.mesh
        self.best: _Trial
        self._audits: dict[Run, audit.Unexplained] = {}

    def _pilot(self, ladder: Ladder) -> Run | None:
        samples = max(4096 * (1 + 3 * self.thorough), ladder.samples(1))
        return self.pilots.run(ladder.basis(1), samples)

    def _trial(self, basis: AdditiveBasis) -> _Trial:
        run = self._pilot(AdditiveLadder(self.dimension, basis))
        return _Trial(basis, run, self.pilots.residuals(run))

    def _changed(self, **changes: Any) -> AdditiveBasis:
        return AdditiveBasis(**{**self.best.basis._arguments(), **changes})

    @property
    def features(self) -> list[Feature]:
        return list(self.best.basis.features or ())

    def _gain(self, residuals: Array) -> tuple[bool, float]:
        """Whether these residuals are clearly less than the best so far, and by what share."""
        share, doubt = gain(self.best.residuals, residuals)
        return share > max(doubt, _WORTHWHILE), share

    def _try(self, options: Iterable[AdditiveBasis], simpler: bool = False) -> bool:
        """Takes the best option if it is clearly better, or if `simpler`, not clearly worse."""
        most = 520 if self.thorough else 130
        trials = [
            self._trial(basis)
            for basis in options
            if self.engine.progress.seconds < self.deadline
            and basis != self.best.basis
            and basis._size(self.dimension, len(basis.features or ())) <= most
        ]
        if not trials:
            return False
        trial = min(trials, key=lambda trial: trial.residuals.mean())
        clearly, share = self._gain(trial.residuals)
        if clearly or (simpler and share > -_WORTHWHILE):
            self.best = trial
        return self.best is trial

    def _adding(self, *features: Feature) -> AdditiveBasis:
        return self._changed(features=distinct(self.mesh, [*self.features, *features]))

    def _explains_all(self, surely: bool = False) -> bool:
        run = self.best.run
        if run is None or self.best.residuals[0] == FAILED:
            return False
        if run not in self._audits:
            self._audits[run] = audit.unexplained(run, 512, self.seed)
        missed, uncertainty, total = self._audits[run]
        negligible = audit.NEGLIGIBLE_VARIANCE * total
        if surely:
            return max(missed, 0) + 2 * uncertainty <= negligible
        return missed <= negligible and uncertainty <= 5 * negligible

    def _directions(self) -> list[Feature]:
        """The main axes of the gradient, from a pilot that lets it point anywhere."""
        run = self._trial(self._changed(degree=max(1, self.best.basis.degree))).run
        forward = self.engine.problem.forward
        if run is None:
            return []
        gradients = []
        _, low, high = self.mesh.extent(self.mesh.steps)
        for step, x, _, _ in self.pilots.moves[1:]:
            x = x[:256]
            gradient = forward._from_z(self.mesh.times[step], x, run.at(step, x).z)[0]
            gradients.append(gradient * (x if forward._logarithmic else 1) * (high - low))
        table = np.nan_to_num(np.concatenate(gradients))
        shares, axes = np.linalg.eigh(np.einsum("ni,nj->ij", table, table))
        axes = axes / np.where(high > low, high - low, np.inf)[:, None]
        return [
            Feature("direction", direction=tuple(axes[:, k].tolist()))
            for k in range(-1, -1 - min(3, self.dimension), -1)
            if shares[k] > 0.02 * shares.sum()
        ]

    def _soften(self, operations: dict[Feature, str]) -> None:
        for present in self.features:
            hard = present._replace(softness=0.0)
            if present in self.features and operations.get(hard) in ("minimum", "maximum"):
                soft = [softened(self.mesh, hard, share) for share in _SOFTNESS]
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
        for feature in [*whole, *inner_features(self.mesh, "driver")]:
            self._try([self._adding(feature)])
        if len(self.features) > 1:
            self._try(self._changed(interactions=degree) for degree in (2, 4))
        # What follows is dear in high dimension. A thorough search can be taken up again.
        if self.dimension > CHEAP_DIMENSIONS and (
            self.best is not start if self.thorough else self._explains_all()
        ):
            return
        if not inner:
            summaries = inner_features(self.mesh, "coordinates")
            self._try(self._adding(feature) for feature in summaries)
            self._soften(summaries)
        directions = self._directions()
        for count in range(1, len(directions) + 1):
            options = [
                self._adding(*directions[:count]),
                self._changed(features=directions[:count]),
            ]
            if count > 1:
                options.append(self._changed(features=directions[:count], interactions=4))
            self._try(options)
        if len(self.features) > 1:
            self._try(self._changed(interactions=degree) for degree in (2, 4))
        self._try([self._changed(degree=1), self._changed(coordinate_knots=4)])
        for degree in (2, 3, 4):
            if degree > self.best.basis.degree and not self._try([self._changed(degree=degree)]):
                break
        for feature in self.features if len(self.features) > 1 else []:
            rest = [other for other in self.features if other != feature]
            self._try([self._changed(features=rest)], simpler=True)

    def choose(self, start: AdditiveBasis | None = None) -> Ladder:
        mesh, local = self.mesh, LocalLadder(self.dimension)
        inner = inner_features(mesh, "terminal") | inner_features(mesh, "payoff")
        whole = [Feature("terminal"), *[Feature("payoff")] * bool(mesh.problem.exercise)]
        first = distinct(mesh, [*own_features(mesh), *(inner or whole)])
        # The kink where exercise begins takes more knots than a smooth solution does.
        knots = _KNOTS * (2 if mesh.problem.exercise else 1)
        self.best = self._trial(start or AdditiveBasis(0, features=first, knots=knots))
        # Trials that share their paths are a keener test, but cost too much in high dimension.
        cheap = self.dimension <= CHEAP_DIMENSIONS
        costly, progress = self.dimension > CUBE_DIMENSIONS, self.engine.progress
        if costly and (self.thorough or not self._explains_all(surely=cheap)):
            self._grow(inner, whole)
        if self.dimension <= MOST_LOCAL_DIMENSIONS and not (
            costly and (self._explains_all() or progress.seconds > self.deadline)
        ):
            before = progress.seconds
            clearly, share = self._gain(self.pilots.residuals(self._pilot(local)))
            # A first round costs about 25 pilots, and cannot be cut short.
            in_time = not costly or 25 * (progress.seconds - before) < 2 * self.deadline
            if in_time and (clearly or (share > 0 and not self._explains_all())):
                return local
        basis = self.best.basis
        # The knots of a spline that stands alone cost next to no time.
        if basis._size(self.dimension, len(self.features)) == 1 + basis.knots == 1 + _KNOTS:
            basis = self._changed(knots=_LONE_KNOTS)
        return AdditiveLadder(self.dimension, basis)


def choose_ladder(engine: Engine, seed: int, tolerance: Tolerance) -> Ladder:
    """Cubes do for few dimensions, unless the problem has features that may do better."""
    problem = engine.problem
    dimension = problem.forward.dimension
    ladder: Ladder = LocalLadder(dimension)
    if dimension > CUBE_DIMENSIONS or (
        dimension > 1
        and (problem.features is not None or inner_features(pilot_mesh(engine), "terminal"))
    ):
        ladder = Search(engine, seed, tolerance.max_time / 2).choose()
    return shaped(engine, ladder, tolerance, seed) if isinstance(ladder, LocalLadder) else ladder
