"""Compares a grid's measured errors with the tolerance, and states the result."""

import math
from typing import NamedTuple

import numpy as np

from ..._grid import Surface
from ..._recursion import NO_SOLUTION
from ..._runtime.arrays import plain
from ..._runtime.types import Array
from ..status import Outcome, Tolerance, decide_status, status_without_error_bar
from .errors import Measurement

# Across a region, y may miss the tolerance by this factor.
_REGION_SLACK = 3
# Grids that differ by more than this share around x0 agree on y0 only by symmetry, or because a
# front has stalled on all of them.
_ROUGH_SHAPE = 0.3
# Errors of opposite signs sometimes cancel in the differences between coarse grids. So a small bar
# is multiplied by up to this factor, as far as it stays below this share of the tolerance.
_SPARE_SAFETY, _SPARE_SHARE = 8, 0.3
_HUGE = 1e100  # stands for an infinite share, with which one can still compute


class Shares(NamedTuple):
    """Each part of the error over what it may be, with a row for each part.

    `needed` has a column for y0 of each component, and then one for each across the probes: within
    the tolerance for a region, and otherwise only in its rough shape. `wanted` has those last
    columns as if the probes were a region, at no less than the default tolerance.
    """

    needed: Array
    wanted: Array

    @classmethod
    def of(cls, found: Measurement, tolerance: Tolerance) -> "Shares":
        equation, (rtol, atol, _) = found.surface.equation, tolerance
        slack = _REGION_SLACK * (rtol if equation.region else max(rtol, 1e-3))
        across = found.parts[:, 1 + equation.process.dimension :].mean(axis=1)
        with np.errstate(over="ignore"):
            at_start = found.parts[:, 0] / np.maximum(rtol * np.abs(found.table[0]), atol + 1e-300)
            across /= np.maximum(slack * found.size, _REGION_SLACK * atol + 1e-300)
        loosened = across if equation.region else across * min(slack / _ROUGH_SHAPE, 1)
        return cls(np.minimum(np.hstack([at_start, loosened]), _HUGE), np.minimum(across, _HUGE))

    @property
    def excess(self) -> float:
        """The error over the tolerance, where that is worst."""
        return float(self.needed.sum(axis=0).max())

    @property
    def has_shape(self) -> bool:
        """Whether no finer resolution is wanted for y around x0."""
        return bool(self.wanted[:-1].sum(axis=0).max() <= 1)


def outranks(old: Measurement, new: Measurement, tolerance: Tolerance) -> bool:
    """Return whether an earlier result has the smaller error, and the later one agrees."""
    old_excess, new_excess = (Shares.of(one, tolerance).excess for one in (old, new))
    agrees = np.all(np.abs(old.table[0] - new.table[0]) <= old.error[0] + new.error[0] / 2)
    return bool(max(old_excess, 1) < new_excess and agrees)


def obstacle(found: Measurement, tolerance: Tolerance) -> str | None:
    """Return why no refinement can help, if that holds for every component that misses."""
    value, error = np.abs(found.table[0]), found.error[0]
    misses = error > np.maximum(tolerance.rtol * value, tolerance.atol)
    is_zero = (value <= error) & (error < np.clip(tolerance.rtol, 1e-4, 1e-3) ** 2 * found.size)
    if not misses.any() or not (is_zero | (error < 1e-10 * found.size))[misses].all():
        return None
    if is_zero[misses].any():
        return "the value is zero within its error"
    return "rounding errors allow no more"


def _z0_error(found: Measurement, y0: Array) -> Array:
    equation = found.surface.equation
    process = equation.process.with_values(lambda t, x: y0[None])
    rows, matrix = process.sigma(0.0, process.x0[None])
    sigma = np.abs(rows[0, :, None] * matrix.reshape(process.dimension, -1))
    error = np.minimum(found.error[1 : 1 + process.dimension], _HUGE).T @ sigma
    return np.where(error < _HUGE**0.5, error, math.inf).reshape(*equation.shape, -1)


def conclude(
    found: Measurement, tolerance: Tolerance, names: list[str], reason: str | None
) -> Outcome:
    """Return the outcome of the best measurement. `names` has one for each part of the error."""
    equation = found.surface.equation
    y0, width = found.table[0], equation.terminal.width
    if (payoff := equation.payoff_at(0.0)) and not equation.starts_outside:
        y0 = np.maximum(y0, payoff(0.0, equation.process.x0[None])[0])
    allowed = np.maximum(min(tolerance.rtol, 1e-3) * np.abs(y0), tolerance.atol)
    error = np.clip(_SPARE_SHARE * allowed, found.error[0], _SPARE_SAFETY * found.error[0])
    needed = Shares.of(found, tolerance).needed
    misses_probes = needed[:, width:].sum(axis=0) > 1
    # A wider domain that changes the value by more than itself shows no bound on what lies beyond.
    unbounded = found.parts[-1, 0] > np.abs(y0) + allowed + 1e-9 * found.size
    if (unbounded := unbounded | (misses_probes & (equation.region is None))).any():
        error = np.where(unbounded, math.inf, error)
        reason = f"{reason}; {NO_SOLUTION}" if equation.process.is_coupled else reason
    y0 = y0.reshape(equation.shape)
    error = np.reshape(np.zeros(width) if equation.starts_outside else error, equation.shape)
    status = decide_status(
        y0,
        error,
        tolerance,
        limited_by=[names[k] for k in needed[:, :width].argmax(axis=0)],
        stopped_because=reason,
        misses_region=misses_probes.tolist() if equation.region else None,
    )
    return Outcome(found.surface, plain(error), _z0_error(found, y0), *status)


def without_error_bar(surface: Surface, reason: str) -> Outcome:
    """Return the outcome of a single run, for when not even one round has finished."""
    equation = surface.equation
    y0 = surface.at(0.0, equation.process.x0[None]).reshape(equation.shape)
    z0_error = np.full((*equation.shape, equation.process.noise_dimension), math.inf)
    status = status_without_error_bar(y0, reason)
    return Outcome(surface, plain(np.full_like(y0, math.inf)), z0_error, *status)
