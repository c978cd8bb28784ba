"""The right to stop, and to take a payoff."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._callbacks import UserFunction
from .._runtime.facade import Facade
from .._runtime.types import Array
from .times import checked_dates


class ExerciseRight(NamedTuple):
    """`dates` is None for a right that holds at all times."""

    payoff: UserFunction
    dates: Array | None

    def holds_at(self, t: float, instant: float) -> bool:
        return self.dates is None or bool(np.abs(self.dates - t).min() <= instant)


class Exercise(Facade[ExerciseRight]):
    """Reflection: Y ≥ `payoff(t, x)` at the given `times`, or at all times if there are none."""

    def __init__(self, payoff: Callable[[float, Array], Any], times: Any = None) -> None:
        self._payoff = UserFunction("payoff", payoff, "tx")
        self._times = None if times is None else checked_dates(times)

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
