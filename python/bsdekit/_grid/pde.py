"""An equation with its callbacks compiled for all times, as the core's grid method takes it."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from .._callbacks import Compiler, UserFunction, probe_rows, require_faithful
from .._model import Equation, some_normals
from .._runtime.arrays import finite_or_zero
from .._runtime.native import core
from .._runtime.types import Array

_TRIAL_TIMES = np.array([0.41, 0.03, 0.97])  # shares of the horizon
_RANDOMNESS_TRIAL = 4096  # results of two calls, in which rare random events would show


class Roughness(IntEnum):
    """The worst that a callback may be, by the operations that it uses."""

    SMOOTH = 0
    KINKS = 1
    JUMPS = 2


class RandomCallbackError(ValueError):
    """A callback gives other values each time, so differences of its results mean nothing."""


class CompiledPde:
    """Compiles each callback once, on states near x0. `compare` tries them on other states."""

    def __init__(self, equation: Equation, compiler: Compiler) -> None:
        self.equation = equation
        self.compiler = compiler
        self._timed: dict[UserFunction, tuple[core.Timed, list[float]]] = {}
        process, walls = equation.process, equation.walls
        rows = probe_rows(process.dimension, process.noise_dimension, *equation.shape)
        waves = np.cos(np.arange(rows * process.dimension)).reshape(rows, -1) ** 2
        near = np.where(process.x0 == 0, waves / 64, process.x0 * (1 + (waves - 0.5) / 32))
        self._near = self._inside(np.clip(near, *process.state_range))
        self._arguments = self._arguments_at(self._near)

        self._terminal = self._compiled(equation.terminal).at(equation.horizon)
        low, high = process.state_range
        coefficients = process.coefficients(self._compiled)
        self.coefficient_functions = [own for own in self._timed if own is not equation.terminal]
        self._dynamics = core.Dynamics(process.x0, low, high, *coefficients, process.is_coupled)
        self._jumps = [
            core.TimedJump(self._compiled(rate), self._compiled(size), normals)
            for rate, size, normals in process.jumps
        ]
        right = equation.exercise
        self._drivers_and_payoff = (
            self._compiled(equation.driver),
            self._compiled(equation.jump_driver),
            self._compiled(right.payoff, right.dates) if right else core.Timed(),
        )
        distance, value = walls or (None, None)
        self._walls = self._compiled(distance), self._compiled(value)
        self._changes = {
            id(change): [
                self._compiled(part, change.times) for part in (change.value, change.state)
            ]
            for change in equation.events
        }

    @property
    def _only_discounts(self) -> bool:
        """Whether the driver is absent, or affine in y and independent of x and z."""
        if self.equation.driver is None:
            return True
        timed, times = self._timed[self.equation.driver]
        driver = timed.at(times[0])
        return driver.is_affine and not (driver.reads(0) or driver.reads(2))

    def roughness(self, functions: Iterable[UserFunction | None]) -> Roughness:
        """Return the worst of these callbacks. One that runs in Python is taken to have kinks."""
        found = Roughness.SMOOTH
        for timed, times in (self._timed[function] for function in functions if function):
            callback = timed.at(times[0])
            is_known = isinstance(callback, core.Program)
            found = max(found, Roughness(callback.roughness) if is_known else Roughness.KINKS)
        return found

    def _inside(self, x: Array) -> Array:
        equation = self.equation
        return np.where(equation.inside(0.0, x)[:, None], x, equation.process.x0)

    def _arguments_at(self, x: Array, y: Array | None = None) -> dict[str, Array]:
        """Return a plausible value for each argument that a callback can have, by its name."""
        equation = self.equation
        if y is None:
            y = finite_or_zero(equation.terminal(equation.horizon, x))
        size = np.median(np.abs(y)) or np.abs(y).mean() or 1.0
        noises = equation.process.noise_dimension
        z = size / 4 * np.cos(np.arange(y.size * noises)).reshape(len(x), *equation.shape, noises)
        u = z[..., 0] / 2
        return {
            "x": x,
            "y": equation.shaped(y) + np.abs(u),
            "z": z,
            "u": u,
            "dx": (x[::-1] - x) / 4,
        }

    def _batches(self, function: UserFunction, arguments: dict[str, Array]) -> list[Array]:
        for source in self.equation.process.jumps:
            if function is source.size:
                return [arguments["x"], some_normals(source, len(arguments["x"]))]
        return [arguments[name] for name in function.parameters if name != "t"]

    def _compiled(self, function: UserFunction | None, dates: Array | None = None) -> core.Timed:
        """Return a function at all times. With `dates`, it is only defined on those."""
        if function is None:
            return core.Timed()
        if dates is None:
            times = (self.equation.horizon * _TRIAL_TIMES).tolist()
        else:
            times = dates[sorted({0, len(dates) // 2, len(dates) - 1})].tolist()
        batches = self._batches(function, self._arguments)
        timed = self.compiler.over_time(function, times, batches)
        self._timed[function] = timed, times
        if function.name in self.compiler.fallbacks:
            copies = max(_RANDOMNESS_TRIAL // (len(batches[0]) * function.width), 1)
            batches = [np.repeat(batch, copies, axis=0) for batch in batches]
            first, second = (function(times[0], *batches) for _ in range(2))
            if not np.array_equal(first, second, equal_nan=True):
                raise RandomCallbackError(
                    f"{function.signature} gives other values on each call, which the grid cannot "
                    "take; use method='monte-carlo'"
                )
        return timed

    def frame_velocity(self) -> Array:
        """Return the velocity with which the grid should move. Any velocity would be sound.

        It follows each coordinate without noise that is either a clock, with a constant drift, or
        a running integral that only the terminal value reads.
        """
        equation, process, x = self.equation, self.equation.process, self._near[:8]
        t = equation.horizon * _TRIAL_TIMES[0]
        rows, matrix = process.sigma(t, x)
        follows = ~(rows[..., None] * matrix).any(axis=(0, 2))
        if not follows.any() or equation.region:
            return np.zeros(process.dimension)
        follows &= np.isinf(process.state_range).all(axis=0)
        for source in process.jumps if equation.walls else ():
            # Jumps would bring every node to a wall that moves with the frame.
            follows &= ~source.size(t, x, some_normals(source, len(x))).any(axis=0)
        drift = process.drift(t, x)
        is_clock = (np.vstack([drift, process.drift(0.0, x)]) == drift[0]).all(axis=0)
        is_plain = self._only_discounts and equation.is_plain_mean and not equation.is_interrupted
        moved = x + follows * t * drift
        is_passive = is_plain and np.array_equal(process.drift(t, moved), drift)
        is_passive = is_passive and np.array_equal(process.sigma(t, moved)[0], rows)
        at_start = process.drift(t, process.x0[None])[0]
        return np.where(follows & (is_clock | is_passive), at_start, 0.0)

    def native(self, dates: Array) -> core.Pde:
        """Return the core's problem. `dates` run from 0 to the horizon, and hold the equation's."""
        equation = self.equation

        def date_at(t: float) -> core.Date:
            changes = [
                core.TimedChange(change.nearest(t), *self._changes[id(change)])
                for change in equation.changes_at(t)
            ]
            return core.Date(t, changes, equation.payoff_at(t) is not None)

        return core.Pde(
            self._dynamics,
            self._jumps,
            equation.terminal.width,
            self._terminal,
            *self._drivers_and_payoff,
            equation.can_always_stop,
            equation.walls.distance.width if equation.walls else 0,
            *self._walls,
            [date_at(t) for t in dates.tolist()],
            equation.instant,
        )

    def compare(self, x: Array, y: Array) -> None:
        """Raise MiscompiledError if a program differs from its function at these states."""
        arguments = self._arguments_at(self._inside(x), y)
        for function, (timed, times) in self._timed.items():
            self.compiler.poll()
            if isinstance(program := timed.at(times[0]), core.Program):
                blocks = [batch.reshape(len(x), -1) for batch in self._batches(function, arguments)]
                require_faithful(function, times[0], blocks, program(blocks, function.width))
