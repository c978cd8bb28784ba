"""An equation's events, walls and jumps on a grid, with their callbacks compiled."""

import bisect
import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from .._callbacks import Compiler, UserFunction
from .._runtime.arrays import finite_or_zero, leading
from .._runtime.native import core
from .._runtime.types import Array
from .equation import Equation
from .jumps import some_normals

_SPREADING_STEPS = 2  # At first all paths are at x0.
_LEAST_POSITIVE = 1e-300


class Interruptions:
    """Callbacks are tried on paths from a few `starts`, which `dynamics` moves on `times`."""

    def __init__(
        self, equation: Equation, times: list[float], dynamics: core.Forward, starts: Array
    ) -> None:
        self._equation = equation
        self._times = times
        self._dynamics = dynamics
        self._paths = [starts]

    def _arguments(self, function: UserFunction, t: float) -> list[Array]:
        equation, times, paths = self._equation, self._times, self._paths
        last = min(max(bisect.bisect_left(times, t), _SPREADING_STEPS), len(times) - 1)
        for step in range(len(paths) - 1, last):
            x, random = (
                equation.whole_rule(times[step]).enter(paths[-1]),
                np.random.default_rng(step),
            )
            root = (times[step + 1] - times[step]) ** 0.5
            increments = random.normal(0, root, (len(x), equation.process.noise_dimension))
            extra = random.normal(size=(len(x), self._dynamics.extra_draws))
            paths.append(self._dynamics.advance(step, x, increments, extra))
        x = paths[last]
        for source in equation.process.jumps:
            if function is source.size:
                return [x, some_normals(source, len(x))]
        drives = function is equation.jump_driver
        if not (drives or function in equation.event_values):
            return [x]
        y = equation.shaped(finite_or_zero(equation.terminal(equation.horizon, x)))
        change = (np.abs(y).mean() or 1.0) * np.cos(np.arange(y.size)).reshape(y.shape) / 4
        if not drives:
            return [x, y + change]
        source = equation.process.jumps[0]
        dx = finite_or_zero(source.size(t, x, some_normals(source, len(x)) / 3))
        return [x, y + change, dx, change * leading(np.sin(np.arange(len(x))), y)]

    def _make(self, compiler: Compiler) -> Callable[[UserFunction, float, bool], core.Callback]:
        return lambda function, t, slopes: compiler.callback(
            function, t, partial(self._arguments, function, t), slopes
        )

    def events(
        self, times: list[float], compiler: Compiler, everywhere: bool = False
    ) -> list[core.Events]:
        """One for each time, or none. Between dates the crossings watch the wall, so the events
        have it only if asked.
        """
        equation, make = self._equation, self._make(compiler)
        if not equation.is_interrupted:
            return []
        return [
            equation.events_at(t, make, equation.process.state_range)
            if everywhere or t == 0 or equation.changes_at(t)
            else core.Events()
            for t in times
        ]

    def crossings(
        self, times: list[float], compiler: Compiler, dates: tuple[float, ...]
    ) -> list[core.Crossing]:
        """One for each step, or none. A wall may jump at the `dates`."""
        walls, make = self._equation.walls, self._make(compiler)
        if walls is None:
            return []
        # The holder of an American right can stop just before the wall.
        payoff = self._equation.payoff_at(0) if self._equation.can_always_stop else None
        margins = dict.fromkeys(dates, self._equation.instant)
        return [
            walls.over(start + margins.get(start, 0), end - margins.get(end, 0), make, payoff)
            for start, end in itertools.pairwise(times)
        ]

    def jumps(
        self, times: list[float], compiler: Compiler, slopes: bool = False
    ) -> list[core.Jumps]:
        """One for each step, or none. With `slopes`, the jump driver gives its derivatives too."""
        equation, process, make = self._equation, self._equation.process, self._make(compiler)
        low, high = process.state_range
        low = np.maximum(low, _LEAST_POSITIVE) if process.logarithmic else low

        def at(t: float) -> core.Jumps:
            sources = [
                core.JumpSource(make(rate, t, False), make(size, t, False), normals)
                for rate, size, normals in process.jumps
            ]
            wall = equation.walls.at(t, make) if equation.walls else core.Wall()
            driver = make(equation.jump_driver, t, slopes) if equation.jump_driver else None
            return core.Jumps(t, sources, low, high, wall, driver)

        return [at((s + t) / 2) for s, t in itertools.pairwise(times)] if process.jumps else []
