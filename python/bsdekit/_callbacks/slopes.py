"""Derivatives by differences, as for functions that do not compile."""

from collections.abc import Callable

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array
from .function import UserFunction


def differences(function: Callable[[Array], Array], x: Array, bumps: Array) -> Array:
    """Central differences along each coordinate, on a new last axis. `bumps` is shaped like x."""
    slopes = []
    for k in range(x.shape[1]):
        up, down = x.copy(), x.copy()
        up[:, k] += bumps[:, k]
        down[:, k] -= bumps[:, k]
        slopes.append(((function(up) - function(down)).T / (up[:, k] - down[:, k])).T)
    return np.stack(slopes, axis=-1)


def gradients_by_differences(function: UserFunction, t: float) -> core.Callback:
    """x -> the function's values, and then the gradient of each."""

    def call(x: Array) -> Array:
        values = function(t, x)
        gradients = np.empty((*values.shape, x.shape[1]))
        for k, size in enumerate(np.abs(x).mean(axis=0)):
            moved = x.copy(order="F")
            moved[:, k] += (bump := 1e-8 * (size or 1.0))
            with np.errstate(invalid="ignore"):
                gradients[:, :, k] = (function(t, moved) - values) / bump
        return np.hstack([values, gradients.reshape(len(x), -1)])

    return core.PythonCallback(call)


def slopes_by_differences(function: UserFunction, t: float) -> core.Callback:
    """(x, y, ...) -> the function's values, and then the slopes of each in all but x."""

    def call(*blocks: Array) -> Array:
        def at(place: int, moved: Array) -> Array:
            return function(t, *function.batches([*blocks[:place], moved, *blocks[place + 1 :]]))

        values, parts = at(0, blocks[0]), []
        # A random function has no slopes, and would seem very steep.
        steady = np.array_equal(at(0, blocks[0]), values, equal_nan=True)
        for place, block in enumerate(blocks[1:], 1):
            parts.append(np.zeros((*values.shape, block.shape[1])))
            bump = 1e-7 * (np.abs(block).mean() or 1.0)
            # One call in a general direction shows that it ignores an argument, and saves many.
            if not steady or (
                block.shape[1] > 1
                and np.array_equal(
                    at(place, block + bump * np.cos(1 + np.arange(block.shape[1]))),
                    values,
                    equal_nan=True,
                )
            ):
                continue
            for k in range(block.shape[1]):
                moved = block.copy(order="F")
                moved[:, k] += bump
                parts[-1][:, :, k] = (at(place, moved) - values) / bump
        return np.hstack([values, np.concatenate(parts, axis=2).reshape(len(values), -1)])

    return core.PythonCallback(call)
