"""The size of a problem's data, and a bound for payoffs that samples may never meet."""

import contextlib

import numpy as np

from .._mesh import Mesh
from .._types import Array


def _final_values(mesh: Mesh, stretch: float) -> Array:
    def measure() -> Array:
        centre = mesh.extent(mesh.steps).centre
        u = centre + stretch * (mesh.coordinates(mesh.steps, 1024) - centre)
        return mesh.problem._final(mesh.problem.forward._states(u))

    return mesh.remember(("final values", stretch), measure)


def spread(mesh: Mesh) -> float:
    """The standard deviation of Y at the horizon."""
    return float(_final_values(mesh, 1).std())


def unseen_tail(mesh: Mesh, samples: int) -> float:
    """If ξ is flat wherever paths usually end, replicates may agree only because none left there.

    An event that `samples` paths all miss has a probability below 3 / samples, with 95% confidence.
    """
    usual = _final_values(mesh, 1)
    flat = np.sort(usual)[len(usual) // 2]
    if np.count_nonzero(usual != flat) > 4:
        return 0.0
    for stretch in (1.5, 2, 3, 5, 10):
        # ξ need not be defined so far from where the paths go.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            if (height := float(np.abs(_final_values(mesh, stretch) - flat).max())) > 0:
                return 3 * height / samples
    return 0.0
