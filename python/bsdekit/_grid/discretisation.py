"""The numerical choices of one run on a grid, as plain data."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._bases import LocalPolynomials
from .._model import Equation, Problem
from .._recursion import Cost, Scheme
from .._runtime import checks
from .._runtime.facade import internal
from .._runtime.native import core
from .._runtime.types import Array
from .quadrature import point_count

_KEPT_NUMBERS = 2**23  # A solution keeps fewer times between dates if it would take more.


class Nodes(NamedTuple):
    """One axis of a grid; see cpp/bsdekit/grid/mesh.hpp for its ends and its marks.

    `reliable` has rows of a time, and the lowest and the highest state then at which the edges of
    the grid have little effect.
    """

    values: Array
    low_end: int
    high_end: int
    discrete: bool
    monotone: bool
    marks: list[list[float]]
    reliable: Array

    @property
    def native(self) -> core.Axis:
        return core.Axis(
            self.values, self.low_end, self.high_end, self.discrete, self.monotone, self.marks
        )


def times_between(dates: Array, counts: Array) -> Array:
    """Return a time grid with the given number of steps from each date to the next.

    The solution may be rough at a date, so steps grow from nothing as they go back from one, to at
    most 4/3 of their mean. That keeps the second order for kinks, jumps and early exercise.
    """
    interval = np.repeat(np.arange(len(counts)), counts.astype(int))
    left = (np.cumsum(counts)[interval] - np.arange(len(interval))) / counts[interval]
    times = dates[interval + 1] - np.diff(dates)[interval] * left * left * (2 - left)
    return np.append(np.where(left == 1, dates[interval], times), dates[-1])


class Discretisation(NamedTuple):
    """The axes and the times of a grid.

    At time t, each node has moved by `velocity` times t. `dates` run from 0 to the horizon, and
    `counts` has the number of steps between each two. `jump_level` sets the size of the quadrature
    over each jump. `stiffness` is the fastest rate of the drift, which limits the steps of paths.
    """

    axes: tuple[Nodes, ...]
    velocity: Array
    dates: Array
    counts: Array
    jump_level: float
    stiffness: float

    @property
    def times(self) -> Array:
        return times_between(self.dates, self.counts)

    @property
    def steps(self) -> int:
        return int(self.counts.sum())

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def sample(self, count: int, share: float = 1) -> Array:
        """Return nodes that are spread evenly over this share of each axis, around its middle."""
        shares = np.outer(np.arange(count) + 0.5, [1 / count, 0.618034, 0.414214, 0.732051]) % 1
        pairs = zip(self.axes, 0.5 + share * (shares.T - 0.5), strict=False)
        return np.column_stack(
            [axis.values[(at * len(axis.values)).astype(int)] for axis, at in pairs]
        )

    def thinning(self, components: int) -> int:
        """Return n such that a solution keeps every n-th time between two dates."""
        return -(-self.steps * self.size * components // _KEPT_NUMBERS)

    def jump_points(self, equation: Equation) -> int:
        return sum(point_count(jump.normals, self.jump_level) for jump in equation.process.jumps)

    def cost(self, equation: Equation) -> Cost:
        """Return the number of values that a run computes, and an upper estimate of its memory."""
        dimension, width = len(self.axes), equation.terminal.width
        kept = self.steps // self.thinning(width) + 2 * len(self.counts)
        # The bands of three matrices along each axis take most of it.
        numbers = width * (kept + 10 + 17 * dimension)
        numbers += dimension * (4 + equation.process.noise_dimension)
        numbers += self.jump_points(equation) * (4**dimension + width + dimension)
        return Cost(self.steps * self.size * width, 8 * self.size * numbers)

    def digest(self) -> str:
        """Return a name for this grid, under which a checkpoint keeps its run."""
        parts: list[Any] = [self.velocity, self.dates, self.counts, [self.jump_level]]
        for axis in self.axes:
            parts += [
                axis.values,
                *axis.marks,
                [axis.low_end, axis.high_end, axis.discrete, axis.monotone],
            ]
        numbers = np.concatenate([np.append(part, len(part)) for part in parts])
        return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:16]


@dataclass(frozen=True, kw_only=True, repr=False)
class GridScheme(Scheme):
    """The scheme of a run on a grid, which `solve` repeats on that same grid.

    `samples` is the number of nodes, and `basis` stands for the interpolation between them. Of the
    fields, only a changed `steps` has an effect.
    """

    _discretisation: Discretisation = field(compare=False)

    @classmethod
    def of(cls, grid: Discretisation) -> "GridScheme":
        scheme = cls(
            steps=1, basis=LocalPolynomials(3), samples=grid.size, order=2, _discretisation=grid
        )
        vars(scheme)["steps"] = grid.steps  # A grid may have more steps than a user's scheme.
        return scheme

    def __repr__(self) -> str:
        nodes = " x ".join(str(len(axis.values)) for axis in self._discretisation.axes)
        return f"Scheme(a grid of {self.steps} steps and {nodes} nodes)"

    def discretisation(self, equation: Equation) -> Discretisation:
        """Return the grid, after checking that it can hold this equation."""
        grid = self._discretisation
        dates = equation.calendar.with_dates([grid.dates[1:-1]]).breaks
        if len(grid.axes) != equation.process.dimension or dates != grid.dates.tolist():
            raise ValueError(
                "scheme is the grid of a problem with another dimension, horizon or dates; solve "
                "this problem without it"
            )
        for axis, start in zip(grid.axes, equation.process.x0, strict=True):
            _, low, high = axis.reliable[0]
            if not low <= start <= high or (axis.discrete and start not in axis.values):
                raise ValueError(
                    "scheme is the grid of a problem that starts elsewhere, and does not cover "
                    "this x0; solve this problem without it"
                )
        return grid._replace(counts=np.ceil(grid.counts * self.steps / grid.steps))

    def cost(self, problem: Problem) -> Cost:
        checks.instance("problem", problem, Problem, "a Problem")
        equation = internal(problem)
        return self.discretisation(equation).cost(equation)
