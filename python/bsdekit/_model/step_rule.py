"""The core's step rule, on arrays."""

from typing import NamedTuple

from .._runtime.native import core
from .._runtime.types import Array


class Values(NamedTuple):
    """At n states. `held` is y if nothing stops the path at that moment."""

    q: Array
    held: Array
    y: Array
    z: Array


class StepRule(NamedTuple):
    """All that happens to Y at one time; see cpp/bsdekit/sdp/step_rule.hpp."""

    native: core.StepRule

    def apply(self, x: Array, q: Array, z: Array) -> Values:
        held, y = self.native.apply(x, q[:, None], z).T
        return Values(q, held, y, z)

    def settle(self, x: Array, held: Array) -> Array:
        """y from held."""
        return self.native.settle(x, held[:, None])[:, 0]
