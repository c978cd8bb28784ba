"""An equation on one time grid: its process there, and where that process goes."""

import bisect
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._callbacks import Compiler, UserFunction, probe_rows
from .._runtime.limits import require_memory
from .._runtime.native import core
from .._runtime.types import Array
from .equation import Equation
from .interruptions import Interruptions
from .moves import Stepper
from .process import Feed
from .step_rule import StepRule
from .times import Calendar

T = TypeVar("T")

SOBOL = core.Sampling.__members__["sobol"]
DEVIATIONS_COVERED = 4  # by the extent of a Gaussian law, to each side
_POOL_DOUBLES = 2**25
_SURVEY_PATHS = 4096


class Extent(NamedTuple):
    """The mean of the coordinates at one time, and a box that holds nearly all of their law."""

    centre: Array
    low: Array
    high: Array


class GridProblem:
    """Nothing here depends on a seed, so all runs on the same grid share their bases.

    With a `steering`, samples follow paths that it drives. A file cannot hold the steering, so a
    loaded grid is given the `extents` of those paths, as `steered_extents` returned them.
    """

    def __init__(
        self,
        equation: Equation,
        times: list[float],
        compiler: Compiler,
        calendar: Calendar | None = None,
        steering: core.Steering | None = None,
        extents: Array | None = None,
    ) -> None:
        self.equation = equation
        self.calendar = calendar or equation.calendar
        self.process = process = equation.process
        self.times = times
        self.steps = len(times) - 1
        self.compiler = compiler
        self._steering = steering
        self._extents = extents
        self._exact_law = None if steering else process.exact_law
        self.origin = process.coordinates(process.x0)
        self._probe_rows = probe_rows(
            process.dimension, *{process.noise_dimension, *equation.shape}
        )
        self._columns = equation.columns
        self._memory: dict[Hashable, Any] = {}
        self._region = (np.empty(0), np.empty(0))
        if equation.region is not None:
            low, high = (process.coordinates(end) for end in equation.region)
            low, high = np.minimum(low, self.origin), np.maximum(high, self.origin)
            # Fits are worst at the edge of their samples. A diffusion may not exist beyond it.
            margin = (high - low) * (0.05 if process.has_exact_law else 0.0)
            self._region = (low - margin, high + margin)

    @classmethod
    def with_steps(
        cls, equation: Equation, steps: int, compiler: Compiler, calendar: Calendar | None = None
    ) -> "GridProblem":
        return cls(equation, (calendar or equation.calendar).times(steps), compiler, calendar)

    @classmethod
    def between(
        cls, equation: Equation, times: list[float], x: Array, compiler: Compiler
    ) -> "GridProblem":
        """Only for moving paths that start at x, at any first time."""
        grid, starts = cls(equation, times, compiler), np.resize(x, (61, x.shape[1]))
        grid.dynamics = equation.process.on_grid(times, compiler, starts, 1)
        grid.interruptions = Interruptions(equation, times, grid.dynamics, starts)
        return grid

    @property
    def steps_by_euler(self) -> bool:
        first = self.calendar.order == 1 or self.process.is_coupled
        return first and not self.process.matches_moments

    @cached_property
    def _trapezoid(self) -> list[bool]:
        """At second order, the steps at whose end neither Y nor the driver can be rough."""
        if self.calendar.order == 1:
            return []
        breaks = set(self.calendar.breaks)
        return [t not in breaks and not self.equation.payoff_at(t) for t in self.times[1:]]

    def weights(self, step: int) -> core.DriverWeights:
        return core.driver_weights(self.dynamics, self._trapezoid, step)

    @cached_property
    def dynamics(self) -> core.Forward:
        return self.process_on(self.times, self.compiler)

    @cached_property
    def interruptions(self) -> Interruptions:
        starts = np.tile(self.process.x0, (self._probe_rows, 1))
        return Interruptions(self.equation, self.times, self.dynamics, starts)

    @cached_property
    def _events(self) -> list[core.Events]:
        return self.interruptions.events(self.times, self.compiler)

    @cached_property
    def _pool_events(self) -> list[core.Events]:
        return self.interruptions.events(self.times, self.compiler, self.equation.walls is not None)

    @cached_property
    def _crossings(self) -> list[core.Crossing]:
        return self.interruptions.crossings(self.times, self.compiler, self.calendar.dates)

    @cached_property
    def _jumps(self) -> list[core.Jumps]:
        return self.interruptions.jumps(self.times, self.compiler)

    def process_on(
        self, times: list[float], compiler: Compiler, feed: Feed | None = None
    ) -> core.Forward:
        """The same process on any times, and if it is coupled, with any feed."""
        starts = np.tile(self.origin, (self._probe_rows, 1))
        if self.equation.region is not None:
            starts = np.random.default_rng(0).uniform(*self._region, starts.shape)
        process = self.process if feed is None else self.process.fed_by(feed)
        return process.on_grid(times, compiler, starts, self.calendar.order)

    def feed(self, estimates: Sequence[core.Estimate]) -> Feed:
        """A run's fits, each from its time on. The first knows x0 alone."""

        def fit(t: float) -> core.Estimate:
            step = bisect.bisect_right(self.times, t + self.equation.instant) - 1
            return estimates[min(max(step, t > 0), self.steps - 1)]

        def native(times: list[float], compiler: Compiler, columns: core.Columns) -> core.Feedback:
            terminal, fits = self.callback(self.equation.terminal, self.steps), map(fit, times[:-1])
            return core.FittedFeedback(self.dynamics, terminal, columns, list(fits), [])

        return Feed(self.equation.shape, lambda t, x: self.fitted(fit(t), x), native)

    def pool_size(self, samples: int) -> int:
        """The paths that a process without an exact law keeps, so as to start `samples` there.

        Using each twice saves a quarter of the time and adds next to no noise.
        """
        if self._exact_law:
            return 0
        room = _POOL_DOUBLES // (len(self.times) * self.process.dimension)
        return max(1024, min(samples // 2, room) // 64 * 64)

    def pool_bytes(self, samples: int) -> int:
        return 8 * self.pool_size(samples) * len(self.times) * self.process.dimension

    def start_law(
        self, samples: int, sampling: core.Sampling, seed: int, boost: bool = True
    ) -> core.StartLaw:
        """A pool is simulated by the run that first needs it. It may `boost` rare jumps."""
        if self._exact_law:
            return self._survey
        require_memory("the pool of paths", self.pool_bytes(samples), "use fewer steps")
        size = self.pool_size(samples)
        return core.PathPool(
            self.dynamics,
            self.origin,
            *self._region,
            size,
            sampling,
            seed,
            self._steering,
            self._pool_events,
            self._jumps,
            boost,
        )

    @cached_property
    def _survey(self) -> core.StartLaw:
        if self._exact_law:
            return self._exact_law(self.dynamics, self.origin, *self._region)
        return self._small_pool(boost=True)

    def _small_pool(self, boost: bool) -> core.StartLaw:
        pool = self.start_law(_SURVEY_PATHS, SOBOL, 0, boost)
        pool.prepare(core.Crew(1, self.compiler.poll))
        return pool

    def extent(self, step: int) -> Extent:
        if self._extents is not None:
            return Extent(*self._extents[step])
        return self.remember(("extent", step), lambda: Extent(*self._survey.extent(step)))

    def steered_extents(self) -> Array | None:
        """Return the extent at each time, or None if the equation alone determines them."""
        if self._steering is None:
            return self._extents
        return np.array([self.extent(step) for step in range(self.steps + 1)])

    def tails(self, step: int, axis: int, mass: float) -> tuple[float, float]:
        """The values of a coordinate below and above which `mass` of its law lies."""
        _, low, high = self.extent(step)
        if self._exact_law and self.process.is_normal and self.equation.region is None:
            share = max(1 + NormalDist().inv_cdf(mass) / DEVIATIONS_COVERED, 0.0)
            inset = share * (high[axis] - low[axis]) / 2
            return float(low[axis] + inset), float(high[axis] - inset)
        ordered = self.remember(("sorted", step), lambda: np.sort(self.coordinates(step, 2048), 0))
        rank = int(mass * len(ordered))
        return float(ordered[rank, axis]), float(ordered[-1 - rank, axis])

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._memory:
            self.compiler.poll()
            self._memory[key] = make()
        return cast(T, self._memory[key])

    def coordinates(self, step: int, count: int) -> Array:
        """A fixed sample of the law that the step's regressions see."""
        return self._survey.sample(self.dynamics, step, count)

    def true_coordinates(self, step: int, count: int) -> Array:
        """Likewise, with jumps as rare as they are."""
        law = self._small_pool(boost=False) if self._jumps else self._survey
        return law.sample(self.dynamics, step, count)

    def states(self, step: int, count: int | None = None) -> Array:
        return self.process.states(self.coordinates(step, count or self._probe_rows))

    def callback(self, function: UserFunction, step: int) -> core.Callback:
        """A function of the state alone, at a step's time."""
        spread_out = step if function.takes_time else self.steps
        return self.compiler.callback(
            function, self.times[step], lambda: [self.states(max(spread_out, 1))]
        )

    def fitted(self, estimate: core.Estimate, x: Array) -> tuple[Array, Array]:
        """q and z, shaped as a driver gets them."""
        table, q, z = estimate.evaluate(self.dynamics, x), self._columns.q, self._columns.z
        shape = len(x), *self.equation.shape
        return table[:, : q.count].reshape(shape), table[:, z.first :].reshape(*shape, -1)

    def probe(self, estimate: core.Estimate) -> list[Array]:
        """Arguments on which to try the driver at an estimate's step."""
        x = self.states(estimate.step)
        return [x, *self.fitted(estimate, x)]

    def _driver(self, step: int, estimate: core.Estimate) -> core.Callback:
        assert self.equation.driver is not None
        return self.compiler.callback(
            self.equation.driver, self.times[step], lambda: self.probe(estimate)
        )

    def _right(self, step: int) -> core.Right:
        payoff = self.equation.payoff_at(self.times[step])
        return core.Right(
            self.callback(payoff, step) if payoff else None, self.equation.can_always_stop
        )

    def _problem(self, start: core.StartLaw, driver: Any, right: Any) -> core.Problem:
        """A coupled process gets a feedback of its own, for the run to fill."""
        terminal, dynamics, own = (
            self.callback(self.equation.terminal, self.steps),
            self.dynamics,
            None,
        )
        if self.process.is_coupled:
            own = core.FittedFeedback(
                dynamics, terminal, self._columns, [None] * self.steps, self._events[1:]
            )
            feed = self.feed([])._replace(native=lambda *_: own)
            dynamics = self.process_on(self.times, self.compiler, feed)
        rest = self._trapezoid, self._events, self._crossings, self._jumps
        return core.Problem(
            dynamics, start, terminal, driver, right, *rest, self._columns.q.count, own
        )

    def native(self, start: core.StartLaw) -> core.Problem:
        """The equation for the core's recursion."""
        return self._problem(
            start,
            None if self.equation.driver is None else self._driver,
            self._right if self.equation.can_stop else None,
        )

    def tabulated(
        self, start: core.StartLaw, probe: Callable[[float], list[Array]] | None
    ) -> core.Problem | None:
        """Likewise with all its callbacks made now, or None if one of them may run in Python."""

        def driver(step: int) -> core.Callback | None:
            if self.equation.driver is None or probe is None or not 0 < step < self.steps:
                return None
            t = self.times[step]
            return self.compiler.callback(self.equation.driver, t, partial(probe, t))

        def make() -> tuple[Any, Any] | None:
            terminal, steps = self.callback(self.equation.terminal, self.steps), self.steps + 1
            drivers = [driver(step) for step in range(steps)]
            rights = [self._right(k) if k else core.Right(None, False) for k in range(steps)]
            parts = (
                self.dynamics,
                terminal,
                *drivers,
                *rights,
                *self._pool_events,
                *self._crossings,
                *self._jumps,
            )
            compiled = all(part.thread_safe for part in parts if part is not None)
            return (drivers, rights) if compiled else None

        callbacks = None if self._steering else self.remember("callbacks", make)
        return self._problem(start, *callbacks) if callbacks else None

    def rule(self, step: int) -> StepRule:
        t = self.times[step]
        return self.remember(("rule", step), lambda: self.equation.rule(t, self.weights(step)))

    def whole_rule(self, step: int) -> StepRule:
        make = partial(self.equation.whole_rule, self.times[step], self.weights(step))
        return self.remember(("whole rule", step), make)

    @cached_property
    def stepper(self) -> Stepper:
        return Stepper(self.equation, self.times, self.dynamics, self._crossings, self._jumps)
