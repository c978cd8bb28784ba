"""Errors that both the core and the Python side raise, and warnings."""

import inspect
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from .limits import LimitError

# An error of a run states what happened, and ends with any advice on the scheme in this form.
_SCHEME_ADVICE = re.compile(r"[.;:] [Uu]se (more|fewer|a lower degree)\b.*")
_SIGN_ADVICE = ". Check the driver's sign: the equation is -dY = f dt - Z dW"
_TOO_MANY_JUMPS = "a jump's rate(t, x) gives more than"  # the start of a ValueError of the core


class ConvergenceWarning(RuntimeWarning):
    """The warning of every solve that misses its tolerance.

    The solve still returns its best result, with `converged=False` and the text of this warning
    as its `message`.

    Examples
    --------
    To make a missed tolerance an error:

    >>> import warnings
    >>> import bsdekit as bk
    >>> warnings.simplefilter("error", bk.ConvergenceWarning)
    """


class NonFiniteError(ValueError):
    """A callback returned NaN or infinity."""

    name = ""


class DivergenceError(FloatingPointError):
    """The backward recursion or the paths blew up."""


def diverged(evidence: str) -> DivergenceError:
    return DivergenceError(
        f"the recursion diverged: {evidence}{_SIGN_ADVICE}. Use more steps or samples, a lower "
        "degree, or bounds="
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
        return DivergenceError(
            f"the paths exploded: {message}. Check how fast the drift and the volatility grow. "
            "Use more steps"
        )
    remedy = "make it finite wherever paths can go"
    if name.endswith("driver"):
        remedy += ". If y or z is implausible, the recursion diverged: use more steps or samples"
    error = NonFiniteError(f"{message}; {remedy}")
    error.name = name
    return error


def _is_failed_allocation(error: BaseException) -> bool:
    """Return whether an allocator raised the error, and not our own forecast of the memory."""
    return isinstance(error, MemoryError) and "needs at least" not in str(error)


def without_scheme_advice(error: BaseException) -> str:
    """Return the error's text for a caller who passed no scheme, and so cannot change one."""
    if _is_failed_allocation(error):
        return "the memory ran out"
    if isinstance(error, ValueError) and str(error).startswith(_TOO_MANY_JUMPS):
        return str(error).replace("more steps, or ", "")
    if isinstance(error, DivergenceError | NonFiniteError | LimitError | MemoryError):
        return _SCHEME_ADVICE.sub("", str(error))
    return str(error)


@contextmanager
def advice_that_applies(*, has_scheme: bool, has_driver: bool) -> Iterator[None]:
    """Reword the errors that leave a solve, so that their advice fits the call.

    Each error keeps its type, and one that a callback raised keeps its text too.
    """
    try:
        yield
    except (DivergenceError, ValueError, MemoryError) as error:
        if _is_failed_allocation(error):
            remedy = (
                "use fewer cells, samples or steps; scheme.cost(problem) gives the memory needed"
                if has_scheme
                else "free some, or use fewer threads"
            )
            raise MemoryError(f"the memory ran out during the solve; {remedy}") from error
        text = str(error) if has_scheme else without_scheme_advice(error)
        if isinstance(error, DivergenceError) and not has_driver:
            text = text.replace(_SIGN_ADVICE, "")
        if text == str(error):
            raise
        error.args = (text,)
        raise error from None  # Its cause would repeat the advice.


def warn(message: str, category: type[RuntimeWarning] = RuntimeWarning) -> None:
    """Issue a warning at the first line outside this package."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
