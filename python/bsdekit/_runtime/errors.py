"""Errors that both the core and the Python side raise, and warnings."""

import inspect
import os
import warnings
from collections.abc import Sequence

import numpy as np


class NonFiniteError(ValueError):
    """A callback returned NaN or infinity."""

    name = ""


class DivergenceError(FloatingPointError):
    """The backward recursion or the paths blew up."""


def diverged(evidence: str) -> DivergenceError:
    return DivergenceError(
        f"the recursion diverged: {evidence}. Use more steps or samples, a lower degree, or "
        "bounds=, and check the driver's sign: the equation is -dY = f dt - Z dW"
    )


def non_finite(name: str, time: float, arguments: Sequence[Sequence[float]]) -> Exception:
    """The error for a callback that returned NaN or infinity at one row of `arguments`."""
    letters = {"jump size": "xe", "jump_driver": ("x", "y", "dx", "u")}.get(name, "xyz")
    shown = ", ".join(
        f"{letter} = {np.array2string(np.asarray(values), threshold=12, separator=', ')}"
        for letter, values in zip(letters, arguments, strict=False)
    )
    message = f"{name} returned NaN or infinity at t = {time:.6g}, {shown}"
    if not all(abs(value) < 1e50 for values in arguments[1:] for value in values):
        return diverged(message)
    if name in ("drift", "volatility") and max(map(abs, arguments[0])) > 1e50:
        return DivergenceError(f"the paths exploded: {message}. Use more steps")
    remedy = "make it finite wherever paths can go"
    if name.endswith("driver"):
        remedy += ". If y or z is implausible, the recursion diverged: use more steps or samples"
    error = NonFiniteError(f"{message}; {remedy}")
    error.name = name
    return error


def warn(message: str) -> None:
    """Issues a RuntimeWarning at the first line outside this package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
