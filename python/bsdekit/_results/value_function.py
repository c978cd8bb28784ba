"""y and z at any time and state, from a weighted sum of runs."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._callbacks import Compiler, differences
from .._model import GridProblem, Process, Values
from .._recursion import Combination, Run
from .._runtime.arrays import finite_or_zero, leading
from .._runtime.types import Array
from .early import EarlyChange
from .quadrature import by_quadrature


def locate(run: Run, t: float) -> tuple[int, float]:
    """The last step at or before t, and how far t lies towards the next."""
    times, instant = run.grid.times, run.grid.equation.instant
    step = bisect.bisect_right(times, t + instant) - 1
    if t - times[step] <= instant:
        return step, 0.0
    return step, (t - times[step]) / (times[step + 1] - times[step])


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


class ValueFunction:
    """Linear in time between a run's steps. The shift fades out towards the horizon."""

    def __init__(self, combination: Combination) -> None:
        self.combination = combination
        self.finest = combination.finest
        self.equation = self.finest.grid.equation
        steady = not (self.equation.changes_at(0) or self.equation.starts_outside)
        self._early = EarlyChange(self.finest) if steady and combination.lean is not None else None

    @property
    def process(self) -> Process:
        """A coupled one has the volatility of this very y."""
        process = self.equation.process
        if not process.is_coupled:
            return process
        feed = self.finest.grid.feed(self.finest.estimates)
        return process.fed_by(feed._replace(values=lambda t, x: (self.values(t, x, False).y, None)))

    def _zeros(self, x: Array, *last: int) -> Array:
        return np.zeros((len(x), *self.equation.shape, *last))

    def bumps(self, x: Array, share: float) -> Array:
        """Steps for differences: a share of the spread at the horizon, or of the state."""
        _, low, high = self.finest.grid.extent(self.finest.grid.steps)
        if self.process.logarithmic:
            return share * np.where(high > low, high - low, 1.0) * x
        return share * np.where(high > low, high - low, np.where(x == 0, 1.0, np.abs(x)))

    def _slopes(self, function: Callable[[Array], Array], x: Array) -> Array:
        # Next to the edge of a callback's domain, a difference may not exist.
        return finite_or_zero(differences(function, x, self.bumps(x, 1e-6)))

    def _terminal_gradient(self, x: Array) -> Array:
        equation, end = self.equation, self.equation.horizon
        rule = equation.rule(end)
        return self._slopes(lambda s: rule.settle(s, equation.shaped(equation.terminal(end, s))), x)

    def _stopped(self, t: float, x: Array, values: Values) -> Values:
        """With the payoff's z where y is the payoff."""
        payoff, stops = self.equation.functions["payoff"], values.y > values.held
        if payoff is None or not stops.any():
            return values
        z, rows = values.z.copy(), stops.reshape(len(x), -1).any(axis=1)
        slopes = self._slopes(lambda s: self.equation.shaped(payoff(t, s)), x[rows])
        z[rows] = np.where(stops[rows][..., None], self.process.to_z(t, x[rows], slopes), z[rows])
        return values._replace(z=z)

    def _near_horizon(self, t: float, x: Array, with_z: bool) -> Values:
        """Next to a kink in ξ, nothing is linear in t."""
        grid = GridProblem.between(self.equation, [t, self.equation.horizon], x, Compiler(False))
        q, z = by_quadrature(grid, x, self.bumps(x, 1e-7))
        values = grid.rule(0).apply(x, q, z)
        return self._stopped(t, x, values) if with_z else values

    def _terminal(self, x: Array, with_z: bool) -> Values:
        equation = self.equation
        held = equation.shaped(equation.terminal.finite(equation.horizon, x))
        z = self._zeros(x, self.process.noise_dimension)
        if with_z:
            z = self.process.to_z(equation.horizon, x, self._terminal_gradient(x))
        y = equation.rule(equation.horizon).settle(x, held)
        return Values(y, held, y, z)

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

    def values(self, t: float, x: Array, with_z: bool = True, finest: bool = False) -> Values:
        """Before the events at t. `z` is only right if `with_z`. With `finest`, nothing is
        extrapolated.
        """
        equation = self.equation
        if equation.walls and not (inside := equation.inside(t, x)).all():
            paid = self._zeros(x)
            paid[~inside] = equation.shaped(equation.walls.value.finite(t, x[~inside]))
            z = self._zeros(x, self.process.noise_dimension)
            whole = Values(paid.copy(), paid.copy(), paid, z)
            for table, part in zip(
                whole,
                self.values(t, x[inside], with_z, finest) if inside.any() else (),
                strict=False,
            ):
                table[inside] = part
            return whole
        if not equation.changes_at(t):
            return self._after(t, x, with_z, finest)
        rule = equation.whole_rule(t)
        after = self._after(t, rule.enter(x), False, finest)
        # The shift corrects y0, which comes before any events at 0.
        shift = self.combination.shift * (t <= equation.instant)
        _, held, y, _ = rule.apply(x, after.y - shift, after.z)
        y = np.where(y == held, held + shift, np.maximum(y, held + shift))
        z = self.process.to_z(t, x, self.gradient(t, x)[0]) if with_z else after.z
        return Values(after.q, held + shift, y, z)

    def gradient(self, t: float, x: Array) -> tuple[Array, bool]:
        """Before the events at t, and whether z determines it. If not, differences of y help."""
        equation, gradient = self.equation, self._zeros(x, x.shape[1])
        if not (inside := equation.inside(t, x)).all():
            gradient[inside], complete = self.gradient(t, x[inside]) if inside.any() else (0, True)
            return gradient, complete
        if not equation.changes_at(t):
            return self._gradient_after(t, x)
        rule = equation.whole_rule(t)
        gradient, complete = self._gradient_after(t, moved := rule.enter(x))
        y = self._after(t, moved, False).y
        return rule.gradient(x, y, gradient, self.bumps(x, 1e-7)), complete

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
            return self._near_horizon(t, x, with_z)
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
