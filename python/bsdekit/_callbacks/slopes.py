"""Derivatives by differences, as for functions that do not compile."""

from collections.abc import Callable

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array
from .function import UserFunction


def differences(function: Callable[[Array], Array], x: Array, bumps: Array) -> Array:
    """Central differences along each coordinate; `bumps` has the shape of x."""
    slopes = np.empty_like(x)
    for k in range(x.shape[1]):
        up, down = x.copy(), x.copy()
        up[:, k] += bumps[:, k]
        down[:, k] -= bumps[:, k]
        slopes[:, k] = (function(up) - function(down)) / (up[:, k] - down[:, k])
    return slopes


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


def slopes_by_differences(driver: UserFunction, t: float) -> core.Callback:
    """(x, y, z) -> f, ∂f/∂y, ∂f/∂z."""

    def call(x: Array, y: Array, z: Array) -> Array:
        arguments = np.hstack([y, z])
        value = driver(t, x, y[:, 0], z)[:, 0]
        bumps = [1e-7 * (np.abs(part).mean() or 1.0) for part in (y, z)]
        out = np.zeros((len(x), 1 + arguments.shape[1]))
        out[:, 0] = value

        def stays(z: Array) -> bool:
            return np.array_equal(driver(t, x, y[:, 0], z)[:, 0], value, equal_nan=True)

        # One call in a general direction shows that it ignores z, and saves one for each noise.
        if stays(z + bumps[1] * np.cos(1 + np.arange(z.shape[1]))):
            count = 1
        else:  # A random function has no slopes, and would seem very steep.
            count = arguments.shape[1] if stays(z) else 0
        for k in range(count):
            moved = arguments.copy(order="F")
            moved[:, k] += bumps[k > 0]
            out[:, 1 + k] = (driver(t, x, moved[:, 0], moved[:, 1:])[:, 0] - value) / bumps[k > 0]
        return out

    return core.PythonCallback(call)
