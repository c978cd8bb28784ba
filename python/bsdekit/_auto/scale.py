"""The size of a problem's data."""

import numpy as np

from .._model import GridProblem
from .._runtime.types import Array
from . import tuning


def final_values(grid: GridProblem, stretch: float) -> Array:
    """Y at the horizon, on its law stretched about the mean."""

    def measure() -> Array:
        centre = grid.extent(grid.steps).centre
        u = centre + stretch * (grid.coordinates(grid.steps, tuning.STATES) - centre)
        return grid.equation.final(grid.process.states(u))

    return grid.remember(("final values", stretch), measure)


def spread(grid: GridProblem) -> Array:
    """The standard deviation of Y at the horizon, for each component."""
    return np.asarray(final_values(grid, 1).std(axis=0))
