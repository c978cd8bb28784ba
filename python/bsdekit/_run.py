"""The result of one backward recursion."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._bases import Layout
from ._mesh import Mesh
from ._native import core
from ._scheme import Scheme
from ._types import Array


class Values(NamedTuple):
    """At n states. `held` is y if the holder does not exercise at that moment."""

    q: Array
    held: Array
    y: Array
    z: Array


@dataclass(eq=False)
class Run:
    """`scheme` is None for a loaded run whose scheme held functions."""

    mesh: Mesh
    scheme: Scheme | None
    seed: int
    estimates: list[core.Estimate]
    layouts: list[list[Layout]]

    def at(self, step: int, x: Array) -> Values:
        """At a step before the horizon."""
        problem, times = self.mesh.problem, self.mesh.times
        fitted = self.estimates[step].evaluate(self.mesh.dynamics, x)
        q, z = fitted[:, 0], fitted[:, 1:]
        held = q + (times[step + 1] - times[step]) * problem._drive(times[step], x, q, z)
        return Values(q, held, problem._reflect(times[step], x, held), z)

    def y(self, step: int, x: Array) -> Array:
        return self.mesh.problem._final(x) if step == self.mesh.steps else self.at(step, x).y

    def driver_slopes(self, step: int, x: Array) -> Array:
        """∂f/∂y at the step's fit, by a difference. It need not be finite."""
        t, driver = self.mesh.times[step], self.mesh.problem._driver
        if driver is None:
            return np.zeros(len(x))
        q, _, _, z = self.at(step, x)
        bump = 1e-6 * np.abs(q).max() + 1e-300
        return np.asarray((driver(t, x, q + bump, z) - driver(t, x, q, z))[:, 0] / bump)

    @cached_property
    def start(self) -> Values:
        return self.at(0, np.array(self.mesh.problem.forward.x0)[None])

    @property
    def y0(self) -> float:
        return float(self.start.y[0])

    def magnitude(self, step: int = -1) -> float:
        """A bound on |q| at a step, from its clamps."""
        estimate = self.estimates[step]
        return max(-estimate.low[0], estimate.high[0])

    @property
    def starved_steps(self) -> int:
        return sum(estimate.starved for estimate in self.estimates)
