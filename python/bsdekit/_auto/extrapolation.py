"""The value and its time-step and sampling errors, from replicated runs at N/4, N/2 and N steps.

Arrays of values are (replicates, points), and errors are per point.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array

# The ratio of one change to the next, as the steps double.
FIRST_ORDER = 2.0
_HALF_ORDER = math.sqrt(2)


def student_quantile(freedom: float) -> float:
    """The 97.5% quantile of Student's t, by its expansion in 1 / freedom."""
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3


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
        # Few replicates give a poor variance, so levels lend to each other. A coarse level only
        # lends up to a point, as it may be far noisier or even unstable.
        own = np.array([level.var(axis=0, ddof=1) for level in levels])
        lent = (own[-1] + own[-2] + np.minimum(own[-3], 4 * own[-2:].max(axis=0))) / 3
        self.variances = np.maximum((own + lent) / 2, 0.8 * own) / self.replicates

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
        quantile = student_quantile(2.2 * (self.replicates - 1))
        return Limit(weights, value, quantile * deviation, time, time_noise)


def presumed_ratio(levels: list[Array], presumed: float) -> float:
    """The ratio to assume where noise hides it, given the one from the round before.

    Slow convergence shows on coarse grids, and still holds once the changes sink into the noise.
    """
    for end in range(3, len(levels) + 1):
        some = _Levels(levels[:end])
        bend, noise = some.bend(presumed)
        before, last = some.changes[-2:, 0]
        if abs(bend[0]) > 2 * noise[0]:
            ratio = float(before / last) if last else FIRST_ORDER
            presumed = ratio if 1.2 < ratio < FIRST_ORDER else FIRST_ORDER
    return presumed


def _half_order(levels: _Levels, certain: bool) -> Limit:
    """Terms of order 1 and 3/2 can cancel in the bend, so a share of the last change is added.

    It is larger unless the order is `certain`: a steep ramp passes for a jump on coarse grids only.
    """
    weight = 1 / (_HALF_ORDER - 1)
    bend, noise = levels.bend(_HALF_ORDER)
    if levels.four:
        bend = np.maximum(np.abs(bend), np.abs(levels.earlier_bend(_HALF_ORDER)) / 2)
    time = np.hypot(
        1.3 * weight * bend, (0.3 if levels.four and certain else 1) * levels.changes[-1]
    )
    return levels.limit((-weight, 1 + weight), time, 1.3 * weight * noise)


def _finest(levels: _Levels, ratio: Array, presumed: float, euler: bool) -> Limit:
    before, last = levels.changes[-2:]
    last_noise = levels.mix(-1, 1)[1]
    # Only what is more than noise can be the start of a slow series.
    remaining = np.maximum((np.abs(last) - 2 * last_noise) / np.clip(ratio - 1, 0.2, 1), abs(last))
    remaining = 1.3 * np.maximum(remaining, np.abs(before) / np.where(ratio < 0, 1, 3))
    if not levels.four:
        # On the coarsest grid a second order can cancel the first, so no ratio is presumed.
        # Euler's scheme always has an error, so changes that are lost in the noise prove little.
        whole = np.abs(before) + np.abs(last) + 2 * last_noise if euler else np.abs(before + last)
        return levels.limit((1,), np.maximum(remaining, whole), 1.5 * last_noise)
    # With a known ratio, the whole change tells what remains, and that estimate has less noise.
    surprise, doubt = levels.bend(presumed)
    known, rest = np.abs(surprise) <= 2 * doubt, 1.5 / (presumed**2 - 1)
    whole, whole_noise = levels.mix(-rest, 0, rest)
    time_noise = np.where(known, whole_noise, 1.3 * last_noise)
    return levels.limit((1,), np.where(known, np.abs(whole), remaining), time_noise)


def _above_first_order(levels: _Levels) -> list[Limit]:
    """The limit then lies between the finest value and Richardson's.

    If the order is steady, the change from the like value one level down is the tighter bound.
    """
    weights = (-0.6, 1.6)
    before, last = np.abs(levels.changes[-2:])
    size = np.maximum(last, before / 3.5)
    change, noise = levels.mix(0.6, -2.2, 1.6)
    return [
        levels.limit(weights, 0.45 * size, levels.mix(-0.45, 0.45)[1]),
        levels.limit(weights, np.hypot(1.3 * change, 0.27 * size), 1.3 * noise),
    ]


def _richardson(levels: _Levels, ratio: Array, presumed: float) -> Limit:
    before, last = levels.changes[-2:]
    bend, noise = levels.bend(FIRST_ORDER)  # the change between two extrapolated values
    # At order 2 a third of the bend remains, and at order 3/2, as with kinks, over half.
    # The floor guards against a bend that is small by accident.
    share, floor = 1 / np.clip(ratio - 1, 0.5, 1), 0.15 * np.abs(last)
    if levels.four:
        earlier = levels.earlier_bend(FIRST_ORDER)
        shrinks = (earlier * bend > 0) & (np.abs(earlier) > 3 * np.abs(bend))
        # A bend that falls faster than at order 2 may be about to change its sign.
        expected = np.maximum(np.abs(earlier) / 6, np.abs(earlier / 3 - bend))
        share, floor = np.where(shrinks, 0.8, share), np.minimum(4 * floor, expected)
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
    floor = np.clip(np.abs(change) + 1.5 * noise, 0.15 * bend, 0.35 * bend)
    return levels.limit((1 / 3, -2, 8 / 3), np.maximum(0.8 * np.abs(change), floor), 0.8 * noise)


def candidates(
    values: list[Array], presumed: float, half_order: bool, euler: bool = False
) -> list[Limit]:
    """The finest level as it is, and the extrapolations that the observed order supports.

    A fourth, coarser level in front sharpens the estimate. The first point decides on the order.
    """
    levels = _Levels(values)
    if half_order:
        return [_half_order(levels, certain=True)]
    # The presumed ratio gets the benefit of the doubt.
    before, last = levels.changes[-2:]
    size = np.abs(last) + 1e-300
    ratio, doubt = before * np.sign(last) / size, 2 * levels.bend(presumed)[1] / size
    ratio += np.clip(presumed - ratio, -doubt, doubt)

    limits = [_finest(levels, ratio, presumed, euler)]
    if levels.four and ratio[0] >= 2 and levels.changes[-3, 0] * before[0] > 2.2 * before[0] ** 2:
        limits += _above_first_order(levels)
    if levels.four and 1.33 <= ratio[0] <= 1.6:
        limits.append(_half_order(levels, certain=False))
    if 1.5 <= ratio[0] <= 3:
        limits.append(_richardson(levels, ratio, presumed))
        bend = levels.bend(FIRST_ORDER)[0][0]
        if levels.four and 2.5 * bend**2 < levels.earlier_bend(2)[0] * bend < 5.5 * bend**2:
            limits.append(_romberg(levels))
    return limits
