"""Time grids, which contain given dates."""

import heapq
import itertools
from collections.abc import Iterable

import numpy as np

from .._runtime.types import Array

TIME_ROUNDING = 1e-10  # times closer than this share of the horizon are the same time


def _share(lengths: list[float], steps: int) -> tuple[list[int], bool]:
    """How many steps each interval gets, and whether no step is then much longer than the mean.

    Doubling `steps` halves every step of such an even grid, as extrapolation needs.
    """
    if steps % 2 == 0 and steps // 2 >= len(lengths):
        counts, even = _share(lengths, steps // 2)
        if even:
            return [2 * count for count in counts], True
    counts = [1] * len(lengths)
    longest = sorted((-length, k) for k, length in enumerate(lengths))
    for _ in range(steps - len(lengths)):
        k = longest[0][1]
        counts[k] += 1
        heapq.heapreplace(longest, (-lengths[k] / counts[k], k))
    return counts, -longest[0][0] * steps <= 1.6 * sum(lengths)


class Calendar:
    """The grids from 0 to `horizon` that contain all of `dates`."""

    def __init__(self, horizon: float, dates: Iterable[Array]) -> None:
        instant, breaks = TIME_ROUNDING * horizon, [0.0]
        for date in sorted(itertools.chain.from_iterable(dates)):
            if breaks[-1] + instant < date < horizon - instant:
                breaks.append(float(date))
        self._breaks = [*breaks, horizon]
        self._lengths: list[float] = np.diff(self._breaks).tolist()

    def times(self, steps: int) -> list[float]:
        breaks, lengths = self._breaks, self._lengths
        if steps < len(lengths):
            raise ValueError(
                f"steps must be at least {len(lengths)} for the grid to contain the problem's "
                f"dates, got {steps}"
            )
        times = [
            start + length * (k / count)
            for start, length, count in zip(
                breaks, lengths, _share(lengths, steps)[0], strict=False
            )
            for k in range(count)
        ]
        return [*times, breaks[-1]]

    def fewest_steps(self, at_least: int) -> int:
        """The fewest steps, from `at_least` on, whose grid is halved each time they are doubled."""
        steps = len(self._lengths) * -(-at_least // len(self._lengths))
        while not _share(self._lengths, steps)[1]:
            steps += max(1, steps // 8)
        return steps
