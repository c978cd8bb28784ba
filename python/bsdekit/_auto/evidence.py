"""The runs of one setting, and the limits that they support."""

import math
from collections.abc import Callable
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar, cast

import numpy as np

from .._recursion import Run, Scheme
from .._runtime.arrays import Component, part
from .._runtime.types import Array
from . import terminal_control, tuning
from .extrapolation import FIRST_ORDER, Limit, Stepping, candidates, presumed_ratio
from .replicates import Replicates
from .scale import spread
from .setting import Setting
from .status import Tolerance

T = TypeVar("T")


class Evidence:
    """Makes the runs of each level. `controlled` says whether their values use E ξ as a control.

    A lone run stands for all levels, and its limit is its own value. It speaks of one
    `component`, and those of a system share the runs.
    """

    def __init__(
        self,
        replicates: Replicates,
        setting: Setting,
        tolerance: Tolerance,
        last: "Evidence | None",
        component: Component = (),
    ) -> None:
        self.component = component
        self.replicates = replicates
        self.setting = setting
        self.tolerance = tolerance
        self.equation = replicates.engine.equation
        self.schemes = replicates.schemes(setting)
        replicates.keep(self.schemes)
        replicates.require_stable(self.schemes.levels[0])
        for scheme in self.schemes.levels:
            replicates.order(scheme, setting.replicates)
        if not setting.is_lone and (
            last is None or last.setting.regressions != setting.regressions
        ):
            # The terms of the basis and of finite samples will ask for these.
            replicates.order(self.schemes.poorer, 2 * (not self.equation.is_terminal_mean))
            replicates.order(self.schemes.thinned, 2)
        self.levels = [replicates.runs(s, setting.replicates) for s in self.schemes.levels]
        self.controlled = not setting.is_lone and self._control_pays()
        self.values = [self.values_of(s, setting.replicates) for s in self.schemes.levels]
        inexact = not self.equation.process.steps_exactly
        second_order = setting.order == 2 or (inexact and self.equation.process.matches_moments)
        self.stepping = Stepping(replicates.half_order, second_order, inexact)
        self.ratio: float = FIRST_ORDER
        self.limits = [Limit((1.0,), self.values[-1][0], *np.zeros((3, 1)))]
        if not setting.is_lone:
            self._extrapolate(last)
        self.measured: dict[str, Any] = (
            last.measured
            if last and last.levels == self.levels and last.controlled == self.controlled
            else {}
        )
        # What was measured with half the steps and all else equal, if anything.
        self.with_half_the_steps: dict[str, Any] = (
            last.measured if last and last.setting.with_twice_the_steps() == setting else {}
        )

    def _extrapolate(self, last: "Evidence | None") -> None:
        setting = self.setting
        # Another order has another ratio, and a poorer basis may have spoilt the last one.
        alike = (
            last is not None
            and last.setting.order == setting.order
            and (
                last.setting.resolution == setting.resolution or last.setting.steps < setting.steps
            )
        )
        self.ratio = presumed_ratio(self.values, last.ratio if last and alike else FIRST_ORDER)
        self.limits = candidates(self.values, self.ratio, self.stepping)
        if setting.order == 1 and self._z0_is_unsettled():
            self.limits = [
                limit for limit in self.limits if limit.removes_first_order
            ] or self.limits

    def own(self, values: Any) -> Any:
        return part(values, self.component)

    def z0(self, run: Run) -> Array:
        return np.asarray(run.z0[self.component])

    @cached_property
    def spread(self) -> float:
        return float(self.own(spread(self.levels[0][0].grid)))

    @cached_property
    def floor(self) -> float:
        """What stopping at once pays, if that is allowed."""
        payoff = None if self.equation.starts_outside else self.equation.payoff_at(0)
        if payoff is None:
            return -math.inf
        return float(
            self.own(self.equation.shaped(payoff.finite(0, self.equation.process.x0[None])))[0]
        )

    @cached_property
    def zero(self) -> float:
        """A value within this of zero is zero, for all that rtol can tell."""
        if self.equation.starts_outside:
            return 0.0
        size = self.spread
        if self.component:  # Its values may all come from the other components.
            run = self.levels[0][0]
            size = max(
                size,
                self.own(run.y(run.grid.steps // 2, run.grid.states(run.grid.steps // 2))).std(),
            )
        return tuning.ZERO_SHARE * self.tolerance.rtol * size

    @property
    def finest_value(self) -> float:
        return max(float(self.values[-1][:, 0].mean()), self.floor)

    def values_of(self, scheme: Scheme, count: int) -> Array:
        return np.asarray(self.own(self.replicates.values(scheme, count, self.controlled)))

    def remember(self, name: str, measure: Callable[[], T]) -> T:
        if name not in self.measured:
            self.measured[name] = measure()
        return cast(T, self.measured[name])

    def _z0_is_unsettled(self) -> bool:
        before, last = (np.array([self.z0(run) for run in runs]) for runs in self.levels[-2:])
        noise = (before.var(axis=0, ddof=1) + last.var(axis=0, ddof=1)).sum() / len(last)
        change = np.square(last.mean(axis=0) - before.mean(axis=0)).sum()
        allowed = tuning.Z_SLACK * self.tolerance.rtol
        return bool(change - 2 * noise > allowed**2 * np.square(last.mean(axis=0)).sum())

    def _noise(self, value: Callable[[Run], float], levels: int = 2) -> float:
        """About what the last levels' noise adds to the error bar."""
        variances = [np.var([value(run) for run in runs], ddof=1) for runs in self.levels[-levels:]]
        return tuning.NOISE_BOUND * math.sqrt(np.mean(variances) / self.setting.replicates)

    def _control_pays(self) -> bool:
        """If so, it estimates E ξ well enough."""
        replicates, setting, run = self.replicates, self.setting, self.levels[-1][0]
        if not terminal_control.is_available(self.equation) or setting.segment > 1:
            return False
        y0, negligible = attrgetter("y0"), tuning.NEGLIGIBLE * self.tolerance.at(run.y0)
        plain = self._noise(y0)
        if plain <= 2 * negligible:
            return False
        control = replicates.control = replicates.control or terminal_control.TerminalControl(
            replicates.terminal_mean, run
        )
        if self._noise(control.value, 3) >= self._noise(y0, 3):
            return False
        # E ξ sees at least as far into the tails as the last steps did.
        batches = setting.samples * setting.replicates / tuning.BATCH
        control.mean.extend(max(tuning.FEWEST_BATCHES, setting.batches, int(4 * batches)))
        affordable = max(control.mean.batches, int(2 * setting.steps * batches))
        variance = control.error(run) ** 2 * control.mean.batches
        if 2 * variance >= affordable * plain**2:
            return False
        goal = max(negligible, self._noise(control.value) / 2, 1e-150)
        control.mean.extend(math.ceil(min(variance / goal**2, affordable)))
        return True
