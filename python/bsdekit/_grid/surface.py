"""The result of a run on a grid: the solution at the nodes, and between them."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._callbacks import Compiler
from .._model import Equation
from .._runtime.native import core
from .._runtime.types import Array
from .discretisation import Discretisation

_POINTS_IN_TIME = 4


@dataclass(frozen=True, eq=False)
class Surface:
    """The values at the nodes, for some of a grid's times.

    Attributes
    ----------
    times
        The times that were kept, from the latest to the earliest. A date appears twice: first for
        the values after it, and then for those before it.
    values
        Of shape (times, components, nodes), with the first axis running fastest among the nodes.
    settled
        Whether the iteration of most implicit stages converged.
    """

    equation: Equation
    compiler: Compiler
    grid: Discretisation
    times: Array
    values: Array
    settled: bool = True

    @cached_property
    def _interpolation(self) -> core.Interpolation:
        return core.Interpolation([axis.native for axis in self.grid.axes])

    @cached_property
    def _negated_times(self) -> list[float]:
        return list(-self.times)

    def levels_around(self, t: float) -> range:
        """Return the kept times nearest to t, among those from the date before it to the next."""
        dates, times = self.grid.dates, self._negated_times
        interval = min(bisect.bisect(dates, t + self.equation.instant), len(dates) - 1)
        first = max(bisect.bisect_right(times, -dates[interval]) - 1, 0)
        end = bisect.bisect_left(times, -dates[interval - 1]) + 1
        after = min(max(bisect.bisect_left(times, -t - self.equation.instant), first), end - 1)
        if abs(times[after] + t) <= self.equation.instant:
            return range(after, after + 1)
        if after > first + 1 and end - first > _POINTS_IN_TIME:
            first += 1  # The data of a date may be rough, and would spoil the polynomial.
        start = max(min(after - _POINTS_IN_TIME // 2, end - _POINTS_IN_TIME), first)
        return range(start, min(start + _POINTS_IN_TIME, end))

    def at(self, t: float, x: Array, slope: int = -1) -> Array:
        """Return the solution just after any events at t, or its slope along the axis `slope`.

        The result has a row for each point and a column for each component.
        """
        levels = self.levels_around(t)
        nodal = self.values[levels.start : levels.stop]
        table = self._interpolation(
            nodal.reshape(-1, nodal.shape[2]), x - t * self.grid.velocity, slope
        )
        if len(levels) == 1:
            return table
        times = self.times[levels.start : levels.stop].tolist()
        weights = [
            math.prod((t - other) / (own - other) for other in times if other != own)
            for own in times
        ]
        return np.asarray(np.einsum("l,nlc->nc", weights, table.reshape(len(x), len(times), -1)))

    def nearest_nodes(self, t: float, x: Array) -> Array:
        shift = t * self.grid.velocity
        columns = [
            axis.values[np.searchsorted((axis.values[1:] + axis.values[:-1]) / 2, column)]
            for axis, column in zip(self.grid.axes, (x - shift).T, strict=True)
        ]
        return np.column_stack(columns) + shift
