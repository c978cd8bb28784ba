"""Short runs on a coarse grid, which are judged on fresh paths."""

import contextlib
import math

import numpy as np

from .._bases import Basis
from .._engine import Engine
from .._errors import DivergenceError, NonFiniteError
from .._mesh import Mesh
from .._run import Run
from .._scheme import Scheme
from .._times import coarsest_steps
from .._types import Array
from . import audit

_STEPS = 8
FAILED = 1e140  # the residual of a run that blew up


def pilot_mesh(engine: Engine) -> Mesh:
    return engine.mesh(coarsest_steps(engine.problem, _STEPS))


def gain(present: Array, proposed: Array) -> tuple[float, float]:
    """The share by which the proposed residuals are less, and twice its standard error."""
    gains = (present - proposed) / (present.mean() + 1e-300)
    return float(gains.mean()), 2 * float(gains.std()) / math.sqrt(len(gains))


class Pilots:
    """All runs of one replicate share their random numbers, and all are judged on `moves`."""

    def __init__(self, engine: Engine, seed: int, paths: int) -> None:
        self._engine = engine
        self._seed = seed
        self.mesh = pilot_mesh(engine)
        self.moves = list(audit.fresh_paths(self.mesh, paths, seed))

    def run(self, basis: Basis, samples: int, replicate: int = 0) -> Run | None:
        scheme = Scheme(steps=self.mesh.steps, basis=basis, samples=samples)
        try:
            return self._engine.run(self._engine.job(scheme, self._seed ^ replicate))
        except (DivergenceError, NonFiniteError):
            return None

    def residuals(self, run: Run | None) -> Array:
        with contextlib.suppress(DivergenceError, NonFiniteError), np.errstate(all="ignore"):
            if run is not None:
                errors = audit.squared_residuals(run, self.moves)
                if errors.max() < FAILED:
                    return errors
        return np.full(len(self.moves[0].x), FAILED)
