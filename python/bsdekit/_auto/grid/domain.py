"""Chooses the domain, the dates and the axes of a problem's grids."""

import itertools
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._grid import Discretisation, GridEngine, Nodes, Roughness, quadratures
from ..._runtime.native import core
from ..._runtime.types import Array
from ..dates import find_calendar
from ..status import Tolerance

# Each direction is also run at this fraction of its resolution, and at the square of that. The
# grids are then not nested, so they do not all step over the same narrow feature.
COARSENING = 1 / 1.47
# The usual domain holds so many standard deviations that the normal density has fallen to rtol, and
# this many more for payoffs that grow. The other widths hold these multiples of that.
_EXTRA_DEVIATIONS = 1.3
_WIDTHS = (0.6, 1, 2)
# The first grid at rtol = 1e-3 has so many cells along an axis in each dimension, so many steps for
# each share of `_step_shares`, and so many points for a jump whose size is smooth.
_FIRST_CELLS = (64, 36, 26, 16)
_FIRST_TIME_LEVEL = 4
_FIRST_JUMP_LEVEL = 24
# In each dimension, the first grid anticipates a tolerance up to so many times tighter.
_CHEAP_UP_TO = (1000, 10, 1, 1)
# The highest order of convergence that is believed, for coefficients and drivers of each roughness.
# The differences are of fourth order, but upwinding, walls and jumps add terms of the third.
_ORDERS = {Roughness.SMOOTH: 3.0, Roughness.KINKS: 2.0, Roughness.JUMPS: 1.25}


class Width(IntEnum):
    NARROW = 0
    USUAL = 1
    WIDE = 2


class Direction(NamedTuple):
    """One way to refine a grid: in time, along an axis, or in the quadrature over jumps.

    `first` is its first resolution, and `is_whole` says whether that has to be a whole number.
    """

    name: str
    highest_order: float
    first: float
    is_whole: bool

    def coarser(self, resolution: float) -> float:
        coarser = COARSENING * resolution
        return round(coarser) if self.is_whole else coarser


def _step_shares(dates: Array) -> Array:
    """Return the relative number of steps between each two dates.

    After rough data, the error of an interval is least for its steps if they grow with the root of
    its length. A problem without dates gets four.
    """
    shares: Array = np.round(4 * np.sqrt(np.diff(dates) / dates[-1]))
    return np.maximum(shares, 1)


class Domain:
    """The grids of one problem, at any resolution and width.

    Resolutions are an array: the time level, the cells along each axis, and the jump level.
    """

    def __init__(self, engine: GridEngine, tolerance: Tolerance) -> None:
        self._engine = engine
        equation = self._equation = engine.equation
        self._rtol = min(max(tolerance.rtol or 1e-3, 1e-12), 1e-3)
        self._deviations = math.sqrt(-2 * math.log(self._rtol)) + _EXTRA_DEVIATIONS
        self._velocity = engine.pde.frame_velocity()
        self._dates = np.array(equation.calendar.breaks)
        self.monotone = False
        self._survey()
        compiler, progress = engine.pde.compiler, engine.progress
        found = find_calendar(equation, self._states, compiler, tolerance, progress, self._velocity)
        if found.breaks != self._dates.tolist():
            self._dates = np.array(found.breaks)
            self._survey()

    def _survey(self) -> None:
        equation, x0 = self._equation, self._equation.process.x0
        low, high = equation.region or (x0, x0)
        self._extents, self._stiffness, self._growth = core.survey(
            self._engine.native(self._dates, self._velocity),
            list(zip(np.minimum(low, x0), np.maximum(high, x0), strict=True)),
            [share * self._deviations for share in _WIDTHS],
            self._rtol,
            quadratures(equation, _FIRST_JUMP_LEVEL / 2),
            self._engine.crew,
        )
        self._shares = _step_shares(self._dates)
        self._axes: dict[tuple[int, float, Width], Nodes] = {}

    def _states(self) -> Array:
        """Return x0 and a few states on either side of it, on which to search for dates."""
        x0, extents = self._equation.process.x0, self._extents
        near, far = (np.transpose([extent.around_core(k) for extent in extents]) for k in (1, 3))
        states = np.array([x0, near[1], *far])
        return np.where(self._equation.inside(0.0, states)[:, None], states, x0)

    def widen(self, resolutions: Array) -> Array:
        """Make the wide domain the usual one, and return the resolutions that keep the spacing."""
        before = [extent.length(Width.USUAL) for extent in self._extents]
        self._deviations *= _WIDTHS[Width.WIDE]
        self._survey()
        growths = [
            max(extent.length(Width.USUAL) / length, 1) if length else 1
            for extent, length in zip(self._extents, before, strict=True)
        ]
        return np.asarray(resolutions * [1, *growths, 1])

    def directions(self) -> list[Direction | None]:
        """Return the time, each axis and the jumps. One that needs no refinement is None."""
        equation, pde, dimension = self._equation, self._engine.pde, len(self._extents)
        order = _ORDERS[pde.roughness([*pde.coefficient_functions, equation.driver])]
        order = min(order, _ORDERS[Roughness.KINKS]) if equation.can_always_stop else order
        # Without noise, nothing smooths the jump that a wall makes in the solution or in its slope.
        if equation.walls and not all(extent.is_noisy for extent in self._extents):
            order = _ORDERS[Roughness.JUMPS]
        tightness = min(
            1e-3 / self._rtol, max(_CHEAP_UP_TO[dimension - 1] / equation.terminal.width, 1)
        )
        level = _FIRST_TIME_LEVEL * (tightness / len(self._shares)) ** 0.4
        # Even the coarsest grid must take a step for each e-fold growth of a front.
        level = round(
            max(level, 3, self._growth * equation.horizon / self._shares.sum() / COARSENING**2)
        )
        found: list[Direction | None] = [Direction("time-step error", min(order, 2), level, True)]
        for k, extent in enumerate(self._extents):
            cells = _FIRST_CELLS[dimension - 1] * tightness**0.2
            # Even the coarsest grid must have a node in the narrowest spike.
            cells = max(cells, extent.length(Width.USUAL) / extent.narrowest / COARSENING**2)
            name = f"the spacing of coordinate {k}"
            found.append(None if extent.discrete else Direction(name, order, cells, False))
        # An integrand with kinks or jumps converges slowly and erratically, so it gets more points.
        rough = pde.roughness([equation.jump_driver, *(own.size for own in equation.process.jumps)])
        points = round(_FIRST_JUMP_LEVEL * tightness**0.2 * max(4**rough / dimension**2, 1))
        jumps = Direction("the quadrature over jumps", min(_ORDERS[rough], 2), points, True)
        return [*found, jumps if equation.process.jumps else None]

    def _axis(self, k: int, cells: float, width: Width) -> Nodes:
        if (key := (k, cells, width)) not in self._axes:
            made = self._extents[k].axis(cells, width)
            kind = made.low, made.high, made.discrete, False
            self._axes[key] = Nodes(made.nodes, *kind, made.marks, self._extents[k].reliable)
        return self._axes[key]._replace(monotone=True) if self.monotone else self._axes[key]

    def grid(self, resolutions: Array, width: Width = Width.USUAL) -> Discretisation:
        time, *cells, jumps = resolutions.tolist()
        axes = tuple(self._axis(k, count, width) for k, count in enumerate(cells))
        counts = time * self._shares
        return Discretisation(axes, self._velocity, self._dates, counts, jumps, self._stiffness)

    def roughest_grid(self) -> Discretisation:
        """Return a grid that takes next to no time, and gives one or two digits."""
        cells = [_FIRST_CELLS[-1]] * len(self._extents)
        return self.grid(np.array([1, *cells, _FIRST_JUMP_LEVEL / 2]))

    def probes(self) -> Array:
        """Return states at t = 0 across the region, or else within a deviation of x0."""
        equation, count = self._equation, (9, 4, 3, 2)[len(self._extents) - 1]
        likely = np.transpose([extent.around_start(1) for extent in self._extents])
        low, high = equation.region or likely
        lines = low + (np.arange(count)[:, None] + 0.5) / count * (high - low)
        spreads = [not own.discrete and (own.is_noisy or equation.region) for own in self._extents]
        lines = np.where(list(map(bool, spreads)), lines, equation.process.x0)
        states = np.array(list(itertools.product(*lines.T)))
        inside = states[equation.inside(0.0, states)]
        return inside if len(inside) else np.array([equation.process.x0])
