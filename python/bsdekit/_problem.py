"""The equation to solve."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks
from ._callbacks import UserFunction
from ._forward import Forward
from ._types import Array

TIME_ROUNDING = 1e-10  # times closer than this share of the horizon are the same time


class Exercise:
    """Reflection: Y ≥ `payoff(t, x)` at the given `times`, or at all times if there are none."""

    def __init__(self, payoff: Callable[[float, Array], Any], times: Any = None) -> None:
        self._payoff = UserFunction("payoff", payoff, "tx")
        self._times = None
        if times is not None:
            dates = _checks.real_array("times", times)
            if dates.ndim > 1 or dates.size == 0 or (dates < 0).any():
                raise ValueError(
                    f"times must be one or more times from 0 on, got {_checks.describe(times)}"
                )
            self._times = _checks.real_array("times", np.unique(dates))

    @property
    def payoff(self) -> Callable[[float, Array], Any]:
        return self._payoff.function

    @property
    def times(self) -> Array | None:
        return self._times

    def __repr__(self) -> str:
        return f"Exercise({'at any time' if self.times is None else f'{len(self.times)} dates'})"


class Problem:
    """The backward equation -dY = driver(t, X, Y, Z) dt - Z·dW with Y at `horizon` = terminal(X).

    Callbacks act row by row on a batch: t is a float, x is (n, D), y is (n,) and z is (n, d).
    Z = σᵀ∇u, against the d independent Brownian motions.

    `features(x) -> (n, k)` hints at what the solution depends on. `region=(low, high)` is a box of
    states where y and z are wanted at every time, t = 0 included.
    """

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
    ) -> None:
        _checks.instance("forward", forward, Forward, "a process such as BrownianMotion(x0)")
        self._forward = forward
        self._horizon = _checks.number("horizon", horizon, 0, above=True)
        self._terminal = UserFunction("terminal", terminal, "x")
        self._driver = None if driver is None else UserFunction("driver", driver, "txyz")
        self._features = None if features is None else UserFunction("features", features, "x", None)
        self._region = None if region is None else self._checked_region(region)
        self._exercise = exercise
        self._payoff = None
        if exercise is not None:
            _checks.instance("exercise", exercise, Exercise, "an Exercise(payoff, times)")
            self._payoff = exercise._payoff
            if exercise.times is not None and exercise.times[-1] > self.horizon + self._instant:
                raise ValueError(
                    f"exercise times must be in [0, {self.horizon:g}], the horizon, "
                    f"got {exercise.times[-1]:g}"
                )

    def _checked_region(self, region: Any) -> tuple[Array, Array]:
        if not hasattr(region, "__len__") or len(region) != 2:
            raise ValueError(f"region must be a pair (low, high), got {_checks.describe(region)}")
        low, high = (
            _checks.per_coordinate("region", end, self.forward.dimension) for end in region
        )
        if (low > high).any():
            raise ValueError(f"region must be (low, high) with low <= high, got ({low}, {high})")
        if self.forward._logarithmic and (low <= 0).any():
            raise ValueError(f"region must be greater than 0 for this process, got low = {low}")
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

    def __repr__(self) -> str:
        extras = "".join(
            f", {name}" for name in ("driver", "exercise", "region") if getattr(self, name)
        )
        return f"<Problem: {self.forward!r}, horizon {self.horizon:g}{extras}>"

    @property
    def _instant(self) -> float:
        return TIME_ROUNDING * self.horizon

    def _without_region(self) -> "Problem":
        problem = copy.copy(self)
        problem._region = None
        return problem

    def _payoff_at(self, t: float) -> UserFunction | None:
        """The payoff, if exercise is allowed at t."""
        if self.exercise is None:
            return None
        dates = self.exercise.times
        allowed = dates is None or np.abs(dates - t).min() <= self._instant
        return self._payoff if allowed else None

    def _reflect(self, t: float, x: Array, value: Array) -> Array:
        payoff = self._payoff_at(t)
        return value if payoff is None else np.maximum(value, payoff.finite(t, x)[:, 0])

    def _drive(self, t: float, x: Array, y: Array, z: Array) -> Array:
        return np.zeros(len(x)) if self._driver is None else self._driver.finite(t, x, y, z)[:, 0]

    def _final(self, x: Array) -> Array:
        """Y at the horizon."""
        return self._reflect(self.horizon, x, self._terminal.finite(self.horizon, x)[:, 0])
