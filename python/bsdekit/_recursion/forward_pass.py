"""Sets up the core's forward pass, with a run as its guide."""

import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._callbacks import Compiler
from .._model import Calendar
from .._runtime.native import core
from .._runtime.types import Array
from .run import Run

_REFINEMENT = 1.5  # the pass's steps, over the guide's
_HORIZON_MARGIN = 0.125  # of the last step; the driver need not be defined at the horizon


class Results(NamedTuple):
    """What the core's `ForwardPass` gives, each as (batches, paths)."""

    value: Array
    upper: Array
    process_change: Array
    terminal: Array
    drift_square: Array
    odd_square: Array
    curvature_square: Array

    @classmethod
    def of(cls, table: Array) -> "Results":
        """From what `ForwardPass.run` returns."""
        return cls(*table.transpose(1, 0, 2))

    @property
    def corrected(self) -> Array:
        """The value without the first order of Euler's error."""
        return self.value + self.process_change


def finer_times(calendar: Calendar, steps: int) -> list[float]:
    """Twice an odd number of steps in each interval, so that few times are those of any level."""
    pairs = (int(count * _REFINEMENT / 2) | 1 for count in calendar.counts(steps))
    return calendar.times_with([2 * count for count in pairs])


def _nearest_steps(run: Run, calendar: Calendar, times: list[float]) -> Iterator[int]:
    """For each time, the nearest step that no date separates from it. Step 0 knows x0 alone."""
    own, breaks = run.grid.times, calendar.breaks
    starts = [bisect.bisect_left(own, date) for date in breaks]
    yield 0
    for t in times[1:]:
        interval = min(bisect.bisect_right(breaks, t), len(breaks) - 1)
        step = bisect.bisect_left(own, t)
        step -= t - own[step - 1] < own[step] - t
        yield max(min(step, starts[interval] - 1), 1)


def build(
    run: Run,
    calendar: Calendar,
    compiler: Compiler,
    drifts: Sequence[float] | Array = (),
    start: float = 0.0,
) -> core.ForwardPass:
    """From x0 at the time `start`, which comes before the first date. `drifts` tilt each step."""
    grid, equation = run.grid, run.grid.equation
    times = finer_times(calendar, grid.steps)
    steps = list(_nearest_steps(run, calendar, times))
    times = [t + start * max(1 - t / calendar.breaks[1], 0) for t in times]
    # A driver may jump at a date, and need not be defined at the horizon.
    before = {date: date - equation.instant for date in calendar.dates}
    before[times[-1]] = times[-1] - (times[-1] - times[-2]) * _HORIZON_MARGIN
    stations = []
    for t, step in zip(times, steps, strict=True):
        drivers: list[core.Callback | None] = [None, None]
        if (driver := equation.driver) is not None:
            probe = partial(run.arguments_near, grid.times[max(step, 1)])
            sides = [t] if t not in before else [before[t]] if t == times[-1] else [t, before[t]]
            drivers[: len(sides)] = (
                compiler.callback(driver, s, probe, slopes=True) for s in sides
            )
        payoff = equation.payoff_at(t) if step or not start else None
        probe = partial(_states, run, max(step, 1))
        rule = core.StepRule(t, 0, None, compiler.callback(payoff, t, probe) if payoff else None)
        stations.append(core.Station(run.estimates[step], drivers[0], drivers[1], rule))
    return core.ForwardPass(
        grid.process_on(times, compiler),
        None if grid.process.steps_exactly else grid.process_on(times[::2], compiler),
        grid.dynamics,
        compiler.callback(equation.terminal, times[-1], partial(_states, run, grid.steps)),
        stations,
        grid.process.x0,
        np.ravel(drifts),
    )


def _states(run: Run, step: int) -> list[Array]:
    return [run.grid.states(step)]
