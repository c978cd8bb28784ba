"""The size of a problem's data."""

import numpy as np

from .._model import GridProblem
from .._runtime.types import Array
from . import tuning


def spread(grid: GridProblem) -> Array:
    """The standard deviation of Y at the horizon, for each component."""

    def measure() -> Array:
        x = grid.process.states(grid.true_coordinates(grid.steps, tuning.STATES))
        return np.asarray(grid.equation.final(x).std(axis=0))

    return grid.remember("spread", measure)
