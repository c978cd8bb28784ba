"""The paper's three error indicators of one run."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._bases import Layout, LocalLayout
from ._forward import Gaussian
from ._mesh import DEVIATIONS_COVERED, Mesh
from ._run import Run
from ._types import Array

_SAMPLES = 16384

Field = Callable[[float, Array], Array]


class Indicators(NamedTuple):
    C_y_av: float
    C_y_0: float
    C_z_av: float


def _faces(axis: tuple[float, float, int, float, float]) -> tuple[Any, Any]:
    """The centres of an axis's cells, and the faces between and around them."""
    centre, edge, cells, below, above = axis
    faces = np.arange(cells + 1) - cells / 2
    centres = centre + edge * (faces[:-1] + 0.5)
    faces[[0, -1]] += -below, above
    return centres, centre + edge * faces if edge > 0 else np.array([-np.inf, np.inf])


def _has_independent_normals(mesh: Mesh) -> bool:
    forward = mesh.problem.forward
    return isinstance(forward, Gaussian) and (np.count_nonzero(forward._loading, 0) <= 1).all()


def _quadrature(law: Mesh, step: int, layout: Layout) -> tuple[Array, Array]:
    """Coordinates and weights: the cubes' centres and probabilities, or else a sample of X_t."""
    if step == 0:
        return law.origin[None], np.ones(1)
    if not isinstance(layout, LocalLayout):
        return law.coordinates(step, _SAMPLES), np.full(_SAMPLES, 1 / _SAMPLES)
    centres, faces = zip(*map(_faces, layout.axes), strict=True)
    if _has_independent_normals(law):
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
    mesh = law = run.mesh
    if mesh.problem.region is not None:
        law = Mesh(mesh.problem._without_region(), mesh.times, mesh.compiler)

    def mean_square(step: int, layout: Layout, columns: slice, exact: Field) -> float:
        u, weights = _quadrature(law, step, layout)
        x = mesh.problem.forward._states(u)
        fitted = run.estimates[step].evaluate(mesh.dynamics, x)[:, columns]
        errors = fitted - np.reshape(exact(mesh.times[step], x), fitted.shape)
        return float((weights * (errors**2).sum(axis=1)).sum())

    q_errors = [mean_square(i, own[0], slice(0, 1), y) for i, own in enumerate(run.layouts)]
    z_errors = [mean_square(i, own[-1], slice(1, None), z) for i, own in enumerate(run.layouts)]
    return Indicators(sum(q_errors[1:]) / mesh.steps, q_errors[0], sum(z_errors) / mesh.steps)
