"""Sets up the core's forward pass, with a run as its guide."""

import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._callbacks import Compiler
from .._model import GridProblem
from .._runtime.arrays import Shape
from .._runtime.native import core
from .._runtime.types import Array
from .run import Run

_REFINEMENT = 1.5  # the pass's steps, over the guide's
_HORIZON_MARGIN = 0.125  # of the last step; the driver need not be defined at the horizon


class Results(NamedTuple):
    """What the core's `ForwardPass` gives, each as (batches, paths), or for a system
    (batches, components, paths).
    """

    value: Array
    upper: Array
    process_change: Array
    terminal: Array
    drift_square: Array
    odd_square: Array
    curvature_square: Array

    @classmethod
    def of(cls, table: Array, shape: Shape = ()) -> "Results":
        """From what `ForwardPass.run` returns."""
        return cls(*table.reshape(len(table), -1, *shape, table.shape[-1]).swapaxes(0, 1))

    @property
    def corrected(self) -> Array:
        """The value without the first order of Euler's error."""
        return self.value + self.process_change


def finer_times(grid: GridProblem, coarsening: int = 1) -> list[float]:
    """Twice an odd number of steps in each interval, so that few times are those of any level."""
    pairs = (
        int(count * _REFINEMENT / coarsening / 2) | 1 for count in grid.calendar.counts(grid.steps)
    )
    return grid.calendar.times_with([2 * count for count in pairs])


def _steps_around(run: Run, times: list[float]) -> Iterator[tuple[int, int, float]]:
    """For each time, two steps that no date separates from it, and how far it lies between them.

    Step 0 knows x0 alone. A fit of first order is not worth interpolating, and gives the nearest.
    """
    own, breaks = run.grid.times, run.grid.calendar.breaks
    starts = [bisect.bisect_left(own, date) for date in breaks]
    yield 0, 0, 0.0
    for t in times[1:]:
        last = starts[min(bisect.bisect_right(breaks, t), len(breaks) - 1)] - 1
        step = bisect.bisect_left(own, t)
        share = (t - own[step - 1]) / (own[step] - own[step - 1])
        before, after = (max(min(k, last), 1) for k in (step - 1, step))
        if run.grid.calendar.order == 1 or before == after or share == 1:
            yield (after, after, 0.0) if share >= 0.5 else (before, before, 0.0)
        else:
            yield before, after, share


def _delayed(grid: GridProblem, times: list[float], start: float) -> list[float]:
    return [t + start * max(1 - t / grid.calendar.breaks[1], 0) for t in times]


def guide(run: Run, compiler: Compiler, times: list[float], start: float = 0.0) -> core.Guide:
    """The run at other times, of which the first is moved to `start`."""
    grid, equation, calendar = run.grid, run.grid.equation, run.grid.calendar
    steps, times = list(_steps_around(run, times)), _delayed(grid, times, start)
    # A driver may jump at a date, and need not be defined at the horizon.
    before = {date: date - equation.instant for date in calendar.dates}
    before[times[-1]] = times[-1] - (times[-1] - times[-2]) * _HORIZON_MARGIN
    events = grid.interruptions.events(times, compiler) or [core.Events()] * len(times)
    stations, last = [], 0
    for t, (step, later, share), here in zip(times, steps, events, strict=True):
        drivers: list[core.Callback | None] = [None, None]
        if (driver := equation.driver) is not None:
            probe = partial(run.arguments_near, grid.times[max(step, 1)])
            sides = [t] if t not in before else [before[t]] if t == times[-1] else [t, before[t]]
            drivers[: len(sides)] = (
                compiler.callback(driver, s, probe, slopes=True) for s in sides
            )
        payoff = equation.payoff_at(t) if step or not start else None
        probe = partial(_states, run, max(step, 1))
        after = (1 - share) * grid.weights(step).after + share * grid.weights(later).after
        pay = compiler.callback(payoff, t, probe) if payoff else None
        rule = core.StepRule(
            t, core.DriverWeights(after), None, core.Right(pay, equation.can_always_stop), here
        )
        fits = [run.estimates[step], run.estimates[later]]
        stations.append(
            core.Station(fits, share, drivers[0], drivers[1], rule, run.estimates[last])
        )
        last = later
    terminal = compiler.callback(equation.terminal, times[-1], partial(_states, run, grid.steps))
    return core.Guide(grid.dynamics, terminal, stations)


def build(
    run: Run,
    compiler: Compiler,
    drifts: Sequence[float] | Array = (),
    odds: float = 1.0,
    start: float = 0.0,
    coarsening: int = 1,
) -> core.ForwardPass:
    """From x0 at the time `start`, which comes before the first date.

    `drifts` tilt each step, except on `odds` times as many paths.
    """
    grid = run.grid
    own = finer_times(grid, coarsening)
    times = _delayed(grid, own, start)
    crossings = partial(grid.interruptions.crossings, compiler=compiler, dates=grid.calendar.dates)
    feed = grid.feed(run.estimates)
    return core.ForwardPass(
        grid.process_on(times, compiler, feed),
        grid.process_on(times[::2], compiler, feed) if grid.steps_by_euler else None,
        guide(run, compiler, own, start),
        grid.process.x0,
        np.ravel(drifts),
        odds,
        crossings(times),
        crossings(times[::2]) if grid.steps_by_euler else [],
        grid.interruptions.jumps(times, compiler, slopes=True),
    )


def _states(run: Run, step: int) -> list[Array]:
    return [run.grid.states(step)]
