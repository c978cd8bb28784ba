"""Walls that absorb paths."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._callbacks import Maker, UserFunction, probe_rows
from .._runtime import checks
from .._runtime.arrays import Shape
from .._runtime.errors import non_finite
from .._runtime.limits import MAX_WALL_SLOPES, MAX_WALLS
from .._runtime.native import core
from .._runtime.types import Array, Flags


def _constant(value: Any, t: float, x: Array) -> Any:
    return value


class Boundary:
    """Absorbing walls, watched continuously. At the first exit Y is `value`.

    `distance(t, x)` returns (n,), or (n, k) for k walls. It is smooth, positive inside and zero on
    the wall, and need not be a true distance. `value` is a number or `value(t, x) -> (n,)`. For a
    system it is (n, m), and may be m numbers. While the walls are not watched, `distance` may
    return a positive constant.
    """

    def __init__(self, distance: Callable[[float, Array], Any], value: Any) -> None:
        self._distance = distance
        if not callable(value):
            check = checks.real_array if np.ndim(value) == 1 else checks.number
            value = check("a boundary's value", value)
        self._value = value
        Walls.of(self)  # This checks the signatures.

    @property
    def distance(self) -> Callable[[float, Array], Any]:
        return self._distance

    @property
    def value(self) -> Any:
        return self._value

    def __repr__(self) -> str:
        return f"Boundary(value={'a function' if callable(self.value) else self.value})"


class Walls(NamedTuple):
    """A boundary as the solver sees it."""

    distance: UserFunction
    value: UserFunction

    @classmethod
    def of(cls, boundary: Boundary, components: Shape = ()) -> "Walls":
        given = boundary.value
        function = given if callable(given) else partial(_constant, given)
        value = UserFunction("boundary value", function, "tx").in_system(components)
        value.may_use_time &= callable(given)
        return cls(UserFunction("distance", boundary.distance, "tx", None), value)

    def count_sides(self, x0: Array, horizon: float) -> None:
        """Fix the number of walls from the results of `distance`, and refuse too many."""
        x = np.tile(x0, (probe_rows(len(x0)), 1))
        count = self.distance.conform(self.distance.first_array(horizon, x), len(x)).shape[1]
        limit = min(MAX_WALLS, MAX_WALL_SLOPES // len(x0))
        if count > limit:
            raise ValueError(
                f"distance returns {count:,} walls; the limit is {limit:,} in dimension {len(x0)}. "
                "Describe a curved boundary by one smooth distance"
            )
        self.inside(0.0, x)

    def inside(self, t: float, x: Array) -> Flags:
        least = self.distance(t, x).min(axis=1)
        if np.isnan(least).any():
            raise non_finite("distance", t, [x[np.isnan(least).argmax()].tolist()])
        return np.asarray(least > 0)

    def at(self, t: float, make: Maker, payoff: UserFunction | None = None) -> core.Wall:
        distance, value = make(self.distance, t, False), make(self.value, t, False)
        least = make(payoff, t, False) if payoff else None
        return core.Wall(t, self.distance.width, distance, value, least, self.value.width)

    def over(
        self, start: float, end: float, make: Maker, payoff: UserFunction | None
    ) -> core.Crossing:
        """An exit pays at least the `payoff`."""
        middle = (start + end) / 2
        first, centre, last = (self.at(t, make, payoff) for t in (start, middle, end))
        return core.Crossing(first, centre, last, make(self.distance, middle, True))
