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


class Limit(NamedTuple):
    """`weights` go with the last two levels. `time_noise` is the standard error of `time`."""

    weights: tuple[float, float]
    value: Array
    noise: Array
    time: Array
    time_noise: Array


def _student(levels: list[Array]) -> float:
    """The 97.5% quantile of Student's t, by its expansion in 1 / freedom."""
    freedom = 2.2 * (len(levels[-1]) - 1)
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3


def _variances(levels: list[Array]) -> Array:
    """Of each level's mean. Few replicates give a poor variance, so levels lend to each other.

    The coarsest level only lends up to a point, as it may be far noisier or even unstable.
    """
    own = np.array([level.var(axis=0, ddof=1) for level in levels])
    lent = (own[1] + own[2] + np.minimum(own[0], 4 * own[1:].max(axis=0))) / 3
    return np.asarray(np.maximum((own + lent) / 2, 0.8 * own) / len(levels[0]))


def _bend(levels: list[Array], ratio: float) -> tuple[Array, Array]:
    """How far the last two changes are from having this ratio, and the standard error of that."""
    coarse, middle, fine = _variances(levels[-3:])
    before, last = np.diff([level.mean(axis=0) for level in levels[-3:]], axis=0)
    return ratio * last - before, np.sqrt(ratio**2 * fine + (1 + ratio) ** 2 * middle + coarse)


def presumed_ratio(levels: list[Array], presumed: float) -> float:
    """The ratio to assume where noise hides it, given the one from the round before.

    Slow convergence shows on coarse grids, and still holds once the changes sink into the noise.
    """
    for end in range(3, len(levels) + 1):
        bend, noise = _bend(levels[:end], presumed)
        before, last = np.diff([level[:, 0].mean() for level in levels[end - 3 : end]])
        if abs(bend[0]) > 2 * noise[0]:
            ratio = float(before / last) if last else FIRST_ORDER
            presumed = ratio if 1.2 < ratio < FIRST_ORDER else FIRST_ORDER
    return presumed


def half_order(levels: list[Array]) -> Limit:
    """Terms of order 1 and 3/2 can cancel in the bend, so a share of the last change is added."""
    _, middle, fine = _variances(levels[-3:])
    weight = 1 / (_HALF_ORDER - 1)
    last = levels[-1].mean(axis=0) - levels[-2].mean(axis=0)
    bend, bend_noise = _bend(levels, _HALF_ORDER)
    earlier = _bend(levels[:-1], _HALF_ORDER)[0] if len(levels) > 3 else bend
    bend = np.maximum(np.abs(bend), np.abs(earlier) / 2)
    return Limit(
        (-weight, 1 + weight),
        levels[-1].mean(axis=0) + weight * last,
        _student(levels) * np.sqrt((1 + weight) ** 2 * fine + weight**2 * middle),
        np.hypot(1.3 * weight * bend, (0.3 if len(levels) > 3 else 0.8) * last),
        1.3 * weight * bend_noise,
    )


def candidates(levels: list[Array], presumed: float) -> list[Limit]:
    """The finest level as it is, and the extrapolations that the observed order supports.

    A fourth, coarser level in front sharpens the estimate. The first point decides on the order.
    """
    means = [level.mean(axis=0) for level in levels]
    coarse, middle, fine = _variances(levels[-3:])
    quantile = _student(levels)
    before, last = means[-2] - means[-3], means[-1] - means[-2]
    last_noise = np.sqrt(fine + middle)

    # The presumed ratio gets the benefit of the doubt.
    size = np.abs(last) + 1e-300
    ratio = before * np.sign(last) / size
    surprise, doubt = _bend(levels, presumed)
    ratio += np.clip(presumed - ratio, -2 * doubt / size, 2 * doubt / size)
    remaining = np.abs(last) / np.clip(ratio - 1, 0.2, 1)
    remaining = 1.3 * np.maximum(remaining, np.abs(before) / np.where(ratio < 0, 1, 3))
    # With a known ratio, the whole change tells what remains, and that estimate has less noise.
    known, rest = np.abs(surprise) <= 2 * doubt, 1.5 / (presumed**2 - 1)
    time = np.where(known, rest * np.abs(before + last), remaining)
    time_noise = np.where(known, rest * np.sqrt(coarse + fine), 1.3 * last_noise)
    limits = [Limit((0, 1), means[-1], quantile * np.sqrt(fine), time, time_noise)]
    earlier_change = means[-3] - means[-4] if len(levels) > 3 else 0 * last
    # Above first order the limit lies between the finest value and Richardson's.
    if ratio[0] >= 2 and earlier_change[0] * before[0] > 2.2 * before[0] ** 2:
        noise = quantile * np.sqrt(1.6**2 * fine + 0.6**2 * middle)
        time = 0.45 * np.maximum(np.abs(last), np.abs(before) / 3.5)
        limits.append(Limit((-0.6, 1.6), means[-1] + 0.6 * last, noise, time, 0.45 * last_noise))
    if len(levels) > 3 and 1.33 <= ratio[0] <= 1.6:
        limits.append(half_order(levels))
    if not 1.5 <= ratio[0] <= 3:
        return limits

    bend, bend_noise = _bend(levels, FIRST_ORDER)  # the change between two extrapolated values
    # At order 2 a third of the bend remains, and at order 3/2, as with kinks, over half.
    # The floor guards against a bend that is small by accident.
    share, floor = 1 / np.clip(ratio - 1, 0.5, 1), 0.15 * np.abs(last)
    if len(levels) > 3:
        earlier = 2 * before - earlier_change
        shrinks = (earlier * bend > 0) & (np.abs(earlier) > 3 * np.abs(bend))
        share, floor = np.where(shrinks, 0.8, share), np.minimum(floor, np.abs(earlier) / 12)
    expected = (FIRST_ORDER - presumed) / (presumed**2 - 1) * np.abs(before + last)
    time = np.maximum(share * np.abs(bend), np.maximum(floor, expected))
    noise = quantile * np.sqrt(4 * fine + middle)
    return [*limits, Limit((-1, 2), means[-1] + last, noise, time, share * bend_noise)]
