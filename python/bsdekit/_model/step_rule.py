"""The core's step rule, on arrays."""

from typing import NamedTuple

import numpy as np

from .._callbacks import differences
from .._runtime.native import core
from .._runtime.types import Array


class Values(NamedTuple):
    """At n states. `held` is y if the holder does not exercise on arrival."""

    q: Array
    held: Array
    y: Array
    z: Array


class StepRule(NamedTuple):
    """All that happens to Y at one time; see cpp/bsdekit/sdp/step_rule.hpp."""

    native: core.StepRule

    def enter(self, x: Array) -> Array:
        """The states after its events. Those that a wall absorbs are replaced by others."""
        return self.native.enter(x)

    def apply(self, x: Array, q: Array, z: Array) -> Values:
        """q and z are those at `enter(x)`."""
        table = self.native.apply(x, q.reshape(len(x), -1), z.reshape(len(x), -1))
        size = table.shape[1] // 2
        return Values(q, table[:, :size].reshape(q.shape), table[:, size:].reshape(q.shape), z)

    def settle(self, x: Array, after: Array) -> Array:
        """y from the value after it, for a rule without a driver."""
        return self.apply(x, after, after).y

    def gradient(self, x: Array, after: Array, gradient: Array, bumps: Array) -> Array:
        """Likewise that of y, from the gradient after it."""
        moved = self.enter(x)

        def y(near: Array) -> Array:
            return self.settle(
                near, after + np.einsum("ni,n...i->n...", self.enter(near) - moved, gradient)
            )

        return differences(y, x, bumps)
