"""y and z at any time and state, from a weighted sum of the regression's runs."""

from typing import Any

import numpy as np

from .._callbacks import differences
from .._model import GridProblem, Process, Values
from .._recursion import Combination, Run, Scheme
from .._runtime.arrays import leading
from .._runtime.types import Array
from .early import EarlyChange
from .support import locate, spreads_everywhere, unsupported
from .value_function import ValueFunction


def _carried(grid: GridProblem, step: int, share: float, x: Array) -> tuple[Array, Array]:
    """Where to read the fits before and after a time that lies `share` into a step.

    That is x itself, unless the mean moves so far that the fits' samples lie elsewhere.
    """
    before, (after, low, high) = grid.extent(step).centre, grid.extent(step + 1)
    move = np.where(np.abs(after - before) > (high - low) / 8, after - before, 0.0)
    if not move.any() or grid.equation.moves_at(grid.times[step + 1]):
        return x, x
    process, u = grid.process, grid.process.coordinates(x)
    return process.states(u - share * move), process.states(u + (1 - share) * move)


def _mix(terms: list[tuple[Any, Values]]) -> Values:
    """A weight may have one entry per component."""
    scalars = (np.asarray(sum(w * values[k] for w, values in terms)) for k in range(3))
    z = sum(np.asarray(w)[..., None] * values.z for w, values in terms)
    return Values(next(scalars), next(scalars), next(scalars), np.asarray(z))


class FittedValues(ValueFunction):
    """Linear in time between a run's steps. The shift fades out towards the horizon."""

    method = "monte-carlo"

    def __init__(self, combination: Combination) -> None:
        self.combination = combination = combination.on_own_paths()
        self.finest = combination.finest
        self.equation = self.finest.grid.equation
        self.compiler = self.finest.grid.compiler
        self.times = np.array(self.finest.grid.times)
        self.shift = combination.shift
        steady = not (self.equation.changes_at(0) or self.equation.starts_outside)
        self._early = EarlyChange(self.finest) if steady and combination.lean is not None else None

    @property
    def process(self) -> Process:
        process = self.equation.process
        if not process.is_coupled:
            return process
        return process.with_values(lambda t, x: self.values(t, x, False).y)

    @property
    def simulation(self) -> GridProblem:
        return self.finest.grid

    def runs(self, y0: Any, seed: int) -> list[tuple[Scheme | None, int, Any, Any]]:
        return [(run.scheme, run.seed, weight, run.y0) for weight, run in self.combination.runs]

    def magnitude(self) -> Array:
        return np.array(self.finest.magnitude())

    def states(self, t: float, count: int) -> Array:
        return self.finest.grid.states(locate(self.finest, t)[0], count)

    def witness(self) -> Array:
        final = self.equation.final(self.states(self.equation.horizon, 16))
        return np.append(final, self.finest.y(0, self.equation.process.x0[None]))

    def is_unreliable(self, t: float, x: Array) -> bool:
        return unsupported(self.finest, t, x)

    def spreads_everywhere(self, t: float) -> bool:
        return spreads_everywhere(self.finest, t)

    def bumps(self, x: Array, share: float) -> Array:
        _, low, high = self.finest.grid.extent(self.finest.grid.steps)
        if self.process.logarithmic:
            return share * np.where(high > low, high - low, 1.0) * x
        return share * np.where(high > low, high - low, np.where(x == 0, 1.0, np.abs(x)))

    def _of_run(self, run: Run, t: float, x: Array, with_z: bool) -> Values:
        grid, lean = run.grid, self.combination.lean
        # If stopping is left to the sum of the runs, each gives the smooth value of holding on.
        holding = lean is not None and self.equation.payoff_after(t) is not None

        def at(step: int, states: Array, stopping: bool = True) -> Values:
            if step == grid.steps:
                return self._terminal(states, with_z)
            values = run.at(step, states)
            if holding:
                return values._replace(y=values.held)
            return (
                self._stopped(grid.times[step], states, values) if with_z and stopping else values
            )

        step, share = locate(run, t)
        if share == 0:
            return at(step, x)
        early, late = _carried(grid, step, share, x)
        # Just after a date the right to stop is gone, and just before it is still to come.
        before = at(step, early, self.equation.payoff_at(t) is not None)
        before = before._replace(y=before.held)

        def arriving(states: Array) -> Values:
            if not self.equation.changes_at(grid.times[step + 1]):
                values = at(step + 1, states)
                return values._replace(held=values.y)
            y = run.y(step + 1, states)  # It may jump, and then has no z to interpolate.
            return Values(y, y, y, run.fitted(step, states)[1])

        terms = [(1 - share, before), (share, after := arriving(late))]
        if step == 0 and self.equation.region is None:
            # Step 0 is known at x0 alone, so the shape in x comes from step 1. Its centre may
            # be where two cells meet, and is approached from the side of later times.
            start = self.equation.moved(0, self.process.x0[None])
            centre = arriving(_carried(grid, 0, 1e-9, start)[1])
            terms += [(1 - share, after), (share - 1, centre)]
        return _mix(terms)

    def _gradient_after(self, t: float, x: Array) -> tuple[Array, bool]:
        if t >= self.equation.horizon - self.equation.instant:
            return self._terminal_gradient(x), True
        process, z = self.process, self._after(t, x, True).z
        gradient, complete = process.from_z(t, x, z)
        if complete:
            return gradient, True
        rough = differences(lambda s: self._after(t, s, False).y, x, self.bumps(x, 0.03))
        return rough + process.from_z(t, x, z - process.to_z(t, x, rough))[0], False

    def _after(self, t: float, x: Array, with_z: bool, finest: bool = False) -> Values:
        values, early = self._fitted(t, x, with_z, finest), self._early
        if finest or early is None or t <= self.equation.instant or t >= early.latest:
            return values
        x0 = self.process.x0[None]
        terms, shift, _ = self.combination
        start = shift + sum(weight * run.start.held[0] for weight, run in terms)
        offset = start + early.at(t) - self._fitted(t, x0, False).held
        offset = leading(early.weights(t, x), offset) * offset
        held = values.held + offset
        y = np.where(values.y == values.held, self.equation.rule(t).settle(x, held), values.y)
        return Values(values.q + offset, held, y, values.z)

    def _fitted(self, t: float, x: Array, with_z: bool, finest: bool = False) -> Values:
        equation, (terms, shift, lean) = self.equation, self.combination
        if t >= equation.horizon - equation.instant:
            return self._terminal(x, with_z)
        times = self.finest.grid.times
        if t > times[-2] + equation.instant and len(times) > 2:
            return self._by_one_step(t, equation.horizon, equation.final, x, with_z)
        steps = self.finest.grid.steps
        # A coarser run is too rough in its own last step to extrapolate with.
        finest = finest or t > terms[0][1].grid.times[-2] + equation.instant
        each = {
            run: self._of_run(run, t, x, with_z)
            for _, run in terms
            if not finest or run.grid.steps == steps
        }
        fine = [values for run, values in each.items() if run.grid.steps == steps]
        weighted = (
            [(1 / len(fine), v) for v in fine] if finest else [(w, each[r]) for w, r in terms]
        )
        mixed, rule = _mix(weighted), equation.rule(t)
        q, held, y = (part + shift * (1 - t / equation.horizon) for part in mixed[:3])
        if lean is None or equation.payoff_after(t) is None:
            return Values(q, held, rule.settle(x, y), mixed.z)
        held = held + lean * np.mean([v.held - rule.settle(x, v.held) for v in fine], axis=0)
        values = Values(q, held, rule.settle(x, held), mixed.z)
        return self._stopped(t, x, values) if with_z else values
