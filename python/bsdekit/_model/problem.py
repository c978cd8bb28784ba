"""The problem as users state it."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._callbacks import UserFunction
from .._runtime import checks
from .._runtime.arrays import Shape
from .._runtime.facade import Facade, internal
from .._runtime.limits import (
    MAX_COMPONENTS,
    MAX_EVENTS,
    MAX_GRID_DIMENSION,
    require_regression_size,
)
from .._runtime.types import Array
from .boundary import Boundary, Walls
from .coupled import terminal_feed
from .equation import Equation
from .events import Change, Event
from .exercise import Exercise
from .jumps import reaches_zero
from .process import Forward, Process
from .times import require_within


class Problem(Facade[Equation]):
    """The backward equation -dY = driver(t, X, Y, Z) dt - Z·dW with Y at `horizon` = terminal(X).

    Callbacks act row by row on a batch: t is a float, x is (n, D), y is (n,) and z is (n, d).
    Z = σᵀ∇u, against the d independent Brownian motions.

    `features(x) -> (n, k)` hints at what the solution depends on. `region=(low, high)` is a box of
    states where y and z are wanted at every time, t = 0 included. `events` change the value or the
    state on their dates, and a `boundary` absorbs paths.

    With `components=m`, Y is a vector: y and every value are (n, m), and z is (n, m, d).
    `jump_driver(t, x, y, dx, u)` is integrated over the jumps dx of a `JumpDiffusion` and added to
    the driver, with u the change that such a jump makes in Y.
    """

    # Pickles of earlier releases have none of these.
    _events: tuple[Event, ...] = ()
    _changes: tuple[Change, ...] = ()
    _boundary: Boundary | None = None
    _walls: Walls | None = None
    _shape: Shape = ()
    _jump_driver: UserFunction | None = None

    def __init__(
        self,
        *,
        forward: Forward,
        horizon: float,
        terminal: Callable[[Array], Any],
        driver: Callable[[float, Array, Array, Array], Any] | None = None,
        exercise: Exercise | None = None,
        features: Callable[[Array], Any] | None = None,
        region: tuple[Any, Any] | None = None,
        events: Iterable[Event] | None = None,
        boundary: Boundary | None = None,
        components: int | None = None,
        jump_driver: Callable[[float, Array, Array, Array, Array], Any] | None = None,
    ) -> None:
        checks.instance("forward", forward, Forward, "a process such as BrownianMotion(x0)")
        self._forward = forward
        self._horizon = checks.number("horizon", horizon, 0, above=True)
        if components is not None:
            self._shape = (checks.integer("components", components, 1, MAX_COMPONENTS),)
        shape = self._shape
        self._terminal = UserFunction("terminal", terminal, "x").in_system(shape)
        self._driver = (
            None if driver is None else UserFunction("driver", driver, "txyz").in_system(shape)
        )
        if jump_driver is not None:
            if not internal(forward).jumps:
                raise ValueError("jump_driver needs a forward process with jumps: a JumpDiffusion")
            names = "t", "x", "y", "dx", "u"
            self._jump_driver = UserFunction("jump_driver", jump_driver, names).in_system(shape)
        self._features = None if features is None else UserFunction("features", features, "x", None)
        self._region = None if region is None else self._checked_region(region)
        self._exercise = exercise
        if exercise is not None:
            checks.instance("exercise", exercise, Exercise, "an Exercise(payoff, times)")
            require_within("exercise", exercise.times, self.horizon)
        if events is not None:
            given = events if isinstance(events, Iterable) else (events,)
            self._events = tuple(itertools.islice(given, MAX_EVENTS + 1))
            if len(self._events) > MAX_EVENTS:
                raise ValueError(
                    f"events has too many Event objects; the limit is {MAX_EVENTS:,}. Give one "
                    "Event all the dates that share a rule; its callbacks get the date as t"
                )
        for event in self._events:
            checks.instance("each of events", event, Event, "an Event(times)")
            require_within("event", event.times, self.horizon)
        self._changes = tuple(Change.of(event, forward.dimension, shape) for event in self._events)
        if boundary is not None:
            checks.instance("boundary", boundary, Boundary, "a Boundary(distance, value)")
            self._boundary, self._walls = boundary, Walls.of(boundary, shape)
            self._walls.count_sides(forward.x0, self.horizon)
            if not callable(boundary.value) and np.shape(boundary.value) not in ((), shape):
                raise ValueError(
                    "a boundary's value must be one number, or one for each of a system's "
                    f"components; got {len(boundary.value)} with components={components}"
                )
        noises = self._fed_process().noise_dimension
        if forward.dimension > MAX_GRID_DIMENSION:
            require_regression_size(self._terminal.width, noises)

    def _checked_region(self, region: Any) -> tuple[Array, Array]:
        if not hasattr(region, "__len__") or len(region) != 2:
            raise ValueError(f"region must be a pair (low, high), got {checks.describe(region)}")
        low, high = (checks.per_coordinate("region", end, self.forward.dimension) for end in region)
        if (low > high).any():
            raise ValueError(f"region must be (low, high) with low <= high, got ({low}, {high})")
        internal(self.forward).require_states("region", np.array([low, high]))
        return low, high

    @property
    def forward(self) -> Forward:
        return self._forward

    @property
    def horizon(self) -> float:
        return self._horizon

    @property
    def terminal(self) -> Callable[[Array], Any]:
        return self._terminal.function

    @property
    def driver(self) -> Callable[[float, Array, Array, Array], Any] | None:
        return None if self._driver is None else self._driver.function

    @property
    def exercise(self) -> Exercise | None:
        return self._exercise

    @property
    def features(self) -> Callable[[Array], Any] | None:
        return None if self._features is None else self._features.function

    @property
    def region(self) -> tuple[Array, Array] | None:
        return self._region

    @property
    def events(self) -> tuple[Event, ...]:
        return self._events

    @property
    def boundary(self) -> Boundary | None:
        return self._boundary

    @property
    def components(self) -> int | None:
        return self._shape[0] if self._shape else None

    @property
    def jump_driver(self) -> Callable[[float, Array, Array, Array, Array], Any] | None:
        return None if self._jump_driver is None else self._jump_driver.function

    def __repr__(self) -> str:
        extras = "".join(
            f", {name}"
            for name in ("driver", "jump_driver", "exercise", "events", "boundary", "region")
            if getattr(self, name)
        )
        extras += "".join(f", {count} components" for count in self._shape)
        return f"<Problem: {self.forward!r}, horizon {self.horizon:g}{extras}>"

    def _fed_process(self) -> Process:
        feed = terminal_feed(self._terminal, self._forward.x0)
        return internal(self._forward).fed_by(feed).until(self._horizon)

    def _internal(self) -> Equation:
        process, walls = self._fed_process(), self._walls
        jumps, moved = process.jumps, any(change.state for change in self._changes)
        moved = moved or (process.logarithmic and reaches_zero(process, self._horizon))
        process = process.within(walls.inside, self._horizon) if walls else process
        if moved or walls:
            process = process.interrupted(moved, walls.inside if walls else None)
        right = None if self._exercise is None else internal(self._exercise)
        return Equation(
            process=process.jumping(jumps) if jumps else process,
            horizon=self._horizon,
            terminal=self._terminal,
            driver=self._driver,
            exercise=right and right._replace(payoff=right.payoff.in_system(self._shape)),
            features=self._features,
            region=self._region,
            events=self._changes,
            walls=walls,
            jump_driver=self._jump_driver,
        )
