"""Time grids, which contain the exercise dates."""

import heapq

import numpy as np

from ._problem import Problem


def _breaks(problem: Problem) -> list[float]:
    """0, the exercise dates in between, and the horizon."""
    dates = None if problem.exercise is None else problem.exercise.times
    breaks = [0.0]
    for date in [] if dates is None else dates.tolist():
        if breaks[-1] + problem._instant < date < problem.horizon - problem._instant:
            breaks.append(date)
    return [*breaks, problem.horizon]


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


def time_grid(problem: Problem, steps: int) -> list[float]:
    breaks = _breaks(problem)
    lengths = np.diff(breaks).tolist()
    if steps < len(lengths):
        raise ValueError(
            f"steps must be at least {len(lengths)} for the grid to contain the exercise dates, "
            f"got {steps}"
        )
    times = [
        start + length * (k / count)
        for start, length, count in zip(breaks, lengths, _share(lengths, steps)[0], strict=False)
        for k in range(count)
    ]
    return [*times, problem.horizon]


def coarsest_steps(problem: Problem, at_least: int) -> int:
    """The fewest steps, from `at_least` on, whose grid is halved each time they are doubled."""
    lengths = np.diff(_breaks(problem)).tolist()
    steps = len(lengths) * -(-at_least // len(lengths))
    while not _share(lengths, steps)[1]:
        steps += max(1, steps // 8)
    return steps
