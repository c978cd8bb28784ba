"""The paper's three error indicators of one run."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._bases import Layout
from .._model import DEVIATIONS_COVERED, GridProblem
from .._recursion import Run
from .._runtime.types import Array

_SAMPLES = 16384

Field = Callable[[float, Array], Array]


class Indicators(NamedTuple):
    C_y_av: float
    C_y_0: float
    C_z_av: float


def _quadrature(law: GridProblem, step: int, layout: Layout) -> tuple[Array, Array]:
    """Coordinates and weights: the cubes' centres and probabilities, or else a sample of X_t."""
    if step == 0:
        return law.process.coordinates(law.equation.moved(0, law.process.x0[None])), np.ones(1)
    if (axes := layout.cells()) is None:
        return law.coordinates(step, _SAMPLES), np.full(_SAMPLES, 1 / _SAMPLES)
    centres, faces = zip(*axes, strict=True)
    if law.process.is_normal and law.process.is_independent:
        weights = np.ones(1)
        for cuts, mean, low, high in zip(faces, *law.extent(step), strict=True):
            scale = math.sqrt(2) * max((high - low) / (2 * DEVIATIONS_COVERED), 1e-300)
            shares = np.diff([math.erf((cut - mean) / scale) / 2 for cut in cuts.tolist()])
            weights = np.outer(weights, shares).ravel()
    else:
        weights = np.histogramdd(law.coordinates(step, _SAMPLES), faces)[0].ravel() / _SAMPLES
    (occupied,) = np.nonzero(weights > 1e-14)
    cells = np.unravel_index(occupied, [len(axis) for axis in centres])
    points = np.column_stack([axis[k] for axis, k in zip(centres, cells, strict=True)])
    return points, weights[occupied]


def indicators(run: Run, y: Field, z: Field) -> Indicators:
    """As in section 5, it is q that is compared with y. A region plays no part in the weights."""
    grid = law = run.grid
    if grid.equation.region is not None:
        law = GridProblem(replace(grid.equation, region=None), grid.times, grid.compiler)

    def mean_square(step: int, layout: Layout, part: int, exact: Field) -> float:
        u, weights = _quadrature(law, step, layout)
        x = grid.process.states(u)
        fitted = run.fitted(step, x)[part].reshape(len(x), -1)
        t = grid.times[step]  # Fits come after the events of their time.
        t += 2 * grid.equation.instant * bool(grid.equation.changes_at(t))
        errors = fitted - np.reshape(exact(t, x), fitted.shape)
        return float((weights * (errors**2).sum(axis=1)).sum())

    q_errors = [mean_square(i, own[0], 0, y) for i, own in enumerate(run.layouts)]
    z_errors = [mean_square(i, own[-1], 1, z) for i, own in enumerate(run.layouts)]
    return Indicators(sum(q_errors[1:]) / grid.steps, q_errors[0], sum(z_errors) / grid.steps)
