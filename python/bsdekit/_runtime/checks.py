"""Turns what users pass into clean numbers and arrays, or says what is wrong with it."""

import math
import numbers
import os
import reprlib
from collections.abc import Iterator, MappingView, Set
from typing import Any

import numpy as np

from .types import Array


def describe(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 6:
        return f"an array of shape {value.shape}"
    return reprlib.repr(value)


def real_array(name: str, value: Any, finite: bool = True) -> Array:
    """A read-only copy of `value` as doubles, which are never NaN."""
    try:
        raw = np.asarray(value)
        if value is None or raw.dtype.kind not in "iufO":
            raise TypeError
        array = raw.astype(float)
    except (TypeError, ValueError):
        hint = "; pass a list" * isinstance(value, Set | Iterator | MappingView)
        raise TypeError(f"{name} must be real numbers, got {describe(value)}{hint}") from None
    except OverflowError:
        raise ValueError(f"{name} is too large for a float, got {describe(value)}") from None
    if not (np.isfinite(array) if finite else ~np.isnan(array)).all():
        raise ValueError(
            f"{name} must be {'finite' if finite else 'numbers'}, got {describe(value)}"
        )
    array.flags.writeable = False
    return array


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """A finite number in [low, high], or in (low, high] if `above`."""
    if type(value) is not float or not math.isfinite(value):
        array = real_array(name, value)
        if array.size != 1:
            raise TypeError(f"{name} must be one number, got {describe(value)}")
        value = array.item()
    if not low <= value <= high or (above and value == low):
        if high < math.inf:
            valid = f"in {'(' if above else '['}{low:g}, {high:g}]"
        else:
            valid = f"{'greater than' if above else 'at least'} {low:g}"
        raise ValueError(f"{name} must be {valid}, got {value:g}")
    return float(value)


def integer(name: str, value: Any, low: int, high: int) -> int:
    """A whole number in [low, high]; 1e5 counts as one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        value = number(name, value)
        if not value.is_integer():
            raise ValueError(f"{name} must be a whole number, got {value:g}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be between {low:,} and {high:,}, got {int(value):,}")
    return int(value)


def per_coordinate(name: str, value: Any, dimension: int, finite: bool = True) -> Array:
    array = real_array(name, value, finite)
    if array.ndim > 1 or array.size not in (1, dimension):
        raise ValueError(
            f"{name} must be one number or one per coordinate ({dimension}), "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, (dimension,))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {describe(value)}")
    return bool(value)


def instance(name: str, value: Any, kind: type, expected: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {expected}, got {describe(value)}")


def path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {describe(value)}")
    return os.path.expanduser(value)


def seed_from(value: Any) -> int:
    """The integer seed for None, an integer, or one of NumPy's sources of randomness."""
    if value is None or isinstance(
        value, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator
    ):
        return int(np.random.default_rng(value).integers(2**32))
    return integer("seed", value, 0, 2**64 - 1)


def derived_seed(seed: int, *key: int) -> int:
    """An independent seed for each key."""
    return int(np.random.SeedSequence(seed, spawn_key=key).generate_state(1, np.uint64)[0] >> 1)
