"""Short runs on a coarse grid, which are judged on fresh paths."""

import contextlib
import math

import numpy as np

from ..._bases import Basis
from ..._model import GridProblem
from ..._recursion import Engine, Run
from ..._runtime.errors import DivergenceError, NonFiniteError
from ..._runtime.types import Array
from .. import residuals, tuning
from ..stiffness import forward_stiffness

FAILED = 1e140  # the residual of a run that blew up


def pilot_grid(engine: Engine) -> GridProblem:
    """If paths explode on the usual one, or would but for a wall, its steps suit the drift."""
    usual = steps = engine.calendar.fewest_steps(tuning.PILOT_STEPS)
    while steps < tuning.MOST_FIRST_STEPS:
        grid = engine.grid(steps)
        with contextlib.suppress(DivergenceError), np.errstate(all="ignore"):
            grid.extent(steps)
            trusted = steps == usual and not grid.process.fences
            if trusted or forward_stiffness(grid) <= tuning.MOST_STIFFNESS:
                break
        steps *= 2
    return engine.grid(steps)


def gain(present: Array, proposed: Array) -> tuple[float, float]:
    """The share by which the proposed residuals are less, and twice its standard error."""
    gains = (present - proposed) / (present.mean() + 1e-300)
    return float(gains.mean()), 2 * float(gains.std()) / math.sqrt(len(gains))


class Pilots:
    """All runs of one replicate share their random numbers, and all are judged on `moves`."""

    def __init__(self, engine: Engine, seed: int, paths: int) -> None:
        self._engine = engine
        self._seed = seed
        self.grid = pilot_grid(engine)
        self.moves = list(residuals.fresh_paths(self.grid, paths, seed))
        self._weights: Array | None = None

    def run(self, basis: Basis, samples: int, replicate: int = 0) -> Run | None:
        scheme = self._engine.scheme(steps=self.grid.steps, basis=basis, samples=samples)
        try:
            return self._engine.run(self._engine.job(scheme, self._seed ^ replicate))
        except (DivergenceError, NonFiniteError):
            return None

    def _summed(self, errors: Array) -> Array:
        """Over the components of a system, each relative to the first run's."""
        if errors.ndim == 1:
            return errors
        if self._weights is None:
            sizes = errors.mean(axis=0)
            self._weights = 1 / (sizes + 1e-18 * sizes.max() + 1e-300)
        return np.asarray(errors @ self._weights)

    def scores(self, run: Run | None) -> Array:
        with contextlib.suppress(DivergenceError, NonFiniteError), np.errstate(all="ignore"):
            if run is not None:
                errors = residuals.squared_residuals(run, self.moves)
                if errors.max() < FAILED:
                    return self._summed(errors)
        return np.full(len(self.moves[0].x), FAILED)
