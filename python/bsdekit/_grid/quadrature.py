"""Points and weights for the mean over the standard normals of a jump's size."""

import math
from functools import lru_cache

import numpy as np

from .._model import SOBOL, Equation
from .._runtime.native import core

_WIDEST = 8.5  # standard deviations; the normal density has underflowed the rounding error there
_SOBOL_POINTS = 16  # for each point that a single normal would get


def point_count(normals: int, level: float) -> int:
    if normals == 1:
        return round(level)
    return 2 * max(round(_SOBOL_POINTS * level / 2), 2 * normals)


@lru_cache(64)
def _quadrature(normals: int, count: int) -> core.Quadrature:
    """Return the trapezoid rule for one normal, and stretched Sobol points for several.

    Gauss-Hermite nodes are too far apart to damp short waves on a fine grid. Evenly spaced points
    converge as fast for smooth sizes, if the spacing and the range shrink and grow together.
    """
    if normals == 1:
        spacing = min(math.sqrt(2 * math.pi / count), 2 * _WIDEST / count)
        points = spacing * (np.arange(count)[:, None] - (count - 1) / 2)
        stretch = math.inf
    else:
        stretch = 1 + 2 / normals
        half = stretch * core.Stream(SOBOL, count, 0, 0, normals).normals(count // 2, normals)
        points = np.vstack([half, -half])
    weights = np.exp(-(1 - stretch**-2) * (points**2).sum(axis=1) / 2)
    weights /= weights.sum()
    # With hundreds of small jumps only the first two moments matter, so they are made exact.
    covariance = np.einsum("n,ni,nj->ij", weights, points, points)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), points.T).T
    return core.Quadrature(whitened.astype(float), weights)


def quadratures(equation: Equation, level: float) -> list[core.Quadrature]:
    """Return one for each source of jumps. A single normal gets `level` points."""
    sources = equation.process.jumps
    return [_quadrature(jump.normals, point_count(jump.normals, level)) for jump in sources]
