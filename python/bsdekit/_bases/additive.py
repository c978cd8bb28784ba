"""A basis for high dimension: a global polynomial, plus splines of features and coordinates."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from .._model import GridProblem
from .._runtime import checks
from .._runtime.limits import MAX_DEGREE, MAX_KNOTS
from .._runtime.native import core
from .._runtime.types import Array, Nodes
from .features import Feature, default_features
from .interface import Basis, require_functions
from .variables import (
    FeatureLayout,
    checked_features,
    distinct_values,
    feature_values,
    of_all_components,
    require_fitting,
    sample,
)


@dataclass(frozen=True)
class AdditiveLayout(FeatureLayout):
    kind = "additive"
    reach = 1.3
    products: list[list[int]]
    splines: list[tuple[int, list[float]]]

    @property
    def size(self) -> int:
        return 1 + len(self.products) + sum(len(knots) for _, knots in self.splines)

    def doubles(self, responses: int, components: int = 1) -> tuple[int, int]:
        return 2 * (2 * self.size + 1 + components) ** 2, 2 * self.size * components

    def build(
        self, grid: GridProblem, step: int, basis: Basis | None, derived: Array | None = None
    ) -> core.Basis:
        count = grid.equation.columns.q.count
        return core.Additive(self.variables(grid, step), self.products, self.splines, count)


@lru_cache
def _knot_ranks(count: int, size: int) -> tuple[Nodes, Nodes, Array]:
    """Knots at even normal scores, which reach further out the more they are.

    Each is a value among `size` sorted ones, plus a multiple of its distance from an inner one. So
    the knots go on beyond a sample, and a richer basis also mends the tails.
    """
    normal = NormalDist()
    reach = -normal.inv_cdf(0.5 / count**2.8) if count > 1 else 0.0
    scores, seen = np.linspace(-reach, reach, count), -normal.inv_cdf(min(4 / size, 0.2))
    outer = np.clip(scores, -seen, seen)
    ranks = [
        np.rint([normal.cdf(score) * (size - 1) for score in row]).astype(np.int32)
        for row in (outer, 0.7 * outer)
    ]
    return ranks[0], ranks[1], np.abs(scores - outer) / (0.3 * seen)


def _knots(values: Array, count: int) -> list[float]:
    """For distinct sorted values."""
    outer, inner, beyond = _knot_ranks(count, len(values))
    knots: list[float] = (values[outer] + beyond * (values[outer] - values[inner])).tolist()
    # Knots crowd where a law ends abruptly, as a square's does at zero. Each of their thin cells
    # would add a bias of the order of one over the samples.
    gaps = sorted(high - low for low, high in itertools.pairwise(knots))
    least = max(gaps[len(gaps) // 2] / 4 if gaps else 0.0, 1e-6)
    kept = knots[:1]
    for knot in knots[1:]:
        if knot - kept[-1] > least:
            kept.append(knot)
    return kept


def _mixed_products(variables: Iterable[int], degree: int, pure: bool) -> list[list[int]]:
    variables = list(variables)
    return [
        list(product)
        for order in range(1, degree + 1)
        for product in itertools.combinations_with_replacement(variables, order)
        if pure or product[0] != product[-1]
    ]


class AdditiveBasis(Basis):
    """A basis whose size need not grow with the dimension. z is fitted along its gradients.

    It is the sum of a polynomial of total degree `degree` in the natural coordinates, a quadratic
    spline with `knots` knots of each feature, a spline with `coordinate_knots` knots of each
    coordinate, and products of features up to degree `interactions`.

    `features` lists "terminal", "payoff" and direction vectors. By default they are the problem's
    own features, and the sums, products and extremes inside ξ and the payoff, or else ξ itself.
    """

    def __init__(
        self,
        degree: int = 1,
        *,
        features: Iterable[Any] | None = None,
        knots: int = 8,
        coordinate_knots: int = 0,
        interactions: int = 0,
    ) -> None:
        self.degree = checks.integer("degree", degree, 0, MAX_DEGREE)
        self.features = checked_features(features)
        self.knots = checks.integer("knots", knots, 1, MAX_KNOTS)
        self.coordinate_knots = checks.integer("coordinate_knots", coordinate_knots, 0, MAX_KNOTS)
        self.interactions = checks.integer("interactions", interactions, 0, MAX_DEGREE)

    def _features(self, grid: GridProblem) -> tuple[Feature, ...]:
        if self.features is not None:
            require_fitting(grid, self.features)
            return of_all_components(grid, self.features)
        return grid.remember("default features", lambda: tuple(default_features(grid)))

    def _layout(self, grid: GridProblem, step: int) -> AdditiveLayout:
        mean, low, high = grid.extent(step)
        dimension = len(mean)
        features = self._features(grid)
        require_functions(
            self, most_functions(self, dimension, len(features)), "Use a lower degree"
        )
        if (low == high).all():
            # At a single point, the linear functions give the whole gradient.
            linear = [[k] for k in range(dimension)]
            return AdditiveLayout([], mean.tolist(), [1.0] * dimension, linear, [])

        kept, centre, scale, splines = [], [], [], []
        for feature in features:
            values = feature_values(grid, step, feature)
            if len(values) and values[-1] - values[0] > 1e-12 * abs(values[0]):
                kept.append(feature)
                centre.append(float(values[0] + values[-1]) / 2)
                scale.append(float(values[-1] - values[0]) * 0.6)
                splines.append(
                    (len(kept) - 1, _knots((values - centre[-1]) / scale[-1], self.knots))
                )

        count = len(kept)
        spread = np.flatnonzero(high > low).tolist()
        centre += ((low + high) / 2).tolist()
        scale += np.where(high > low, 0.75 * (high - low), 1.0).tolist()
        if self.coordinate_knots:
            u = sample(grid, step)
            scaled = (u - centre[count:]) / scale[count:]
            splines += [
                (count + k, _knots(distinct_values(scaled[:, k]), self.coordinate_knots))
                for k in spread
            ]
        products = _mixed_products(range(count), self.interactions, pure=False)
        products += _mixed_products(
            (count + k for k in spread), self.degree, pure=not self.coordinate_knots
        )
        return AdditiveLayout(list(kept), centre, scale, products, splines)


def most_functions(basis: AdditiveBasis, dimension: int, features: int) -> int:
    """An upper bound on the number of functions."""
    products = math.comb(features + basis.interactions, features) - features * basis.interactions
    splines = features * basis.knots + dimension * basis.coordinate_knots
    return math.comb(dimension + basis.degree, dimension) + products - 1 + splines
