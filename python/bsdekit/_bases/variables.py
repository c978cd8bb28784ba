"""What global bases are functions of: features and coordinates, centred and scaled."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._model import GridProblem
from .._runtime import checks
from .._runtime.native import core
from .._runtime.types import Array, Flags
from .features import Feature, feature_callback
from .interface import Layout


@dataclass(frozen=True)
class FeatureLayout(Layout):
    """The variables are the features and then the coordinates, as (value - centre) / scale."""

    reach: ClassVar[float]  # of a feature, where its samples end
    features: list[Any]
    centre: list[float]
    scale: list[float]

    def _callback(self, grid: GridProblem, step: int) -> core.Callback | None:
        if not (features := tuple(map(as_feature, self.features))):
            return None
        return grid.remember(
            ("callback", step, features), lambda: feature_callback(grid, step, features)
        )

    def beyond_range(self, grid: GridProblem, step: int, coordinates: Array) -> Flags:
        if (callback := self._callback(grid, step)) is None:
            return super().beyond_range(grid, step, coordinates)
        count, states = len(self.features), grid.process.states(coordinates)
        table = callback([coordinates, states], count * (1 + coordinates.shape[1]))
        scaled = (table[:, :count] - self.centre[:count]) / self.scale[:count]
        return np.asarray((np.abs(scaled) > self.reach).any(axis=1))

    def variables(self, grid: GridProblem, step: int) -> core.Variables:
        callback, count = self._callback(grid, step), len(self.features)
        return core.Variables(callback, count, self.centre, self.scale, grid.times[step])


def sample(grid: GridProblem, step: int) -> Array:
    return grid.coordinates(step, 2048 if grid.process.dimension <= 16 else 512)


def distinct_values(values: Array) -> Array:
    """An atom, such as a payoff's zero, would otherwise take many knots."""
    values = np.sort(values[np.isfinite(values)])
    return np.concatenate([values[:1], values[1:][values[1:] > values[:-1]]])


def feature_values(grid: GridProblem, step: int, feature: Feature) -> Array:
    """The distinct values, in order, of a feature on a sample of the step's law."""

    def measure() -> Array:
        u = sample(grid, step)
        x = grid.process.states(u)
        values = feature_callback(grid, step, [feature], gradients=False)([u, x], 1)[:, 0]
        return distinct_values(values)

    return grid.remember(("values", step, feature), measure)


def as_feature(item: Any) -> Feature:
    """From a name, a direction, a feature, or a feature's fields as read from a file."""
    if isinstance(item, str):
        if item not in ("terminal", "payoff"):
            raise ValueError(f"a feature's name must be 'terminal' or 'payoff', got {item!r}")
        return Feature(item)
    if isinstance(item, tuple | list) and item and isinstance(item[0], str):
        source, index, inner, softness, direction = item
        return Feature(source, index, inner, softness, tuple(direction))
    vector = checks.real_array("a feature that is not a name", item)
    if vector.ndim != 1:
        raise ValueError(f"features must be a list of names and vectors, got an item {item!r}")
    return Feature("direction", direction=tuple(vector.tolist()))


def checked_features(features: Iterable[Any] | None) -> tuple[Feature, ...] | None:
    if isinstance(features, str):
        features = [features]
    if callable(features):
        raise TypeError("features must be a list; give a function to Problem(features=...)")
    return None if features is None else tuple(map(as_feature, features))


def of_all_components(grid: GridProblem, features: Iterable[Feature]) -> tuple[Feature, ...]:
    """In a system, "terminal" and "payoff" stand for each of their columns."""
    count, names = grid.equation.columns.q.count, (Feature("terminal"), Feature("payoff"))
    found = (
        f._replace(index=k) if k else f for f in features for k in range(count if f in names else 1)
    )
    return tuple(dict.fromkeys(found)) if count > 1 else tuple(found)


def require_fitting(grid: GridProblem, features: Iterable[Feature]) -> None:
    for feature in features:
        if feature.source == "direction":
            checks.per_coordinate("a direction", feature.direction, len(grid.origin))
