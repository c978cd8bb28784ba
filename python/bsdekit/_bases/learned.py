"""A basis for high dimension that learns its own functions."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model import GridProblem
from .._runtime import checks
from .._runtime.limits import MAX_KNOTS
from .._runtime.native import core
from .._runtime.types import Array
from .features import Feature, own_features
from .interface import Basis
from .variables import (
    FeatureLayout,
    checked_features,
    feature_values,
    of_all_components,
    require_fitting,
)

MAX_UNITS = 4096
MAX_PASSES = 1000
_FORM_INPUTS = 128  # as in the core's Network
_DEVIATIONS = 3.5  # from the middle to either end of a feature's usual range


@dataclass(frozen=True)
class LearnedLayout(FeatureLayout):
    kind = "learned"
    reach = 1.5 * _DEVIATIONS
    units: int
    knots: int
    passes: int

    @property
    def size(self) -> int:
        return parameters(len(self.scale), self.units, self.knots)

    def doubles(self, responses: int, components: int = 1) -> tuple[int, int]:
        return 0, (2 + 2 * self.size) * components

    @property
    def sample_bytes(self) -> int:
        return 6 * len(self.scale) + 26

    def build(
        self, grid: GridProblem, step: int, basis: Basis | None, derived: Array | None = None
    ) -> core.Basis:
        one = core.Learned(self.variables(grid, step), self.units, self.knots, self.passes)
        count = grid.equation.columns.q.count
        return one if count == 1 else core.Stacked(one, count)


def parameters(inputs: int, units: int, knots: int) -> int:
    return inputs * (inputs * (inputs <= _FORM_INPUTS) + units + 1 + knots) + 3 * units


class LearnedBasis(Basis):
    """A function that is trained at each step, from its fit one step later. z is its gradient.

    Its inputs are the natural coordinates and the `features`, which are as for `AdditiveBasis`, and
    by default the problem's own. It is the sum of a quadratic form, a spline with `knots` knots of
    each input, and `units` functions of one learned direction each. Training goes `passes` times
    through the samples of a step.
    """

    def __init__(
        self,
        units: int = 32,
        *,
        features: Iterable[Any] | None = None,
        knots: int = 24,
        passes: int = 4,
    ) -> None:
        self.units = checks.integer("units", units, 1, MAX_UNITS)
        self.features = checked_features(features)
        self.knots = checks.integer("knots", knots, 2, MAX_KNOTS)
        self.passes = checks.integer("passes", passes, 1, MAX_PASSES)

    def _frame(self, grid: GridProblem) -> tuple[list[Feature], list[float], list[float]]:
        """The features, their centres and all scales. They hold at every step, so that one step's
        fit is nearly right at the next.
        """
        steps = sorted({min(grid.steps * k // 4, grid.steps - 1) for k in (1, 2, 3, 4)})
        kept, centres, scales = [], [], []
        require_fitting(grid, self.features or ())
        for feature in (
            own_features(grid) if self.features is None else of_all_components(grid, self.features)
        ):
            values = np.concatenate([feature_values(grid, step, feature) for step in steps])
            if len(values) and np.ptp(values) > 1e-12 * np.abs(values).max():
                kept.append(feature)
                centres.append(float(values.min() + values.max()) / 2)
                scales.append(float(np.ptp(values)) / (2 * _DEVIATIONS))
        samples = (grid.coordinates(step, 512) for step in (*steps, grid.steps))
        spreads = np.max([np.ptp(np.quantile(u, [0.16, 0.84], axis=0), axis=0) for u in samples], 0)
        return kept, centres, [*scales, *np.where(spreads > 0, spreads / 2, 1.0).tolist()]

    def _layout(self, grid: GridProblem, step: int) -> LearnedLayout:
        features, centres, scales = grid.remember(("frame", self), lambda: self._frame(grid))
        centres = centres + grid.extent(step)[0].tolist()
        return LearnedLayout(list(features), centres, scales, self.units, self.knots, self.passes)
