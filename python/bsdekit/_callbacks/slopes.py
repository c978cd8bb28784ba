"""The driver's derivatives, for a driver that does not compile."""

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array
from .function import UserFunction


def slopes_by_differences(driver: UserFunction, t: float) -> core.Callback:
    """(x, y, z) -> f, ∂f/∂y, ∂f/∂z."""

    def call(x: Array, y: Array, z: Array) -> Array:
        arguments = np.hstack([y, z])
        value = driver(t, x, y[:, 0], z)[:, 0]
        columns = [value]
        for k in range(arguments.shape[1]):
            bump = 1e-7 * (np.abs(z if k else y).mean() or 1.0)
            moved = arguments.copy(order="F")
            moved[:, k] += bump
            columns.append((driver(t, x, moved[:, 0], moved[:, 1:])[:, 0] - value) / bump)
        # Only a smooth function of its arguments has slopes; a random one would seem very steep.
        if not np.array_equal(driver(t, x, y[:, 0], z)[:, 0], value, equal_nan=True):
            columns[1:] = [np.zeros(len(x))] * arguments.shape[1]
        return np.column_stack(columns)

    return core.PythonCallback(call)
