"""Decides from a final result whether a solve converged, and says so in words.

It reads plain data only, so that every automatic method is judged by the same rule.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._grid import Surface
from .._recursion import Combination
from .._runtime.types import Array
from . import tuning

_SMALLEST_TOLERANCE = 1e-300  # stands in for a tolerance of zero, which no error can be divided by


class Tolerance(NamedTuple):
    """The accuracy that the caller asks for, and the seconds that it may take."""

    rtol: float
    atol: float
    max_time: float

    @property
    def deadline(self) -> float:
        """The time at which work is abandoned. Work that is nearly done may overrun a little."""
        return self.max_time * (1 + tuning.OVERTIME) + tuning.GRACE

    def at(self, value: float) -> float:
        """Return the largest error that is allowed for this value."""
        return max(self.atol, self.rtol * abs(value))


class Status(NamedTuple):
    """Whether the result meets the tolerance, and a sentence that says why the solve stopped."""

    converged: bool
    message: str


class Outcome(NamedTuple):
    """The result of a solve. With an explicit scheme, the errors and `converged` are None."""

    result: Combination | Surface
    error: Any
    z0_error: Array | None
    converged: bool | None
    message: str

    @property
    def rough_y0(self) -> Array:
        """The finest run's value at the start, with an entry for each component."""
        if isinstance(self.result, Surface):
            return self.result.at(0.0, self.result.equation.process.x0[None]).ravel()
        return np.asarray(self.result.finest.y0, float).ravel()


def decide_status(
    y0: Array,
    error: Array,
    tolerance: Tolerance,
    *,
    limited_by: Sequence[str],
    stopped_because: str | None,
    misses_region: Sequence[bool] | None = None,
) -> Status:
    """Return the status of a final result.

    The result has converged if every component meets the tolerance, at x0 and across the region.
    Why the method stopped plays no part in that: it only explains a miss.

    Parameters
    ----------
    y0, error
        The value and its error bar, with shape () for one equation and (K,) for a system.
    tolerance
        What the caller asked for.
    limited_by
        For each component, the largest part of its error in words, such as "time-step error".
    stopped_because
        A clause that says why the method refined no further, or None if it saw no need to.
    misses_region
        For each component, whether y misses its tolerance across the problem's region.
    """
    values, errors = np.ravel(y0).tolist(), np.ravel(error).tolist()
    excesses = [_excess(*pair, tolerance) for pair in zip(values, errors, strict=True)]
    in_region = [False] * len(values) if misses_region is None else misses_region
    missed = [k for k, excess in enumerate(excesses) if excess > 1 or in_region[k]]
    # The message speaks of the component that is worst off.
    k = max(missed or range(len(values)), key=excesses.__getitem__)
    target = f"The tolerance of {tolerance.at(values[k]):.2g}"
    result = f"y0{f'[{k}]' if np.ndim(y0) else ''} = {values[k]:.6g} ± {errors[k]:.2g}"
    if not missed:
        others = ", and every other component meets its own" if len(values) > 1 else ""
        return Status(True, f"{target} was reached: {result}{others}.")
    where = " across the region" if in_region[k] else ""
    reason = f"; {stopped_because}" if stopped_because else ""
    message = f"{target} was not reached{where}: {result}, limited by {limited_by[k]}{reason}."
    if tolerance.rtol and excesses[k] > 1 and abs(values[k]) <= 2 * errors[k] < math.inf:
        remedy = "raise atol" if tolerance.atol else "give atol"
        message += f" Note that rtol cannot be met near zero; {remedy}."
    return Status(False, message)


def status_without_error_bar(y0: Array, stopped_because: str) -> Status:
    """Return the status of a solve that stopped before it could estimate any error."""
    values = ", ".join(f"{value:.6g}" for value in np.ravel(y0))
    return Status(
        False,
        f"The tolerance was not reached: y0 = {values} is one rough run without an error bar; "
        f"{stopped_because}.",
    )


def _excess(value: float, error: float, tolerance: Tolerance) -> float:
    """Return the error as a multiple of its tolerance, or infinity unless both are finite."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return math.inf
    return error / max(tolerance.at(value), _SMALLEST_TOLERANCE)
