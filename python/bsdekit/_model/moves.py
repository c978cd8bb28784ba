"""One step of some paths, in Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import leading
from .._runtime.types import Array, Flags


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
