"""Tells whether a callback reads t, or only hands it on to functions that ignore it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.types import Array
from .function import UserFunction

_METHODS = [
    name
    for name in vars(float)
    if callable(getattr(0.0, name)) and name not in ("__new__", "__getattribute__")
]


def reads_time(function: UserFunction, *batches: Array) -> bool:
    """On these batches. The stand-in acts as 0.0, in case the function keeps it."""
    uses: list[str] = []

    def attribute(_: object, name: str) -> Any:
        uses.append(name)
        return getattr(0.0, name)

    def method(name: str) -> Callable[..., Any]:
        return lambda self, *others: attribute(self, name)(*others)

    members = {name: method(name) for name in _METHODS} | {"__getattribute__": attribute}
    try:
        result = function(type("WatchedTime", (), members)(), *batches)
    except Exception:  # It needs a real float, or will raise again with one.
        return True
    return bool(uses) or not np.array_equal(result, function(0.0, *batches), equal_nan=True)
