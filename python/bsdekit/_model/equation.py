"""A problem as the solver sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._callbacks import UserFunction
from .._runtime.native import core
from .._runtime.types import Array
from .events import Event
from .exercise import ExerciseRight
from .process import Process
from .step_rule import StepRule
from .times import TIME_ROUNDING, Calendar


@dataclass(frozen=True, eq=False)
class Equation:
    process: Process
    horizon: float
    terminal: UserFunction
    driver: UserFunction | None
    exercise: ExerciseRight | None
    features: UserFunction | None
    region: tuple[Array, Array] | None
    events: tuple[Event, ...]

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
        rough = (*(date for date in calendar.dates if self.payoff_at(date)), self.horizon)
        return replace(calendar, tapered=rough, order=order)

    @property
    def columns(self) -> core.Columns:
        return core.Columns(self.process.noise_dimension)

    @property
    def functions(self) -> dict[str, UserFunction | None]:
        """The callbacks of the backward equation, by the names under which files know them."""
        payoff = self.exercise and self.exercise.payoff
        return {
            "terminal": self.terminal,
            "driver": self.driver,
            "payoff": payoff,
            "features": self.features,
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
        }

    @property
    def can_stop(self) -> bool:
        """Whether the step rule may end a path before the horizon."""
        return self.exercise is not None

    @property
    def can_always_stop(self) -> bool:
        return self.exercise is not None and self.exercise.dates is None

    @property
    def is_terminal_mean(self) -> bool:
        """Whether Y0 is E ξ. Least squares keep the mean, so it then needs no more of a basis."""
        return self.is_plain_mean and self.driver is None

    @property
    def is_plain_mean(self) -> bool:
        """Whether all that is wanted is y0 = E(ξ + ∫ f dt) along whole paths from x0."""
        return not self.can_stop and self.region is None

    def payoff_at(self, t: float) -> UserFunction | None:
        """What a path that stops at t is paid, if it may stop then."""
        right = self.exercise
        return right.payoff if right and right.holds_at(t, self.instant) else None

    def rule(self, t: float, weights: core.DriverWeights | None = None) -> StepRule:
        """The core's rule at any time, with the user's own functions."""
        driver, payoff = (
            None if function is None else function.in_python(t, trim=True)
            for function in (self.driver if weights else None, self.payoff_at(t))
        )
        return StepRule(core.StepRule(t, weights or core.DriverWeights(0), driver, payoff))

    def final(self, x: Array) -> Array:
        """Y at the horizon."""
        return self.rule(self.horizon).settle(x, self.terminal.finite(self.horizon, x)[:, 0])
