"""One step of some paths, in Python."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import leading
from .._runtime.native import core
from .._runtime.progress import CLOCK
from .._runtime.types import Array, Flags
from .equation import Equation

_SLOPES_AT_ONCE = 2**21  # paths times walls times dimension, between two readings of the clock
_ROW_MULTIPLE = 64  # The core pads a block to a multiple of this many paths.


class Ending(NamedTuple):
    """Where paths are after a step, and what a wall has done: see the core's `Survival`."""

    after: Array
    chance: Array
    paid: Array
    touch: Array

    @classmethod
    def free(cls, after: Array, paid: Array) -> "Ending":
        return cls(after, np.ones(len(after)), paid, after)

    def reached(self, y: Array) -> Array:
        """What they get, if Y is this at `after`."""
        return np.asarray(leading(self.chance, y) * y + self.paid)


class Leap(NamedTuple):
    """The same step with jumps, its weight, and which paths take it."""

    end: Ending
    weight: Array
    taken: Flags


class Move(NamedTuple):
    """`end` is that of the step without jumps."""

    step: int
    x: Array
    increments: Array
    overshoot: Array
    end: Ending
    leap: Leap | None = None

    @property
    def outcome(self) -> Ending:
        """With the jumps that each path has made."""
        if (leap := self.leap) is None:
            return self.end
        pairs = zip(leap.end, self.end, strict=True)
        return Ending(*(np.where(leading(leap.taken, own), own, other) for own, other in pairs))

    def expected(self, y: Callable[[Array], Array]) -> Array:
        """What paths get, with the mean over whether they jump."""
        without = self.end.reached(y(self.end.after))
        if (leap := self.leap) is None:
            return without
        change = leap.end.reached(y(leap.end.after)) - without
        return np.asarray(without + leading(leap.weight, change) * change)


class Stepper(NamedTuple):
    """Takes the steps of a grid, through the core."""

    equation: Equation
    times: list[float]
    dynamics: core.Forward
    crossings: list[core.Crossing]
    jumps: list[core.Jumps]

    def move(self, step: int, x: Array, normals: Array) -> Move:
        """As `advance`, with what the wall does, and with jumps."""
        increments, extra, rest = self._split(step, normals)
        move = self.cross(step, x, increments, self.dynamics.advance(step, x, increments, extra))
        if not self.jumps:
            return move
        crossing = self.crossings[step] if self.crossings else None
        table = self.jumps[step].leap(self.dynamics, crossing, step, x, increments, extra, rest)
        after, wall = np.hsplit(table[:, 2:], [self.equation.process.dimension])
        end = Ending.free(after, move.end.paid)
        if crossing:
            paid, touch = np.hsplit(wall[:, 1:], [self.equation.columns.q.count])
            end = Ending(after, wall[:, 0], self.equation.shaped(paid), touch)
        return move._replace(leap=Leap(end, table[:, 0], table[:, 1] > 0))

    def hop(self, step: int, x: Array, normals: Array) -> tuple[Array, Array]:
        """One jump from each state: its weighted rate, and the change of the state."""
        table = self.jumps[step].hop(self.dynamics, step, x, self._split(step, normals)[2])
        return table[:, 0], table[:, 1:]

    def cross(self, step: int, x: Array, increments: Array, after: Array) -> Move:
        """A path that ends outside stays at x."""
        if not self.crossings:
            end = Ending.free(after, np.zeros((len(x), *self.equation.shape)))
            return Move(step, x, increments, np.zeros((len(x), 1)), end)
        table = self._survival(step, increments, x, after)
        ends = np.cumsum([self.equation.columns.q.count, increments.shape[1], x.shape[1]])
        paid, overshoot, touch, after = np.hsplit(table[:, 1:], ends)
        end = Ending(after, table[:, 0], self.equation.shaped(paid), touch)
        return Move(step, x, increments, overshoot, end)

    def _survival(self, step: int, increments: Array, x: Array, after: Array) -> Array:
        """Return the core's table of what the walls do to each path.

        Each path needs the gradient of every wall. With many walls in high dimension, taking a few
        paths at a time saves memory, and lets max_time stop the work.
        """
        assert self.equation.walls is not None
        apply = partial(self.crossings[step].apply, self.dynamics, step)
        slopes = self.equation.walls.distance.width * x.shape[1]
        rows = _ROW_MULTIPLE * max(_SLOPES_AT_ONCE // (slopes * _ROW_MULTIPLE), 1)
        if len(x) <= rows:
            return apply(increments, x, after)
        tables = []
        for first in range(0, len(x), rows):
            if clock := CLOCK.get():
                clock.poll()
            tables.append(apply(*(part[first : first + rows] for part in (increments, x, after))))
        return np.asfortranarray(np.concatenate(tables))

    def _split(self, step: int, normals: Array) -> tuple[Array, Array, Array]:
        """Into the increments, the process's extra normals, and those of the jumps."""
        noises, root = (
            self.equation.process.noise_dimension,
            (self.times[step + 1] - self.times[step]) ** 0.5,
        )
        end = self.diffusion_draws
        return root * normals[:, :noises], normals[:, noises:end], normals[:, end:]

    def advance(self, step: int, x: Array, normals: Array) -> Array:
        """One step from x without jumps. `normals` has `self.draws` columns, the noises' first."""
        return self.dynamics.advance(step, x, *self._split(step, normals)[:2])

    @property
    def diffusion_draws(self) -> int:
        return self.equation.process.noise_dimension + self.dynamics.extra_draws

    @property
    def draws(self) -> int:
        return self.diffusion_draws + (self.jumps[0].draws if self.jumps else 0)
