"""The result of one backward recursion."""

import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._bases import Layout
from .._callbacks import Compiler
from .._model import GridProblem, Values
from .._runtime.arrays import plain
from .._runtime.native import core
from .._runtime.types import Array
from .scheme import Scheme


@dataclass(eq=False)
class Run:
    """`scheme` is None for a loaded run whose scheme held functions, or rested on other runs.

    Values have the shapes that users see.
    """

    grid: GridProblem
    scheme: Scheme | None
    seed: int
    estimates: list[core.Estimate]
    layouts: list[list[Layout]]

    def fitted(self, step: int, x: Array) -> tuple[Array, Array]:
        """q and z at a step before the horizon."""
        return self.grid.fitted(self.estimates[step], x)

    @cached_property
    def own_grid(self) -> GridProblem:
        """Its grid, with a coupled process fed by this very run."""
        grid = self.grid
        if not grid.process.is_coupled:
            return grid
        equation = grid.equation.fed_by(grid.feed(self.estimates))
        return GridProblem(equation, grid.times, grid.compiler, grid.calendar)

    def arguments_near(self, t: float) -> list[Array]:
        """Values of x, y and z at about this time, on which to try the driver."""
        step = min(bisect.bisect_left(self.grid.times, t), self.grid.steps - 1)
        if step not in self._arguments:
            self._arguments[step] = self.grid.probe(self.estimates[step])
        return self._arguments[step]

    @cached_property
    def _arguments(self) -> dict[int, list[Array]]:
        return {}

    def at(self, step: int, x: Array) -> Values:
        """For states that are inside and have been through the step's events, as samples are."""
        return self.grid.rule(step).apply(x, *self.fitted(step, x))

    def on_arrival(self, step: int, x: Array) -> Values:
        """For any states before those events. q and z are the ones after."""
        rule = self.grid.whole_rule(step)
        after = rule.enter(x) if self.grid.equation.is_interrupted else x
        return rule.apply(x, *self.fitted(step, after))

    def y(self, step: int, x: Array) -> Array:
        """On arrival."""
        return (
            self.grid.equation.final(x) if step == self.grid.steps else self.on_arrival(step, x).y
        )

    def driver_slopes(self, step: int, x: Array) -> Array:
        return self.grid.equation.driver_slopes(self.grid.times[step], x, *self.fitted(step, x))

    @cached_property
    def start(self) -> Values:
        return self.on_arrival(0, self.grid.process.x0[None])

    @cached_property
    def y0(self) -> Any:
        grid, first = self.grid, self.estimates[0]
        y0 = core.initial_value(grid.dynamics, first, grid.whole_rule(0).native, grid.process.x0)
        return plain(np.reshape(y0, grid.equation.shape))

    @property
    def held0(self) -> Any:
        return plain(self.start.held[0]) if self.grid.equation.payoff_at(0) else self.y0

    @cached_property
    def z0(self) -> Array:
        equation, process, x = self.grid.equation, self.grid.process, self.grid.process.x0[None]
        if equation.starts_outside:
            return np.zeros((*equation.shape, process.noise_dimension))
        if not equation.changes_at(0):
            return np.asarray(self.fitted(0, x)[1][0])
        rule = equation.whole_rule(0)
        _, _, y, z = self.at(0, after := rule.enter(x))
        gradient = rule.gradient(
            x, y, process.from_z(0, after, z)[0], 1e-6 * (np.abs(x) + (x == 0))
        )
        return np.asarray(process.to_z(0, x, gradient)[0])

    def magnitude(self, step: int = -1) -> list[float]:
        """A bound on each component's |q| at a step, from its clamps."""
        estimate, count = self.estimates[step], self.grid.equation.terminal.width
        return [
            max(-low, high) for low, high in zip(estimate.low[:count], estimate.high, strict=False)
        ]

    @property
    def starved_steps(self) -> int:
        return sum(estimate.starved for estimate in self.estimates)


class Combination(NamedTuple):
    """Runs with their weights, the finest last. `shift` is added to their sum at t = 0.

    With a `lean`, it is the held values that are summed, and the step rule settles their sum. Where
    the finest runs stop, that share of their shortfall is first taken off. Otherwise y is summed.
    For a system, each weight and the shift may have one entry per component.
    """

    runs: list[tuple[Any, Run]]
    shift: Any = 0.0
    lean: float | None = None

    @property
    def finest(self) -> Run:
        return self.runs[-1][1]

    @property
    def compiler(self) -> Compiler:
        return self.finest.grid.compiler

    def on_own_paths(self) -> "Combination":
        """With a coupled process fed by the finest run, in place of the one before."""
        own = self.finest.own_grid
        if own is self.finest.grid:
            return self
        grids = {
            run.grid: GridProblem(own.equation, run.grid.times, own.compiler, run.grid.calendar)
            for _, run in self.runs
        }
        return self._replace(runs=[(w, replace(run, grid=grids[run.grid])) for w, run in self.runs])
