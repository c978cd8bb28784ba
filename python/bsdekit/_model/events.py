"""Things that happen on given dates."""

from typing import Any

from .._runtime.types import Array
from .times import checked_dates


class Event:
    """One or more `times` that every time grid contains, such as those where a callback jumps."""

    def __init__(self, times: Any) -> None:
        self._times = checked_dates(times)

    @property
    def times(self) -> Array:
        return self._times

    def __repr__(self) -> str:
        return f"Event({len(self.times)} date{'s' * (len(self.times) > 1)})"
