"""Time grids, which contain given dates."""

import heapq
import itertools
from collections.abc import Iterable, Sequence, Set, ValuesView
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.types import Array

TIME_ROUNDING = 1e-10  # times closer than this share of the horizon are the same time


def checked_dates(times: Any) -> Array:
    """In order and without repeats, so they may come as a set, or as one row or column."""
    if isinstance(times, Set | ValuesView):
        times = list(times)
    dates = checks.real_array("times", times)
    if dates.squeeze().ndim > 1:
        raise ValueError(f"times must be one row or one column, got shape {dates.shape}")
    if dates.size == 0 or (dates < 0).any():
        raise ValueError(f"times must be one or more times from 0 on, got {checks.describe(times)}")
    return checks.real_array("times", np.unique(dates))


def require_within(name: str, dates: Array | None, horizon: float) -> None:
    if dates is not None and dates[-1] > horizon * (1 + TIME_ROUNDING):
        raise ValueError(
            f"{name} times must be in [0, {horizon:g}], the horizon, got {dates[-1]:g}"
        )


def _crowd(share: Any) -> Any:
    """Steps grow from nothing at the start, to at most 4/3 of their mean."""
    return share * share * (2 - share)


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


@dataclass(frozen=True)
class Calendar:
    """The grids from 0 to `horizon` that contain `dates`, which lie in between and in order.

    Steps are even between two dates, unless they are `crowded` towards t = 0, or the later date is
    among the `tapered` ones. `order` is that of the steps in time.
    """

    horizon: float
    dates: tuple[float, ...] = ()
    crowded: bool = False
    tapered: tuple[float, ...] = ()
    order: int = 1

    def with_dates(self, parts: Iterable[Iterable[float]]) -> "Calendar":
        """New dates replace those that are the same but for rounding."""
        instant, kept = TIME_ROUNDING * self.horizon, [0.0]
        new = {float(date) for date in itertools.chain.from_iterable(parts)}
        for date in sorted(new.union(self.dates)):
            if kept[-1] + instant < date < self.horizon - instant:
                kept.append(date)
            elif date <= kept[-1] + instant and date in new and kept[-1] in self.dates:
                kept[-1] = date
        return replace(self, dates=tuple(kept[1:]))

    @property
    def breaks(self) -> list[float]:
        return [0.0, *self.dates, self.horizon]

    @cached_property
    def _even_breaks(self) -> list[float]:
        """On the clock in which steps are even."""
        if not self.crowded:
            return self.breaks
        shares = np.array(self.dates) / self.horizon
        low, high = np.zeros_like(shares), np.ones_like(shares)
        for _ in range(60 * bool(self.dates)):
            middle = (low + high) / 2
            early = _crowd(middle) < shares
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return [0.0, *high.tolist(), 1.0]

    @property
    def _lengths(self) -> list[float]:
        return [end - start for start, end in itertools.pairwise(self._even_breaks)]

    def counts(self, steps: int) -> list[int]:
        """The steps in each interval."""
        if steps <= len(self.dates):
            raise ValueError(
                f"steps must be at least {len(self.dates) + 1} for the grid to contain the "
                f"problem's dates, got {steps}"
            )
        return _share(self._lengths, steps)[0]

    def times_with(self, counts: Sequence[int]) -> list[float]:
        times = []
        tapered, spans = set(self.tapered), itertools.pairwise(self.breaks)
        intervals = zip(spans, self._even_breaks, self._lengths, counts, strict=False)
        for (date, end), start, length, count in intervals:
            shares = (k / count for k in range(1, count))
            even = (start + length * (1 - _crowd(1 - s) if end in tapered else s) for s in shares)
            times += [date, *(self.horizon * _crowd(t) if self.crowded else t for t in even)]
        return [*times, self.horizon]

    def times(self, steps: int) -> list[float]:
        return self.times_with(self.counts(steps))

    def fewest_steps(self, at_least: int) -> int:
        """The fewest steps, from `at_least` on, whose grid is halved each time they are doubled."""
        lengths = self._lengths
        steps = len(lengths) * -(-at_least // len(lengths))
        while not _share(lengths, steps)[1]:
            steps += max(1, steps // 8)
        return steps
