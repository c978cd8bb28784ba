"""What lies beyond the jumps that samples make: larger ones, more or fewer, or from rare states."""

import math

import numpy as np

from ..._model import GridProblem, Source
from ..._runtime.arrays import finite_or_zero, leading
from ..._runtime.types import Array, Flags
from .. import tuning
from .probe import Probe


def _is_endless(grid: GridProblem, source: Source, y0: Array) -> Flags:
    """Whether ξ or the jump driver grows along a normal faster than its law falls."""
    equation, t = grid.equation, grid.equation.horizon / 2
    radii = tuning.JUMP_REACH - np.array([tuning.TAIL_SPACING, 0.0])
    axes = np.eye(source.normals)[: tuning.MOST_TAIL_AXES]
    e = np.multiply.outer(radii, np.vstack([axes, -axes])).reshape(-1, source.normals)
    x = np.tile(equation.process.x0, (len(e), 1))
    dx = finite_or_zero(source.size(t, x, e))
    y, after = (equation.shaped(equation.terminal(equation.horizon, s)) for s in (x, x + dx))
    gains = after - y
    if equation.jump_driver is not None:
        gains = gains + equation.shaped(equation.jump_driver(t, x, y, dx, gains))
    masses = np.abs(finite_or_zero(gains)).reshape(2, -1, *equation.shape)
    near, far = masses * leading(np.exp(-(radii**2) / 2), masses)
    return np.asarray(((far > near) & (near > tuning.ROUNDING * np.abs(y0))).any(axis=0))


class FarJumps:
    """Finds what paths that no sample resembles get beyond the range of all the others."""

    def __init__(self, grid: GridProblem, y0: Array) -> None:
        probe = Probe(grid, y0)
        self._stakes, log_weights = probe.stakes(), probe.log_weights()
        self._weights = np.exp(np.minimum(log_weights + probe.driven, 600))
        self._weights /= self._weights.sum() if grid.equation.jump_driver else len(log_weights)
        self._chances = log_weights + probe.widened - math.log(len(log_weights))
        counts = np.where(probe.counts > 0, probe.counts, np.inf)[:, None]
        self._favour = np.log(
            np.max((probe.made > 0) * tuning.FAVOURED_SHARE / counts, 0, initial=1)
        )
        self._endless = np.any([_is_endless(grid, s, y0) for s in grid.process.jumps], axis=0)
        self.jumps = float(probe.counts.sum())  # on a path

    def mass(self, least: float, favoured: bool) -> Array:
        """About how much of each component's y0 has less than the `least` chance to be sampled.

        Rare sources are `favoured` unless a step has too many jumps.
        """
        seen = self._stakes[:, self._chances + favoured * self._favour > math.log(least)]
        low, high = seen.min(axis=1, keepdims=True), seen.max(axis=1, keepdims=True)
        beyond = np.abs(self._stakes - np.clip(self._stakes, low, high)).sum(axis=0)
        return np.where(self._endless, math.inf, tuning.TAIL_DOUBT * (self._weights @ beyond))
