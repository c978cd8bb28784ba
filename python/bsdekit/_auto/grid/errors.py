"""Measures each part of a grid's error, from runs that differ in that part alone."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._grid import GridEngine, Surface
from ..._model import Equation
from ..._runtime.errors import DivergenceError, NonFiniteError
from ..._runtime.types import Array
from ..convergence import convergence
from .domain import COARSENING, Direction, Domain, Width

# The error bar is this multiple of the estimated error. With a factor of one, an accurate estimate
# would fall short about half of the time. docs/benchmarks.md gives the coverage with this factor.
_SAFETY = 2.0
# Rounding errors stay below this share of the solution's size, over thousands of steps.
_ROUNDING = 1e-12


class _Readout:
    """Reads a table from a run, with a column for each component.

    Its rows hold y at x0, then the slope of y along each axis there, then y at the probes. Exercise
    at t = 0 is left out, as grids that all exercise at once would agree however coarse they are.
    """

    def __init__(self, equation: Equation, probes: Array) -> None:
        self._equation = equation
        x0 = equation.process.x0
        bumps = np.diag(1e-6 * (np.ptp(probes, axis=0) + 1e-3 * np.abs(x0)))
        up, down = (np.clip(x0 + move, *equation.process.state_range) for move in (bumps, -bumps))
        self._distances = np.maximum(np.diag(up - down), 1e-300)[:, None]
        self._states = np.vstack([x0, up, down, probes])
        is_interrupted = equation.changes_at(0) or equation.starts_outside
        self._rule = equation.whole_rule(0.0) if is_interrupted else None
        self._entered = self._rule.enter(self._states) if self._rule else self._states

    def __call__(self, surface: Surface) -> Array:
        table = surface.at(0.0, self._entered)
        if self._rule:
            after = self._equation.shaped(table)
            table = self._rule.apply(self._states, after, after).held.reshape(table.shape)
        count = len(self._distances)
        slopes = (table[1 : 1 + count] - table[1 + count : 1 + 2 * count]) / self._distances
        return np.concatenate([table[:1], slopes, table[1 + 2 * count :]])


class Measurement(NamedTuple):
    """The finest run of a round, and its errors. The last axis of each array is the components'.

    Attributes
    ----------
    table
        The rows are y at x0, its slope along each axis there, and y at the probes.
    parts
        The table's error bar from each direction, and last that from the domain's width.
    orders
        The order of convergence of y at x0 in each direction.
    size
        The root mean square of y over the probes.
    """

    surface: Surface
    table: Array
    parts: Array
    orders: Array
    size: Array

    @property
    def error(self) -> Array:
        return np.asarray(self.parts.sum(axis=0) + _ROUNDING * self.size)


class _Round:
    """The runs of one round. Each starts when it is first named, and is awaited when read."""

    def __init__(
        self, engine: GridEngine, domain: Domain, directions: list[Direction | None]
    ) -> None:
        self._engine = engine
        self._domain = domain
        self._directions = directions
        self._started: dict[tuple[Width, bytes], Callable[[], Array]] = {}
        self.read = _Readout(engine.equation, domain.probes())

    def coarser(self, resolutions: Array, chosen: list[int]) -> Array:
        pairs = enumerate(zip(self._directions, resolutions.tolist(), strict=True))
        return np.array([own.coarser(n) if own and k in chosen else n for k, (own, n) in pairs])

    def ladder(self, resolutions: Array, chosen: list[int]) -> list[Array]:
        """Return three resolutions that differ in the chosen directions, with the finest last."""
        middle = self.coarser(resolutions, chosen)
        return [self.coarser(middle, chosen), middle, resolutions]

    def start(self, resolutions: Array, width: Width = Width.USUAL) -> Callable[[], Array]:
        if (key := (width, resolutions.tobytes())) not in self._started:
            pending = self._engine.start(self._domain.grid(resolutions, width), whole=False)
            self._started[key] = cache(lambda: self.read(pending()))
        return self._started[key]

    def table(self, resolutions: Array, width: Width = Width.USUAL) -> Array:
        return self.start(resolutions, width)()


def _width_error(
    runs: _Round, base: Array, shorter: Array, time_error: Array
) -> tuple[Array, Array]:
    """Return what a wider domain changes, in two parts: that of the width and that of long steps.

    Long implicit steps give the solution heavy tails, which `shorter` steps remove.
    """
    try:
        change = np.abs(runs.table(base, Width.WIDE) - runs.table(base))
        if np.all(change[0] <= time_error[0] / 4):
            return change, 0 * change
        later = np.abs(runs.table(shorter, Width.WIDE) - runs.table(shorter))
    except (DivergenceError, NonFiniteError):
        # The problem need not be sound so far out. A narrower domain then bounds the error.
        change = np.abs(runs.table(base, Width.NARROW) - runs.table(base))
        return change, 0 * change
    return np.where(2 * later < change, 0, later), np.where(2 * later < change, later, 0)


def measure(
    engine: GridEngine, domain: Domain, directions: list[Direction | None], resolutions: Array
) -> Measurement:
    """Run the grid with these resolutions, and the coarser ones that show its error.

    The spacing is measured at the finest time step, with all axes coarsened together. The other
    errors add to it, to leading order, so they are measured on a coarser base, which costs less.
    """
    finest_run = engine.start(domain.grid(resolutions), whole=True)
    runs, time, jumps = _Round(engine, domain, directions), 0, len(directions) - 1
    axes = [k for k in range(1, jumps) if directions[k]]
    coarse, spaced, _ = runs.ladder(resolutions, axes)
    ladders = {time: runs.ladder(spaced, [time])}
    lowest, base, _ = ladders[time]
    if directions[jumps]:
        ladders[jumps] = runs.ladder(base, [jumps])
    single_axes = [runs.coarser(lowest, [k]) for k in axes if len(axes) > 1]
    has_width = domain.grid(base, Width.WIDE).size > domain.grid(base).size
    # The largest runs start first, so that the threads end together.
    runs.start(spaced)
    runs.start(base, Width.WIDE if has_width else Width.USUAL)
    for chosen in [base, coarse, *(rung for own in ladders.values() for rung in own), *single_axes]:
        runs.start(chosen)

    parts = np.zeros((len(directions) + 1, *runs.table(lowest).shape))
    orders = np.ones_like(parts[:-1])
    highest = [own.highest_order if own else 1 for own in directions]
    for k, ladder in ladders.items():
        values = np.array([runs.table(rung) for rung in ladder])
        parts[k], orders[k] = convergence(values, np.array(ladder)[:, k], highest[k])
    if has_width:
        parts[-1], of_long_steps = _width_error(runs, base, spaced, parts[time])
        parts[time] += of_long_steps
    # The errors of two axes may cancel when they are coarsened together, so each also goes alone.
    changes = [runs.table(single) - runs.table(lowest) for single in single_axes]
    sizes = np.abs(changes or [runs.table(spaced) - runs.table(coarse)])
    table = runs.read(finest := finest_run())
    values, cells = (
        np.array([runs.table(coarse), runs.table(spaced), table]),
        COARSENING ** np.array([2, 1, 0]),
    )
    spacing, orders[axes] = convergence(values, cells, max(highest[1:jumps]), sizes.sum(axis=0))
    parts[axes] = spacing * ((sizes + 1e-300) / (sizes + 1e-300).sum(axis=0))
    if not finest.settled:
        parts[time] = math.inf
    size = np.sqrt(np.mean(table[jumps:] ** 2, axis=0))
    return Measurement(finest, table, _SAFETY * parts, orders[:, 0], size)


def confirmed(found: Measurement, earlier: Measurement, highest_order: float) -> Measurement:
    """Keep the time-step error from falling faster than its order allows since the earlier round.

    A switch that falls between two steps makes this error erratic, and three runs may then agree
    by accident. The earlier round is a fourth, whose bar counts as far as the value has moved.
    """
    gain = (found.surface.grid.steps / earlier.surface.grid.steps) ** highest_order
    if gain <= 1:
        return found
    moved = _SAFETY * np.abs(found.table[0] - earlier.table[0])
    parts = found.parts.copy()
    least = np.minimum(earlier.parts[0, 0] / gain, moved / (gain - 1))
    parts[0, 0] = np.maximum(parts[0, 0], least)
    return found._replace(parts=parts)
