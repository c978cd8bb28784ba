"""A problem as the solver sees it."""

import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._callbacks import Maker, UserFunction
from .._runtime.arrays import Component, Shape
from .._runtime.native import core
from .._runtime.types import Array, Flags
from .boundary import Walls
from .events import Change
from .exercise import ExerciseRight
from .process import Feed, Process
from .step_rule import StepRule
from .times import TIME_ROUNDING, Calendar


def _in_python(function: UserFunction, t: float, slopes: bool = False) -> core.Callback:
    return function.in_python(t, trim=True)


@dataclass(frozen=True, eq=False)
class Equation:
    process: Process
    horizon: float
    terminal: UserFunction
    driver: UserFunction | None
    exercise: ExerciseRight | None
    features: UserFunction | None
    region: tuple[Array, Array] | None
    events: tuple[Change, ...]
    walls: Walls | None
    jump_driver: UserFunction | None

    @property
    def shape(self) -> Shape:
        """Of one sample's y."""
        return self.terminal.components

    @property
    def components(self) -> list[Component]:
        return list(np.ndindex(self.shape))

    def shaped(self, table: Array) -> Array:
        """Like y, from what a callback returns."""
        return table.reshape(len(table), *self.shape)

    def fed_by(self, feed: Feed) -> "Equation":
        return replace(self, process=self.process.fed_by(feed))

    @property
    def instant(self) -> float:
        """Times closer than this are the same time."""
        return TIME_ROUNDING * self.horizon

    @cached_property
    def calendar(self) -> Calendar:
        """With the dates of every part that has some."""
        parts = [self.exercise and self.exercise.dates, *(event.times for event in self.events)]
        return Calendar(self.horizon).with_dates(part for part in parts if part is not None)

    def calendar_like(self, own: Calendar | None, order: int) -> Calendar:
        """With a scheme's `own` dates too. At second order, steps shrink before Y is rough."""
        calendar = self.calendar
        if own is not None and own.horizon == self.horizon:
            calendar = replace(calendar, crowded=own.crowded).with_dates([own.dates])
        if order == 1:
            return calendar
        rough = (date for date in calendar.dates if self.payoff_at(date) or self.values_at(date))
        return replace(calendar, tapered=(*rough, self.horizon), order=order)

    @property
    def columns(self) -> core.Columns:
        return core.Columns(self.process.noise_dimension, self.terminal.width)

    @property
    def functions(self) -> dict[str, UserFunction | None]:
        """The callbacks of the backward equation, by the names under which files know them."""
        payoff = self.exercise and self.exercise.payoff
        return {
            "terminal": self.terminal,
            "driver": self.driver,
            "payoff": payoff,
            "features": self.features,
            "distance": self.walls.distance if self.walls else None,
            "boundary value": self.walls.value if self.walls else None,
        }

    @property
    def facts(self) -> dict[str, Any]:
        """Its plain parameters, likewise."""
        process, right = self.process, self.exercise
        return {
            "forward": process.name,
            "dimension": [process.dimension, process.noise_dimension],
            "x0": process.x0,
            "horizon": self.horizon,
            "region": None if self.region is None else np.array(self.region),
            "exercise": right and ("always" if right.dates is None else right.dates),
            "events": np.concatenate([e.times for e in self.events]) if self.events else None,
            "kind of events": [(not e.value, not e.state) for e in self.events if e.acts] or None,
            "boundary": self.walls.distance.width if self.walls else None,
            "number of components": self.shape or None,
            "kind of jumps": [source.normals for source in process.jumps] or None,
            "jump_driver's presence": True if self.jump_driver else None,
        }

    @property
    def can_stop(self) -> bool:
        """Whether the step rule may end a path before the horizon."""
        return self.exercise is not None

    @property
    def can_always_stop(self) -> bool:
        return self.exercise is not None and self.exercise.dates is None

    @cached_property
    def is_interrupted(self) -> bool:
        """Whether events or walls act on paths."""
        return self.walls is not None or any(change.acts for change in self.events)

    @property
    def needs_version_two(self) -> bool:
        """Whether a reader of files of version 1 would take it for another equation."""
        process = self.process
        return self.is_interrupted or bool(self.shape or process.jumps) or process.is_coupled

    @cached_property
    def starts_outside(self) -> bool:
        return not self.inside(0.0, self.process.x0[None])[0]

    @property
    def is_terminal_mean(self) -> bool:
        """Whether Y0 is E ξ. Least squares keep the mean, so it then needs no more of a basis."""
        plain = not (self.is_interrupted or self.process.jumps or self.process.is_coupled)
        return plain and self.is_plain_mean and self.driver is None

    @property
    def is_plain_mean(self) -> bool:
        """Whether all that is wanted is y0, as a mean over paths from x0 that nobody stops."""
        return not self.can_stop and self.region is None

    def driver_slopes(self, t: float, x: Array, y: Array, z: Array) -> Array:
        """∂f/∂y by differences, as (n, m, m). It need not be finite."""
        if (driver := self.driver) is None:
            return np.zeros((len(x), self.terminal.width, self.terminal.width))
        sizes = np.abs(y).reshape(len(x), -1).max(axis=0)
        bumps, value = 1e-6 * np.where(sizes > 0, sizes, sizes.max()) + 1e-300, driver(t, x, y, z)
        rises = [driver(t, x, y + bump.reshape(self.shape), z) - value for bump in np.diag(bumps)]
        return np.asarray(np.stack(rises, axis=2) / bumps)

    def payoff_at(self, t: float) -> UserFunction | None:
        """What a path that stops at t is paid, if it may stop then."""
        right = self.exercise
        return right.payoff if right and right.holds_at(t, self.instant) else None

    def payoff_after(self, t: float) -> UserFunction | None:
        """Likewise after the events at t. Exercise on a date comes before them."""
        return self.payoff_at(t) if self.can_always_stop or not self.changes_at(t) else None

    @cached_property
    def _timetable(self) -> tuple[list[float], list[int]]:
        """The dates on which events act, in order, and the index of the event for each."""
        acting = ((k, change) for k, change in enumerate(self.events) if change.acts)
        entries = sorted((date, k) for k, change in acting for date in change.times.tolist())
        return [date for date, _ in entries], [k for _, k in entries]

    @cached_property
    def event_values(self) -> frozenset[UserFunction]:
        """The callbacks by which events change the value."""
        return frozenset(change.value for change in self.events if change.value)

    def changes_at(self, t: float) -> list[Change]:
        """Return the events that act at t, in the order in which the problem lists them."""
        (dates, indices), instant = self._timetable, self.instant
        near = range(bisect.bisect(dates, t - 2 * instant), bisect.bisect(dates, t + 2 * instant))
        acting = {indices[entry] for entry in near if abs(dates[entry] - t) <= instant}
        return [self.events[k] for k in sorted(acting)]

    def values_at(self, t: float) -> bool:
        """Whether an event changes the value then."""
        return any(change.value for change in self.changes_at(t))

    def moves_at(self, t: float) -> bool:
        """Whether one changes the state."""
        return any(change.state for change in self.changes_at(t))

    def moved(self, t: float, x: Array) -> Array:
        """The states after the events at t, whatever the walls make of them."""
        for change in self.changes_at(t):
            x = change.state(change.nearest(t), x) if change.state else x
        return x

    def inside(self, t: float, x: Array) -> Flags:
        return self.walls.inside(t, x) if self.walls else np.ones(len(x), bool)

    def events_at(self, t: float, make: Maker, limits: Any = ((), ())) -> core.Events:
        """With the wall. States that they move beyond the `limits` are an error."""
        changes = [change.native(t, make) for change in self.changes_at(t)]
        return core.Events(
            t, changes, self.walls.at(t, make) if self.walls else core.Wall(), *limits
        )

    def _rule(
        self,
        t: float,
        weights: core.DriverWeights | None,
        payoff: UserFunction | None,
        events: core.Events,
    ) -> StepRule:
        driver = _in_python(self.driver, t) if weights and self.driver else None
        right = core.Right(_in_python(payoff, t) if payoff else None, self.can_always_stop)
        return StepRule(core.StepRule(t, weights or core.DriverWeights(0), driver, right, events))

    def whole_rule(self, t: float, weights: core.DriverWeights | None = None) -> StepRule:
        """The core's rule at any time, with the user's own functions."""
        return self._rule(t, weights, self.payoff_at(t), self.events_at(t, _in_python))

    def rule(self, t: float, weights: core.DriverWeights | None = None) -> StepRule:
        """Its part for states that are inside, and have been through the events."""
        return self._rule(t, weights, self.payoff_after(t), core.Events())

    def final(self, x: Array) -> Array:
        """Y on arrival at the horizon."""
        rule, end = self.whole_rule(self.horizon), self.horizon
        after = rule.enter(x) if self.is_interrupted else x
        return rule.settle(x, self.shaped(self.terminal.finite(end, after)))
