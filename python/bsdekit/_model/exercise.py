"""The right to stop, and to take a payoff."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._callbacks import UserFunction
from .._runtime import checks
from .._runtime.facade import Facade
from .._runtime.types import Array
from .times import TIME_ROUNDING


class ExerciseRight(NamedTuple):
    """`dates` is None for a right that holds at all times."""

    payoff: UserFunction
    dates: Array | None

    def holds_at(self, t: float, instant: float) -> bool:
        return self.dates is None or bool(np.abs(self.dates - t).min() <= instant)

    def require_within(self, horizon: float) -> None:
        if self.dates is not None and self.dates[-1] > horizon * (1 + TIME_ROUNDING):
            raise ValueError(
                f"exercise times must be in [0, {horizon:g}], the horizon, got {self.dates[-1]:g}"
            )


class Exercise(Facade[ExerciseRight]):
    """Reflection: Y ≥ `payoff(t, x)` at the given `times`, or at all times if there are none."""

    def __init__(self, payoff: Callable[[float, Array], Any], times: Any = None) -> None:
        self._payoff = UserFunction("payoff", payoff, "tx")
        self._times = None
        if times is not None:
            dates = checks.real_array("times", times)
            if dates.ndim > 1 or dates.size == 0 or (dates < 0).any():
                raise ValueError(
                    f"times must be one or more times from 0 on, got {checks.describe(times)}"
                )
            self._times = checks.real_array("times", np.unique(dates))

    @property
    def payoff(self) -> Callable[[float, Array], Any]:
        return self._payoff.function

    @property
    def times(self) -> Array | None:
        return self._times

    def __repr__(self) -> str:
        return f"Exercise({'at any time' if self.times is None else f'{len(self.times)} dates'})"

    def _internal(self) -> ExerciseRight:
        return ExerciseRight(self._payoff, self._times)
