"""The value and its time-step and sampling errors, from replicated runs at N/4, N/2 and N steps.

Arrays of values are (replicates, points), and errors are per point.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from . import tuning

# The ratio of one change to the next, as the steps double.
FIRST_ORDER = 2.0
_SECOND_ORDER = 4.0
_HALF_ORDER = math.sqrt(2)


def student_quantile(freedom: float) -> float:
    """The 97.5% quantile of Student's t, by its expansion in 1 / freedom."""
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3


def mean_error(values: Array) -> float:
    """A 95% bound on the error of the mean of independent batches.

    A batch's error comes from its outermost points and is skewed, more so than few batches show.
    The term for that is Edgeworth's.
    """
    deviations, root = values - values.mean(), math.sqrt(len(values))
    size = math.hypot(*deviations) / math.sqrt(len(values) - 1)
    skew = 1 + 2 * abs(np.mean((deviations / (size or 1)) ** 3))
    quantile = student_quantile(len(values) - 1) + tuning.SKEW_ALLOWANCE * skew / root
    return float(quantile * size / root)


class Limit(NamedTuple):
    """`weights` go with the last levels. `time_noise` is the standard error of `time`."""

    weights: tuple[float, ...]
    value: Array
    noise: Array
    time: Array
    time_noise: Array

    @property
    def error(self) -> Array:
        return np.asarray(np.hypot(self.noise, np.hypot(self.time, self.time_noise)))

    @property
    def removes_first_order(self) -> bool:
        return self.weights[-1] >= FIRST_ORDER


class _Levels:
    """The means of three levels, or of four, and their variances."""

    def __init__(self, levels: list[Array]) -> None:
        self.replicates = len(levels[-1])
        self.means = np.array([level.mean(axis=0) for level in levels])
        self.changes = np.diff(self.means, axis=0)
        self.four = len(levels) > 3
        own = np.array([level.var(axis=0, ddof=1) for level in levels])
        lent = (
            own[-1] + own[-2] + np.minimum(own[-3], tuning.MOST_LENT * own[-2:].max(axis=0))
        ) / 3
        self.variances = np.maximum((own + lent) / 2, tuning.LEAST_OWN * own) / self.replicates

    def mix(self, *weights: float) -> tuple[Array, Array]:
        """A weighted sum of the last levels, and its standard error."""
        column = np.array(weights)[:, None]
        variance = (column**2 * self.variances[-len(weights) :]).sum(axis=0)
        return (column * self.means[-len(weights) :]).sum(axis=0), np.sqrt(variance)

    def bend(self, ratio: float) -> tuple[Array, Array]:
        """How far the last two changes are from having this ratio, and its standard error."""
        return self.mix(1, -1 - ratio, ratio)

    def earlier_bend(self, ratio: float) -> Array:
        return np.asarray(ratio * self.changes[-2] - self.changes[-3])

    def limit(self, weights: tuple[float, ...], time: Array, time_noise: Array) -> Limit:
        value, deviation = self.mix(*weights)
        quantile = student_quantile(tuning.POOLED_FREEDOM * (self.replicates - 1))
        return Limit(weights, value, quantile * deviation, time, time_noise)


def presumed_ratio(levels: list[Array], presumed: float) -> float:
    """The ratio to assume where noise hides it, given the one from the iteration before.

    Slow convergence shows on coarse grids, and still holds once the changes sink into the noise.
    """
    for end in range(3, len(levels) + 1):
        some = _Levels(levels[:end])
        bend, noise = some.bend(presumed)
        before, last = some.changes[-2:, 0]
        if abs(bend[0]) > 2 * noise[0]:
            ratio = float(before / last) if last else FIRST_ORDER
            presumed = ratio if tuning.SLOWEST_RATIO < ratio < FIRST_ORDER else FIRST_ORDER
    return presumed


def _half_order(levels: _Levels) -> Limit:
    weight = 1 / (_HALF_ORDER - 1)
    bend, noise = levels.bend(_HALF_ORDER)
    if levels.four:
        bend = np.maximum(np.abs(bend), np.abs(levels.earlier_bend(_HALF_ORDER)) / 2)
    time = np.hypot(
        tuning.SAFETY * weight * bend,
        (tuning.HALF_ORDER_SHARE if levels.four else 1) * levels.changes[-1],
    )
    return levels.limit((-weight, 1 + weight), time, tuning.SAFETY * weight * noise)


def _finest(levels: _Levels, ratio: Array, presumed: float, inexact: bool) -> Limit:
    before, last = levels.changes[-2:]
    last_noise = levels.mix(-1, 1)[1]
    # Only what is more than noise can be the start of a slow series.
    shrinking = np.clip(ratio, tuning.SLOWEST_RATIO, FIRST_ORDER) - 1
    remaining = np.maximum((np.abs(last) - 2 * last_noise) / shrinking, abs(last))
    remaining = tuning.SAFETY * np.maximum(remaining, np.abs(before) / np.where(ratio < 0, 1, 3))
    if not levels.four:
        # On the coarsest grid a second order can cancel the first, so no ratio is presumed.
        # Inexact steps always have an error, so changes that are lost in the noise prove little.
        whole = np.abs(before) + np.abs(last) + 2 * last_noise if inexact else np.abs(before + last)
        return levels.limit((1,), np.maximum(remaining, whole), tuning.NOISY_SAFETY * last_noise)
    # With a known ratio, the whole change tells what remains, and that estimate has less noise.
    surprise, doubt = levels.bend(presumed)
    known, rest = np.abs(surprise) <= 2 * doubt, tuning.NOISY_SAFETY / (presumed**2 - 1)
    whole, whole_noise = levels.mix(-rest, 0, rest)
    time_noise = np.where(known, whole_noise, tuning.SAFETY * last_noise)
    return levels.limit((1,), np.where(known, np.abs(whole), remaining), time_noise)


def _above_first_order(levels: _Levels) -> list[Limit]:
    """The limit then lies between the finest value and Richardson's.

    If the order is steady, the change from the like value one level down is the tighter bound.
    """
    way, (alone, beside) = tuning.PART_WAY, tuning.PART_WAY_BOUNDS
    weights = (-way, 1 + way)
    before, last = np.abs(levels.changes[-2:])
    size = np.maximum(last, before / tuning.FASTEST_RATIO)
    change, noise = levels.mix(way, -1 - 2 * way, 1 + way)
    return [
        levels.limit(weights, alone * size, levels.mix(-alone, alone)[1]),
        levels.limit(
            weights, np.hypot(tuning.SAFETY * change, beside * size), tuning.SAFETY * noise
        ),
    ]


def _richardson(levels: _Levels, ratio: Array, presumed: float) -> Limit:
    before, last = levels.changes[-2:]
    bend, noise = levels.bend(FIRST_ORDER)  # the change between two extrapolated values
    # At order 2 a third of the bend remains, and at order 3/2, as with kinks, over half.
    share, floor = (
        1 / (np.clip(ratio, tuning.RICHARDSON_RATIOS[0], FIRST_ORDER) - 1),
        tuning.BEND_FLOOR * np.abs(last),
    )
    if levels.four:
        earlier = levels.earlier_bend(FIRST_ORDER)
        # A bend that falls faster than at order 2 may be about to change its sign.
        expected = np.maximum(np.abs(earlier) / 6, np.abs(earlier / 3 - bend))
        floor = np.minimum(4 * floor, expected)
    # A slow order that was seen before may now hide in the noise of the bend.
    slow = (FIRST_ORDER - presumed) / (presumed**2 - 1) * np.abs(before + last)
    floor = np.maximum(floor, np.minimum(slow, 3 * noise))
    return levels.limit((-1, 2), np.maximum(share * np.abs(bend), floor), share * noise)


def _romberg(levels: _Levels) -> Limit:
    """Removes the second order too. The bound is the change from the like value one level down.

    A term of order 3/2 leaves a fifth of the bend, which counts unless that change rules it out.
    """
    change, noise = levels.mix(-1 / 3, 7 / 3, -14 / 3, 8 / 3)
    bend = np.abs(levels.bend(FIRST_ORDER)[0])
    floor = np.clip(
        np.abs(change) + tuning.NOISY_SAFETY * noise,
        tuning.BEND_FLOOR * bend,
        tuning.KINK_SHARE * bend,
    )
    return levels.limit(
        (1 / 3, -2, 8 / 3),
        np.maximum(tuning.ROMBERG_SHARE * np.abs(change), floor),
        tuning.ROMBERG_SHARE * noise,
    )


def _second_order(levels: _Levels) -> list[Limit]:
    """Richardson's value for steps of second order, if the changes allow that order."""
    bend, noise = levels.bend(_SECOND_ORDER)
    before, last = levels.changes[-2:]
    size, doubt = abs(last[0]), 2 * noise[0]
    low, high = tuning.QUADRATIC_RATIOS
    if not low * size - doubt <= before[0] * np.sign(last[0]) <= high * size + doubt:
        return []
    floor = np.abs(before) / _SECOND_ORDER
    if levels.four:
        floor = np.abs(levels.earlier_bend(_SECOND_ORDER)) / tuning.FASTEST_BEND
    share = tuning.SAFETY * tuning.QUADRATIC_SHARE
    time = np.maximum(share * np.maximum(np.abs(bend), floor), tuning.QUADRATIC_KINK * np.abs(last))
    return [levels.limit((-1 / 3, 4 / 3), time, share * noise)]


class Stepping(NamedTuple):
    """What is known of the steps: that their order is 1/2, that it may be 2, and that those of
    the process have an error.
    """

    half_order: bool = False
    second_order: bool = False
    inexact: bool = False


def candidates(values: list[Array], presumed: float, stepping: Stepping) -> list[Limit]:
    """The finest level as it is, and the extrapolations that the observed order supports.

    A fourth, coarser level in front sharpens the estimate. The first point decides on the order.
    """
    levels = _Levels(values)
    if stepping.half_order:
        return [_half_order(levels)]
    # The presumed ratio gets the benefit of the doubt.
    before, last = levels.changes[-2:]
    size = np.abs(last) + 1e-300
    ratio, doubt = before * np.sign(last) / size, 2 * levels.bend(presumed)[1] / size
    ratio += np.clip(presumed - ratio, -doubt, doubt)

    limits = [_finest(levels, ratio, presumed, stepping.inexact)]
    if stepping.second_order:
        limits += _second_order(levels)
    fast = levels.four and levels.changes[-3, 0] * before[0] > tuning.FAST_RATIO * before[0] ** 2
    if fast and ratio[0] >= FIRST_ORDER:
        limits += _above_first_order(levels)
    if tuning.RICHARDSON_RATIOS[0] <= ratio[0] <= tuning.RICHARDSON_RATIOS[1]:
        limits.append(_richardson(levels, ratio, presumed))
        bend = levels.bend(FIRST_ORDER)[0][0]
        low, high = (bound * bend**2 for bound in tuning.ROMBERG_RATIOS)
        if levels.four and low < levels.earlier_bend(FIRST_ORDER)[0] * bend < high:
            limits.append(_romberg(levels))
    return limits
