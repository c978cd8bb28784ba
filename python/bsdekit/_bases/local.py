"""Polynomials on cubes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model import GridProblem
from .._runtime import checks
from .._runtime.limits import MAX_CUBES, MAX_DEGREE, LimitError, gigabytes
from .._runtime.native import core
from .._runtime.types import Array
from .interface import Basis, Layout, require_functions

_DEFAULT_CELLS = {1: 16, 2: 6, 3: 3, 4: 2}
_QUANTILES = 257
_EVENNESS = 0.4  # 1 gives equal widths, and 0 equal masses


@dataclass(frozen=True)
class LocalLayout(Layout):
    kind = "local"
    degree: int
    # For each axis: centre, edge, cells, and how many edges the outer cells reach below and above.
    axes: list[tuple[float, float, int, float, float]]

    @property
    def cubes(self) -> int:
        return math.prod(axis[2] for axis in self.axes)

    @property
    def terms(self) -> int:
        return math.comb(len(self.axes) + self.degree, self.degree)

    @property
    def size(self) -> int:
        return self.cubes * self.terms

    def doubles(self, responses: int, components: int = 1) -> tuple[int, int]:
        padded = self.terms + 3 * (self.degree > 0)
        sums = (self.terms + 1) * (padded + 1) // 2 + responses * padded
        return self.cubes * sums, self.size * responses

    def build(
        self, grid: GridProblem, step: int, basis: Basis | None, derived: Array | None = None
    ) -> core.Basis:
        if len(self.axes) != grid.process.dimension or not 0 <= self.degree <= MAX_DEGREE:
            raise IndexError("the layout does not fit the problem")
        return core.LocalPolynomials(self.degree, self.axes, self._faces())

    def _faces(self) -> list[list[float]]:
        return []

    def cells(self) -> list[tuple[Array, Array]]:
        found: list[tuple[Any, Any]] = []
        for centre, edge, cells, below, above in self.axes:
            faces = np.arange(cells + 1) - cells / 2
            centres = centre + edge * (faces[:-1] + 0.5)
            faces[[0, -1]] += -below, above
            found.append(
                (centres, centre + edge * faces if edge > 0 else np.array([-np.inf, np.inf]))
            )
        return found


@dataclass(frozen=True)
class UnevenLayout(LocalLayout):
    """An axis that has `faces` takes them in place of its centre and its edge."""

    kind = "uneven"
    faces: list[list[float]]

    def _faces(self) -> list[list[float]]:
        return self.faces

    def cells(self) -> None:  # type: ignore[override]
        return None


def _uneven_faces(values: Array, cells: int, low: float, high: float) -> list[float]:
    """Between equal widths and equal masses, for a narrow law with the wide one of its jumps."""
    marks = np.clip(np.quantile(values, np.linspace(0, 1, _QUANTILES)), low, high)
    shares = np.append(0, np.cumsum(np.diff(marks) ** _EVENNESS))
    return list(np.unique(np.interp(np.linspace(0, shares[-1], cells + 1), shares, marks)).tolist())


def cells_to_cover(width: float, edge: float) -> int:
    return max(1, math.ceil(min(width / edge, 1e18) * (1 - 1e-12)))


def _with_long_ends(
    degree: int, low: float, high: float, cells: int, inner_low: float, inner_high: float
) -> tuple[float, float, int, float, float]:
    """An axis whose outer cells take the whole tails, where equal cells would starve."""
    edge = max(inner_high - inner_low, 1e-3 * (high - low)) / (cells - 2)
    centre = (inner_low + inner_high) / 2
    # A flat value beyond the box would leave the few samples there without their control variate.
    # High degrees swing too wildly to go further.
    stretch = 1.5 if degree <= 2 else 1.0
    reaches = (stretch * (centre - low), stretch * (high - centre))
    below, above = (max(reach / edge - cells / 2, 0.0) for reach in reaches)
    return centre, edge, cells, below, above


def _per_axis(name: str, value: Any, check: Any) -> Any:
    """None, one checked number, or a tuple of them."""
    if value is None:
        return None
    return tuple(check(name, item) for item in value) if np.ndim(value) else check(name, value)


class LocalPolynomials(Basis):
    """Polynomials of total degree `degree` on a grid of cubes.

    The grid lies in the forward model's natural coordinates (logarithms for geometric Brownian
    motion) and is centred on their mean. Give `cells` per axis or their `edge`, and the grid's
    `half_width`; each is one number or one per coordinate. The default width follows the law of X
    at that time, and with `cells` the outer ones then stretch over its tails. With jumps,
    its cells are also narrower where that law is denser. `cells=1` is a global polynomial.
    """

    def __init__(
        self, degree: int, *, cells: Any = None, edge: Any = None, half_width: Any = None
    ) -> None:
        if cells is not None and edge is not None and half_width is not None:
            raise ValueError("give at most two of cells, edge and half_width: they fix the third")
        self.degree = checks.integer("degree", degree, 0, MAX_DEGREE)
        self.cells = _per_axis("cells", cells, lambda n, v: checks.integer(n, v, 1, MAX_CUBES))
        self.edge = _per_axis("edge", edge, lambda n, v: checks.number(n, v, 0, above=True))
        self.half_width = _per_axis("half_width", half_width, lambda n, v: checks.number(n, v, 0))

    def _axes(self, name: str, dimension: int) -> tuple[Any, ...]:
        value = getattr(self, name)
        if not isinstance(value, tuple):
            return (value,) * dimension
        if len(value) != dimension:
            raise ValueError(
                f"{name} must be one number or one per coordinate ({dimension}), got {len(value)}"
            )
        return value

    def _layout(self, grid: GridProblem, step: int) -> LocalLayout:
        dimension = grid.process.dimension
        axes = []
        faces: list[list[float]] = []
        for k, (mean, low, high, cells, edge, half_width) in enumerate(
            zip(
                *(values.tolist() for values in grid.extent(step)),
                *(self._axes(name, dimension) for name in ("cells", "edge", "half_width")),
                strict=True,
            )
        ):
            faces.append([])
            width = high - low if half_width is None else 2 * half_width
            centre = (low + high) / 2 if half_width is None else mean
            if edge is None:
                cells = cells or _DEFAULT_CELLS.get(dimension, 1)
            if high == low or width == 0:
                axes.append((centre, 0.0, 1, 0.0, 0.0))
            elif edge is not None:
                axes.append((centre, edge, cells or cells_to_cover(width, edge), 0.0, 0.0))
            elif half_width is not None or cells < 3:
                axes.append((centre, width / cells, cells, 0.0, 0.0))
            elif (
                grid.process.jumps
                and len(own := _uneven_faces(grid.coordinates(step, 2048)[:, k], cells, low, high))
                > 1
            ):
                reach = 1.5 if self.degree <= 2 else 1.0
                below = (own[0] - low + (reach - 1) * (mean - low)) / (own[1] - own[0])
                above = (high - own[-1] + (reach - 1) * (high - mean)) / (own[-1] - own[-2])
                axes.append((centre, width / cells, len(own) - 1, min(below, 1e6), min(above, 1e6)))
                faces[-1] = own
            else:
                # A pool has few distinct points in the corners, so its outer cells are wider.
                wide = dimension > 1 and not grid.process.has_exact_law
                tails = grid.tails(step, k, min((2.5 if wide else 1.5) / cells**2, 0.2))
                axes.append(_with_long_ends(self.degree, low, high, cells, *tails))
        layout = LocalLayout(self.degree if any(axis[1] for axis in axes) else 0, axes)
        layout = UnevenLayout(layout.degree, axes, faces) if any(faces) else layout
        remedy = "Use fewer cells or a lower degree, or AdditiveBasis in high dimension"
        require_functions(self, layout.terms, remedy)
        if (cubes := layout.cubes) > MAX_CUBES:
            raise LimitError(
                f"{self!r} has {min(cubes, 10**300):.3g} cubes in dimension {dimension}, which "
                f"would need {gigabytes(8 * sum(layout.doubles(1)))} for one step; the limit is "
                f"{MAX_CUBES:,} cubes. {remedy}"
            )
        return layout
