"""y and z at any time and state. Each method supplies them between events and inside the walls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from .._callbacks import Compiler, differences
from .._model import Equation, GridProblem, Process, Values
from .._recursion import Scheme
from .._runtime.arrays import finite_or_zero
from .._runtime.types import Array, Flags
from .quadrature import Arrival, by_quadrature


class ValueFunction(ABC):
    """What the methods share: the terminal value, events, walls and exercise."""

    method: str
    equation: Equation
    compiler: Compiler
    times: Array
    # A correction of y0, which comes before any events at t = 0.
    shift: Any = 0.0

    @property
    @abstractmethod
    def process(self) -> Process:
        """The process. A coupled one has the volatility of this very y."""

    @property
    @abstractmethod
    def simulation(self) -> GridProblem:
        """The problem on the times of fresh paths, which divide each step equally often."""

    @abstractmethod
    def runs(self, y0: Any, seed: int) -> list[tuple[Scheme | None, int, Any, Any]]:
        """Return the scheme, the seed, the weight and y0 of each run that the solution sums."""

    @abstractmethod
    def magnitude(self) -> Array:
        """Return a typical bound on each component."""

    @abstractmethod
    def states(self, t: float, count: int) -> Array:
        """Return a fixed sample of states that the problem can have near time t."""

    @abstractmethod
    def witness(self) -> Array:
        """Return numbers that change if the callbacks do, on which y and z rest."""

    @abstractmethod
    def is_unreliable(self, t: float, x: Array) -> bool:
        """Return whether too many of the states lie where the method has not looked."""

    @abstractmethod
    def spreads_everywhere(self, t: float) -> bool:
        """Return whether y is known in every direction around the states at time t."""

    @abstractmethod
    def bumps(self, x: Array, share: float) -> Array:
        """Return steps for differences: a share of the spread at the horizon, or of the state."""

    @abstractmethod
    def _after(self, t: float, x: Array, with_z: bool, finest: bool = False) -> Values:
        """Return the values after the events at t, for states inside the walls."""

    @abstractmethod
    def _gradient_after(self, t: float, x: Array) -> tuple[Array, bool]:
        """Return the gradient likewise, and whether it is known in every direction."""

    def _zeros(self, x: Array, *last: int) -> Array:
        return np.zeros((len(x), *self.equation.shape, *last))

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

    def _by_one_step(
        self, t: float, date: float, arrival: Arrival, x: Array, with_z: bool
    ) -> Values:
        """Return the values just before a date. Next to a kink there, no polynomial in t fits."""
        grid = GridProblem.between(self.equation, [t, date], x, Compiler(False))
        q, z = by_quadrature(grid, arrival, x, self.bumps(x, 1e-7))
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
        shift = self.shift * (t <= equation.instant)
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

    def exercises(self, t: float, x: Array) -> Flags:
        """Return whether the payoff is at least the continuation value, at a time that has one."""
        payoff = self.equation.payoff_at(t)
        assert payoff is not None
        value = payoff.finite(t, x)
        held = self.values(t, x, with_z=False, finest=True).held.reshape(value.shape)
        # Where an option is worthless, numerical error around zero is no reason to give it up.
        rounding = 1e-12 * np.abs(value)
        return np.asarray(value + rounding >= held + (value == 0) * 0.01 * self.magnitude())
