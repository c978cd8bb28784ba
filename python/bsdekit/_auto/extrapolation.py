"""The value and its time-step and sampling errors, from replicated runs at N/4, N/2 and N steps.

Arrays of values are (replicates, points), and errors are per point.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array


class Limit(NamedTuple):
    """`weights` go with the last two levels. `time_noise` is the standard error of `time`."""

    weights: tuple[float, float]
    value: Array
    noise: Array
    time: Array
    time_noise: Array


def _student(freedom: float) -> float:
    """The 97.5% quantile of Student's t, by its expansion in 1 / freedom."""
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3


def _variances(levels: list[Array]) -> Array:
    """Of each level's mean. Few replicates give a poor variance, so levels lend to each other.

    The coarsest level only lends up to a point, as it may be far noisier or even unstable.
    """
    own = np.array([level.var(axis=0, ddof=1) for level in levels])
    lent = (own[1] + own[2] + np.minimum(own[0], 4 * own[1:].max(axis=0))) / 3
    return np.asarray(np.maximum((own + lent) / 2, 0.8 * own) / len(levels[0]))


def candidates(levels: list[Array]) -> list[Limit]:
    """The finest level as it is, and the extrapolations that the observed order supports.

    A fourth, coarser level in front sharpens the estimate. The first point decides on the order.
    """
    means = [level.mean(axis=0) for level in levels]
    coarse, middle, fine = _variances(levels[-3:])
    quantile = _student(2.2 * (len(levels[-1]) - 1))
    before, last = means[-2] - means[-3], means[-1] - means[-2]
    last_noise = np.sqrt(fine + middle)
    bend = 2 * last - before  # the change between the last two extrapolated values
    bend_noise = np.sqrt(4 * fine + 9 * middle + coarse)

    # The ratio of the changes is 2 at first order. Noise gets the benefit of the doubt.
    size = np.abs(last) + 1e-300
    ratio = before * np.sign(last) / size
    first_order = np.abs(bend) <= 2 * bend_noise
    ratio += np.clip(2 - ratio, -2 * bend_noise / size, 2 * bend_noise / size)
    remaining = np.abs(last) / np.clip(ratio - 1, 0.2, 1)
    remaining = 1.3 * np.maximum(remaining, np.abs(before) / np.where(ratio < 0, 1, 3))
    # At first order a third of the whole change remains, and that estimate has less noise.
    time = np.where(first_order, np.abs(before + last) / 2, remaining)
    time_noise = np.where(first_order, np.sqrt(coarse + fine) / 2, 1.3 * last_noise)
    limits = [Limit((0, 1), means[-1], quantile * np.sqrt(fine), time, time_noise)]
    earlier_change = means[-3] - means[-4] if len(levels) > 3 else 0 * last
    # Above first order the limit lies between the finest value and Richardson's.
    if ratio[0] >= 2 and earlier_change[0] * before[0] > 2.2 * before[0] ** 2:
        noise = quantile * np.sqrt(1.6**2 * fine + 0.6**2 * middle)
        time = 0.45 * np.maximum(np.abs(last), np.abs(before) / 3.5)
        limits.append(Limit((-0.6, 1.6), means[-1] + 0.6 * last, noise, time, 0.45 * last_noise))
    if not 1.5 <= ratio[0] <= 3:
        return limits

    # At order 2 a third of the bend remains, and at order 3/2, as with kinks, over half.
    # The floor guards against a bend that is small by accident.
    share, floor = 1 / np.clip(ratio - 1, 0.5, 1), 0.15 * np.abs(last)
    if len(levels) > 3:
        earlier = 2 * before - earlier_change
        shrinks = (earlier * bend > 0) & (np.abs(earlier) > 3 * np.abs(bend))
        share, floor = np.where(shrinks, 0.8, share), np.minimum(floor, np.abs(earlier) / 12)
    time = np.maximum(share * np.abs(bend), floor)
    noise = quantile * np.sqrt(4 * fine + middle)
    return [*limits, Limit((-1, 2), means[-1] + last, noise, time, share * bend_noise)]
