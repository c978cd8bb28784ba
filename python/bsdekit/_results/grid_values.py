"""y and z at any time and state, from the values at the nodes of a grid."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._callbacks import Compiler
from .._grid import GridScheme, Surface
from .._model import Calendar, Feed, GridProblem, Process, Values
from .._recursion import Scheme
from .._runtime.limits import MAX_REGRESSION_COMPONENTS
from .._runtime.native import core
from .._runtime.types import Array, Flags
from .value_function import ValueFunction

# Paths take at least so many steps, unless each step is exact. No step of the grid is divided more
# often than the second number.
_FEWEST_PATH_STEPS = 64
_MOST_SUBSTEPS = 64
# For so many steps before a date, a kink there is no wider than a cell. One explicit step is then
# better, if its length times the fastest rate is below the second number.
_ROUGH_STEPS = 3
_SHORT_STEP = 0.02


class GridValues(ValueFunction):
    """Interpolates the grid's solution by polynomials in the state and in the time."""

    method = "grid"

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        self.equation = surface.equation
        self.compiler = surface.compiler
        self.times = surface.grid.times

    @property
    def process(self) -> Process:
        return self.equation.process.with_values(lambda t, x: self.values(t, x, False).y)

    def _feed(self) -> Feed:
        """Return what gives a coupled process this solution's y and z."""

        def values(t: float, x: Array) -> tuple[Array, Array]:
            found = self._after(t, x, True)
            return found.y, found.z

        def columns(t: float, x: Array) -> Array:
            return np.hstack([part.reshape(len(x), -1) for part in values(t, x)])

        def native(times: list[float], compiler: Compiler, _: core.Columns) -> core.Feedback:
            return core.CallbackFeedback([core.PythonCallback(partial(columns, t)) for t in times])

        return Feed(self.equation.shape, values, native)

    @cached_property
    def simulation(self) -> GridProblem:
        """Implicit steps may be far longer than those that simulate paths well."""
        equation, grid, lengths = self.equation, self._surface.grid, np.diff(self.times)
        count = 1
        if not equation.process.steps_exactly:
            needed = max(_FEWEST_PATH_STEPS / len(lengths), 2 * grid.stiffness * lengths.max())
            count = min(math.ceil(needed), _MOST_SUBSTEPS)
        times = self.times[:-1, None] + lengths[:, None] * np.arange(count) / count
        if equation.process.is_coupled:
            equation = equation.fed_by(self._feed())
        calendar = Calendar(equation.horizon, tuple(grid.dates[1:-1].tolist()))
        compiler = Compiler(self.compiler.mode, self.compiler.distrusted)
        return GridProblem(
            equation, [*times.ravel().tolist(), equation.horizon], compiler, calendar
        )

    def runs(self, y0: Any, seed: int) -> list[tuple[Scheme | None, int, Any, Any]]:
        weight = np.ones_like(y0) if self.equation.shape else 1.0
        return [(GridScheme.of(self._surface.grid), seed, weight, y0)]

    def magnitude(self) -> Array:
        return np.asarray(np.abs(self._surface.at(0.0, self._states)).max(axis=0))

    @cached_property
    def _states(self) -> Array:
        return self._surface.grid.sample(16, 0.5)

    def states(self, t: float, count: int) -> Array:
        x = self._states[:: -(-len(self._states) // count)] + t * self._surface.grid.velocity
        return np.where(self.equation.inside(t, x)[:, None], x, self.equation.process.x0)

    def witness(self) -> Array:
        x = self._states + self.equation.horizon * self._surface.grid.velocity
        return self.equation.final(x).ravel()

    def is_unreliable(self, t: float, x: Array) -> bool:
        equation = self.equation
        x = x[equation.inside(t, x)] if len(x) else x
        if t >= equation.horizon - equation.instant or len(x) == 0:
            return False
        x = equation.whole_rule(t).enter(x) if equation.moves_at(t) else x
        far, instant = np.zeros(len(x), bool), equation.instant
        nearest = self._surface.nearest_nodes(t, x)
        for k, axis in enumerate(self._surface.grid.axes):
            shift = t * self._surface.grid.velocity[k]
            if axis.discrete:
                far |= ~np.isclose(
                    x[:, k], nearest[:, k], 1e-9, 1e-9 * (np.ptp(axis.values) + abs(shift))
                )
                continue
            first, last = np.searchsorted(axis.reliable[:, 0], [t - instant, t + instant])
            around = axis.reliable[max(first - 1, 0) : max(last, first + 1)]
            low, high = around[:, 1].min() + shift, around[:, 2].max() + shift
            slack = 1e-9 * np.abs(axis.reliable[:, 1:]).max()
            far |= (x[:, k] < low - slack) | (x[:, k] > high + slack)
        return bool(far.mean() > 0.01)

    def spreads_everywhere(self, t: float) -> bool:
        return not any(axis.discrete for axis in self._surface.grid.axes)

    def bumps(self, x: Array, share: float) -> Array:
        if self.equation.process.logarithmic:
            return share * x
        spreads = np.array([np.ptp(axis.reliable[:, 1:]) for axis in self._surface.grid.axes])
        usual = np.abs(self.equation.process.x0)
        spreads = np.where(usual > 0, np.minimum(spreads, usual + np.abs(x)), spreads + 0 * x)
        return share * np.where(spreads > 0, spreads, np.where(x == 0, 1.0, np.abs(x)))

    def _nodal_gradient(self, t: float, x: Array) -> Array:
        slopes = [self.equation.shaped(self._surface.at(t, x, k)) for k in range(x.shape[1])]
        return np.stack(slopes, axis=-1)

    def _date_just_after(self, t: float, x: Array, y: Array) -> float | None:
        """Return the next date if one explicit step from t to it is better than the grid."""
        equation, grid = self.equation, self._surface.grid
        later = int(np.searchsorted(self.times, t - equation.instant))
        date = float(grid.dates[np.searchsorted(grid.dates, self.times[later])])
        is_near = date in self.times[later : later + _ROUGH_STEPS]
        if not is_near or self.times[later] <= t + equation.instant or equation.process.is_coupled:
            return None
        if equation.terminal.width > MAX_REGRESSION_COMPONENTS:
            return None
        slopes = equation.driver_slopes(t, x, y, self._zeros(x, equation.process.noise_dimension))
        rate = max(np.abs(slopes).sum(axis=2).max(), grid.stiffness)
        return date if rate * (date - t) < _SHORT_STEP else None

    def _after(self, t: float, x: Array, with_z: bool, finest: bool = False) -> Values:
        equation = self.equation
        if t >= equation.horizon - equation.instant:
            return self._terminal(x, with_z)
        held = equation.shaped(self._surface.at(t, x))
        if date := self._date_just_after(t, x, held):
            return self._by_one_step(
                t, date, lambda end: self.values(date, end, False).y, x, with_z
            )
        y = equation.rule(t).settle(x, held) if equation.payoff_after(t) else held.copy()
        if not with_z:
            return Values(held, held, y, self._zeros(x, equation.process.noise_dimension))
        process = equation.process.with_values(lambda *_: y)
        values = Values(held, held, y, process.to_z(t, x, self._nodal_gradient(t, x)))
        return self._stopped(t, x, values)

    def _gradient_after(self, t: float, x: Array) -> tuple[Array, bool]:
        equation = self.equation
        if t >= equation.horizon - equation.instant:
            return self._terminal_gradient(x), True
        gradient = self._nodal_gradient(t, x)
        if self._date_just_after(t, x, equation.shaped(self._surface.at(t, x))):
            missing = self._after(t, x, True).z - equation.process.to_z(t, x, gradient)
            gradient = gradient + equation.process.from_z(t, x, missing)[0]
        if payoff := equation.payoff_after(t):
            values = self._after(t, x, False)
            slopes = self._slopes(lambda near: equation.shaped(payoff(t, near)), x)
            gradient = np.where((values.y > values.held)[..., None], slopes, gradient)
        return gradient, self.spreads_everywhere(t)

    def exercises(self, t: float, x: Array) -> Flags:
        """With an American right, y equals the payoff exactly only at the nodes that exercise."""
        equation, surface = self.equation, self._surface
        on_date = np.abs(surface.grid.dates[1:] - t).min() <= equation.instant
        if not equation.can_always_stop or on_date or equation.changes_at(t):
            return super().exercises(t, x)
        times = surface.times[surface.levels_around(t)]
        times = times[times < surface.grid.dates[np.searchsorted(surface.grid.dates, t, "right")]]
        nearest = float(times[np.abs(times - t).argmin()])
        if nearest in surface.grid.dates:
            nearest += equation.instant / 2
        return super().exercises(nearest, surface.nearest_nodes(t, x))
