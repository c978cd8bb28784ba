"""Things that happen on given dates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._callbacks import Maker, UserFunction
from .._runtime.arrays import Shape
from .._runtime.native import core
from .._runtime.types import Array
from .times import checked_dates


class Event:
    """With x the state just before one of `times`, u(t-, x) = value(t, x, u(t+, state(t, x))).

    `value(t, x, y)` is shaped like y, and `state(t, x)` returns (n, D). Either defaults to the
    identity. With neither, the times are only dates that every time grid contains.
    """

    def __init__(
        self,
        times: Any,
        *,
        value: Callable[[float, Array, Array], Any] | None = None,
        state: Callable[[float, Array], Any] | None = None,
    ) -> None:
        self._times = checked_dates(times)
        self._value = value
        self._state = state
        Change.of(self, 1)  # This checks the signatures.

    @property
    def times(self) -> Array:
        return self._times

    @property
    def value(self) -> Callable[[float, Array, Array], Any] | None:
        return self._value

    @property
    def state(self) -> Callable[[float, Array], Any] | None:
        return self._state

    def __repr__(self) -> str:
        parts = "".join(
            f", {name}" for name in ("value", "state") if getattr(self, name) is not None
        )
        return f"Event({len(self.times)} date{'s' * (len(self.times) > 1)}{parts})"


class Change(NamedTuple):
    """An event as the solver sees it."""

    times: Array
    value: UserFunction | None
    state: UserFunction | None

    @classmethod
    def of(cls, event: Event, dimension: int, components: Shape = ()) -> "Change":
        value, state = event.value, event.state
        return cls(
            event.times,
            None
            if value is None
            else UserFunction("event value", value, "txy").in_system(components),
            None if state is None else UserFunction("event state", state, "tx", (dimension,)),
        )

    @property
    def acts(self) -> bool:
        return self.value is not None or self.state is not None

    def nearest(self, t: float) -> float:
        """Callbacks get the user's own time, which may be the key of a table."""
        return float(self.times[np.abs(self.times - t).argmin()])

    def native(self, t: float, make: Maker) -> core.Change:
        own, parts = self.nearest(t), (self.value, self.state)
        return core.Change(*(make(part, own, False) if part else None for part in parts))
