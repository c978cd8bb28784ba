"""Arrays that have an axis for the components of a system, and none for a scalar equation."""

from typing import Any

import numpy as np

from .types import Array

# The shape of one sample's y, and an index into it. Both are empty for a scalar equation.
Shape = tuple[int, ...]
Component = tuple[int, ...]


def leading(values: Any, like: Array) -> Any:
    """With axes added at the end, so that it broadcasts along the first ones of `like`."""
    return np.reshape(values, np.shape(values) + (1,) * (like.ndim - np.ndim(values)))


def finite_or_zero(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)


def plain(values: Any) -> Any:
    """A float if it has no axes."""
    return float(values) if np.ndim(values) == 0 else np.array(values, dtype=float)


def part(values: Any, component: Component) -> Any:
    """Of values whose last axis is that of the components, if there is one."""
    index: Any = (..., *component)
    return np.asarray(values)[index][()]
