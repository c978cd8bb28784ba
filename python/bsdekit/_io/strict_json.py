"""JSON that any parser accepts, although the standard has no infinite numbers and no NaN.

Such a number is written as one of the strings "Infinity", "-Infinity" and "NaN", which Python's
`float` and JavaScript's `Number` both convert back.
"""

import json
import math
from typing import Any

_NOT_FINITE = {"Infinity": math.inf, "-Infinity": -math.inf, "NaN": math.nan}


def to_strict(value: Any) -> Any:
    """Return a copy of plain data in which each number that is not finite is a string."""
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, dict):
        return {key: to_strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_strict(item) for item in value]
    return value


def from_strict(value: Any) -> Any:
    """Return a copy of parsed JSON in which the strings of `to_strict` are numbers again."""
    if isinstance(value, str):
        return _NOT_FINITE.get(value, value)
    if isinstance(value, dict):
        return {key: from_strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [from_strict(item) for item in value]
    return value
