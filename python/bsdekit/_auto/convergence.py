"""Estimates the error of a result from its values at three resolutions."""

from typing import NamedTuple

import numpy as np

from .._runtime.types import Array

# Differences that shrink more slowly than this order, or not at all, are taken to shrink at it.
# The error is then about ten times the last difference, if each resolution is 1.5 times the last.
_LOWEST_ORDER = 0.25


class Convergence(NamedTuple):
    """For each result, its estimated error at the finest resolution and the order that is seen."""

    error: Array
    order: Array


def convergence(
    values: Array, resolutions: Array, highest_order: float, least_change: Array | float = 0.0
) -> Convergence:
    """Return the error of the finest values, from the order at which their differences shrink.

    Parameters
    ----------
    values
        Results at three resolutions along the first axis, from the coarsest to the finest.
    resolutions
        The numbers of steps, cells or points that gave them.
    highest_order
        The order that the method has for smooth problems. No faster convergence is believed, so two
        results that agree by accident do not hide the error.
    least_change
        A size that the first difference is known to have, unless its parts cancel.
    """
    earlier, later = np.diff(values, axis=0)
    coarse, fine = resolutions[1:] / resolutions[:-1]
    orders = np.linspace(_LOWEST_ORDER, highest_order, 16)
    ratios = fine**orders * (coarse**orders - 1) / (fine**orders - 1)
    with np.errstate(all="ignore"):
        order = np.interp(np.where(later == 0, np.inf, earlier / later), ratios, orders)
    # Differences that change sign show an erratic error, which is as large as they are.
    erratic = np.sign(earlier) * np.sign(later) < 0
    order = np.where(erratic, min(2, highest_order), order)
    expected = np.abs(earlier) / np.interp(order, orders, ratios)
    last = np.where(order > _LOWEST_ORDER, np.maximum(np.abs(later), expected), np.abs(later))
    floor = least_change / ratios[-1] / (fine**highest_order - 1)
    return Convergence(np.maximum(last / (fine**order - 1), floor), order)
