"""Finds where callbacks jump or spike in t, so that the grids can have points there."""

import copy
import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._callbacks import Compiler, UserFunction, reads_time, run_over_time
from .._model import Calendar, Equation, some_normals
from .._runtime.arrays import finite_or_zero
from .._runtime.errors import warn
from .._runtime.progress import OutOfTimeError, Progress
from .._runtime.types import Array
from . import tuning
from .status import Tolerance


class _Profile:
    """A callback over time, with its other arguments held fixed, as a few columns of size one."""

    def __init__(self, function: UserFunction, batches: list[Array]) -> None:
        self.is_payoff, self._is_distance = function.name == "payoff", function.name == "distance"
        self._function, self._batches = function, batches
        self._scale: Array | float = 1.0

    def _fold(self, table: Array) -> Array:
        # A wall may close on all states at once, with a distance that is smooth in t.
        is_open = np.any(np.all(table > 0, axis=2), axis=1) if self._is_distance else None
        table = table.reshape(len(table), -1)
        if not np.isfinite(table).all():
            table = finite_or_zero(table)
        if table.shape[1] > tuning.SCANNED_COLUMNS:
            starts = np.linspace(0, table.shape[1], tuning.SCANNED_COLUMNS, endpoint=False)
            table = np.add.reduceat(table, starts.astype(int), axis=1)
        return table if is_open is None else np.column_stack([table, is_open])

    def at(self, t: float) -> Array:
        return np.asarray(self._fold(self._function(t, *self._batches)[None])[0] / self._scale)

    def varies(self) -> bool:
        """A random callback has no dates."""
        steady = np.array_equal(self.at(0.0), self.at(0.0))
        return steady and reads_time(self._function, *self._batches)

    def scan(self, times: Array, compiler: Compiler, poll: Callable[[], None]) -> Array:
        """Return its columns at all the times, from a program in t if the callback has one."""
        function, batches = self._function, self._batches
        program = compiler.program_in_time(function, times[1 :: len(times) // 3].tolist(), batches)
        numbers = sum(batch.size for batch in batches) + len(batches[0]) * function.width
        parts, done = [], 0
        size = max(tuning.NUMBERS_AT_ONCE // numbers, 1) if program else 1
        while done < len(times):
            start, some = time.monotonic(), times[done : done + size]
            if program:
                parts.append(self._fold(run_over_time(program, some, batches, function.width)))
            else:
                parts.append(self._fold(function.over_time(some.tolist(), *batches)))
            done += size
            size *= 2 if time.monotonic() - start < tuning.SCAN_SECONDS and size < 256 else 1
            poll()
        table = np.concatenate(parts)
        self._scale = np.abs(table).mean(axis=0) + 1e-300
        return np.asarray(table / self._scale)


def _may_have_dates(equation: Equation) -> bool:
    functions = [*equation.functions.values(), equation.jump_driver]
    functions += [part for source in equation.process.jumps for part in (source.rate, source.size)]
    return not equation.process.is_homogeneous or any(f and f.may_use_time for f in functions)


def _moving(function: UserFunction, velocity: Array) -> UserFunction:
    """Return the function along states that move with this velocity."""
    moving = copy.copy(function)
    moving.function = lambda t, x, *rest: function.raw(t, x + t * velocity, *rest)
    moving.may_use_time = True
    return moving


def _profiles(equation: Equation, x: Array, velocity: Array | None) -> Iterator[_Profile]:
    """Yield the profile of each callback that may depend on t."""
    process = equation.process
    is_still = velocity is None
    coefficients = process.coefficients_in_time() if is_still else process.coefficient_functions()
    candidates = [(function, [x]) for function in coefficients]
    if equation.driver or equation.jump_driver:
        y = equation.shaped(finite_or_zero(equation.terminal(equation.horizon, x)))
        size = float(np.abs(y).max()) or 1.0
        # Away from zero and from each other, so that no term of the driver vanishes.
        y = y + size * np.linspace(0.2, 0.4, y.size).reshape(y.shape)
        z = np.cos(np.arange(y.size * process.noise_dimension)).reshape(*y.shape, -1)
        z *= size / math.sqrt(equation.horizon * process.noise_dimension)
        if equation.driver:
            candidates.append((equation.driver, [x, y, z]))
        if equation.jump_driver:
            candidates.append((equation.jump_driver, [x, y, x[::-1] - x, (y[::-1] - y) / 4]))
    for source in process.jumps:
        candidates += [(source.rate, [x]), (source.size, [x, some_normals(source, len(x)) / 4])]
    candidates += [(function, [x]) for function in equation.walls or ()]
    if equation.exercise and equation.can_always_stop:
        candidates.append((equation.exercise.payoff, [x]))
    for function, batches in candidates:
        if velocity is not None:
            yield _Profile(_moving(function, velocity), batches)
        elif function.may_use_time:
            yield _Profile(function, batches)


def _bisect(profile: _Profile, low: float, high: float) -> tuple[float, float]:
    """The size of the largest jump in between, and the first time with the value after it.

    For a payoff that falls it is the last time before, which is when a holder would take it.
    """
    before, after = profile.at(low), profile.at(high)
    while low < (middle := (low + high) / 2) < high and high - low > 1e-17 * high:
        value = profile.at(middle)
        if np.abs(value - before).max() > np.abs(after - value).max():
            high, after = middle, value
        else:
            low, before = middle, value
    falls = profile.is_payoff and (after - before).sum() < 0
    return float(np.abs(after - before).max()), low if falls else high


def _jumps(
    profile: _Profile, times: Array, table: Array, rtol: float
) -> Iterator[tuple[float, float]]:
    changes = np.diff(table, axis=0)
    # Only a change that is not between its neighbours' can be a jump, or one side of a spike.
    around = np.pad(changes, ((2, 2), (0, 0)), "reflect")
    odd = np.flatnonzero((np.abs(changes - around[:-4]) > tuning.LEAST_JUMP * rtol).any(axis=1))
    windows = np.stack([around[odd + k] for k in range(5)])
    sizes = np.abs(changes[odd] - np.median(windows, axis=0)).max(axis=1, initial=0)
    order = np.argsort(sizes)
    matter = np.sqrt(np.cumsum(sizes[order] ** 2)) > tuning.LEAST_JUMP * rtol
    for k in order[matter][-tuning.MOST_DATES :]:
        size, date = _bisect(profile, *times[odd[k] : odd[k] + 2].tolist())
        if size > sizes[k] / 2:
            yield size, date


def _misfits(table: Array) -> Iterator[Array]:
    """What polynomials of each degree from 0 on leave of each column."""
    s = np.linspace(-1, 1, len(table))
    before, now = np.zeros(len(s)), np.ones(len(s)) / math.sqrt(len(s))
    while True:
        table = table - now[:, None] * np.einsum("i,ij->j", now, table)
        yield np.abs(table).sum(axis=0)
        later = s * now - before * float(np.sum(s * now * before))
        before, now = now, later / math.sqrt(np.sum(later**2))


def _splits(times: Array, table: Array, least: float) -> Iterator[float]:
    """Halves the times until higher degrees fit what matters. Few steps then see its shape."""
    low, high = tuning.RESOLVING_DEGREES
    if len(times) <= high + 2:
        return
    misfits = list(itertools.islice(_misfits(table), high + 1))
    if (misfits[high] > np.maximum(misfits[low] / 2, least)).any():
        half = len(times) // 2
        yield from _splits(times[:half], table[:half], least)
        yield float(times[half])
        yield from _splits(times[half:], table[half:], least)


def find_calendar(
    equation: Equation,
    states: Callable[[], Array],
    compiler: Compiler,
    tolerance: Tolerance,
    progress: Progress,
    velocity: Array | None = None,
) -> Calendar:
    """Return the problem's calendar, with the dates that its callbacks show on a few `states`.

    Those move with the `velocity`, if one is given.
    """
    if velocity is not None and not velocity.any():
        velocity = None
    if velocity is None and not _may_have_dates(equation):
        return replace(equation.calendar, crowded=equation.can_always_stop)
    count, rtol = tuning.SCANNED_TIMES, min(tolerance.rtol or 1, tuning.LOOSE_RTOL)
    deadline = progress.seconds + tuning.SCAN_SHARE * tolerance.max_time + tuning.GRACE
    times = equation.horizon * np.maximum(np.arange(count + 1) - 0.4, 0) / count

    def poll() -> None:
        progress.poll()
        if progress.seconds > deadline:
            raise OutOfTimeError("max_time leaves no time for it")

    tables: list[Array] = []
    jumps: list[tuple[float, float]] = []
    x = states()
    try:
        for profile in _profiles(equation, x, velocity):
            if profile.varies():
                tables.append(profile.scan(times, compiler, poll))
                jumps += _jumps(profile, times, tables[-1], rtol)
    except Exception as error:
        progress.poll()
        warn(
            f"the callbacks were not searched for jumps in t ({error!r}), so the bar may miss a "
            "short one; declare dates with Problem(events=[Event(times)])"
        )
    calendar = equation.calendar.with_dates([[d for _, d in sorted(jumps)[-tuning.MOST_DATES :]]])
    if tables:
        table = np.hstack(tables)
        splits: list[float] = []
        for low, high in itertools.pairwise(np.searchsorted(times, calendar.breaks)):
            splits += _splits(times[low:high], table[low:high], tuning.LEAST_MISFIT * rtol * count)
        if len(splits) <= tuning.MOST_DATES:
            calendar = calendar.with_dates([splits])
    return Calendar(calendar.horizon, calendar.dates, crowded=equation.can_always_stop)
