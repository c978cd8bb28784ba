"""What paths that go far out in a straight line would meet."""

import math
from collections.abc import Iterator

import numpy as np

from ..._model import Equation, GridProblem
from ..._runtime.arrays import leading
from ..._runtime.types import Array
from .. import tuning


def _with_slope(grid: GridProblem, step: int, x: Array, y: Array) -> tuple[Array, Array]:
    """The driver at z = 0, and its slope in y."""
    driver, t = grid.equation.driver, grid.times[step]
    assert driver is not None
    z, bump = np.zeros((len(x), grid.process.noise_dimension)), 1e-6 * np.abs(y) + 1e-6 * (y == 0)
    source = driver(t, x, y, z)[:, 0]
    return source, (driver(t, x, y + bump, z)[:, 0] - source) / bump


def grows_unevenly(grid: GridProblem, y0: float) -> bool:
    """Whether the rate at which the driver makes y grow depends on the state."""
    if grid.equation.driver is None:
        return False
    x = grid.states(grid.steps // 2)
    slopes = np.nan_to_num(_with_slope(grid, grid.steps // 2, x, np.full(len(x), y0))[1])
    return bool(np.ptp(slopes) * grid.equation.horizon > tuning.UNEVEN_GROWTH)


def _growth(grid: GridProblem, path: list[Array], y0: float) -> Array:
    """What the driver makes of y0 along each path, beyond what it makes of zero."""
    y = np.repeat([y0, 0.0], len(path[0]))
    for part in np.array_split(np.arange(len(path)), min(len(path), tuning.GROWTH_STEPS))[::-1]:
        step, duration = int(part[len(part) // 2]), grid.times[part[-1] + 1] - grid.times[part[0]]
        x = (path[step] + path[max(step - 1, 0)]) / 2
        source, slope = _with_slope(grid, step, np.tile(x, (2, 1)), y)
        exponent = np.minimum(np.where(slope == 0, 1e-300, slope) * duration, 50)
        y = y + duration * source * np.expm1(exponent) / exponent
    return np.subtract(*y.reshape(2, -1))  # type: ignore[no-any-return]


def _offers(equation: Equation, t: float, x: Array, y0: float) -> Iterator[Array]:
    """What exercise and events pay at a time."""
    if payoff := equation.payoff_at(t):
        yield payoff(t, x)[:, 0]
    for change in equation.changes_at(t):
        if change.value:
            yield change.value(change.nearest(t), x, np.full(len(x), y0))[:, 0]
        x = change.state(change.nearest(t), x) if change.state else x


class Rays:
    """Paths through events and walls. One that has exited keeps its last state, and what it got."""

    def __init__(self, equation: Equation, count: int) -> None:
        self._equation = equation
        self.x = np.tile(equation.process.x0, (count, 1))
        self.living, self._paid = np.ones(count, bool), np.zeros((count, *equation.shape))

    def go(self, t: float, x: Array) -> None:
        if (walls := self._equation.walls) is not None:
            exits = self.living & ~walls.inside(t, x)
            if exits.any():
                self._paid[exits], self.living[exits] = (
                    self._equation.shaped(walls.value(t, x[exits])),
                    False,
                )
            x = np.where(self.living[:, None], x, self.x)
        self.x = x

    def pass_events(self, t: float) -> None:
        if self._equation.moves_at(t):
            self.go(t, self._equation.moved(t, self.x))

    def unless_paid(self, values: Array) -> Array:
        return np.where(leading(self.living, values), values, self._paid)


def stakes(
    grid: GridProblem, shares: Array, ends: Array, y0: float, growth: bool = False
) -> Iterator[tuple[float, Array]]:
    """On paths that go `ends` standard deviations out: what they meet halfway and at the end.

    Each comes with the share of that distance which has been gone by then.
    """
    equation, noises = grid.equation, grid.process.noise_dimension
    rays, end = Rays(equation, len(ends)), grid.times[len(shares)]
    normals, gone, path = np.zeros((len(ends), grid.stepper.draws)), 0.0, []
    # Euler's step owes its drift of second order to the noise, so the paths keep some.
    signs = np.resize([1.0, -1.0], grid.steps) * (not grid.process.steps_exactly)
    stops = [t for t in grid.times[: len(shares)] if equation.payoff_at(t) or equation.values_at(t)]
    stops = stops and [stops[len(stops) // 2], stops[-1]]
    for step, t in enumerate(grid.times[: len(shares)]):
        grid.compiler.poll()
        for offer in _offers(equation, t, rays.x, y0) if t in stops else ():
            yield math.sqrt(gone), offer
        rays.pass_events(t)
        if equation.driver is not None and step in (len(shares) // 2, len(shares) - 1):
            source, slope = _with_slope(grid, step, rays.x, np.full(len(ends), y0))
            yield math.sqrt(gone), source / np.maximum(-slope, 1 / equation.horizon)
        normals[:, :noises] = shares[step] * ends + signs[step] * np.resize([1, 1, -1], noises)
        rays.go(grid.times[step + 1], grid.stepper.advance(step, rays.x, normals))
        gone += shares[step] ** 2
        path += [rays.x] * growth
    if growth:
        yield 1.0, _growth(grid, path, y0)
    if len(shares) < grid.steps or equation.values_at(end):
        yield from ((1.0, offer) for offer in _offers(equation, end, rays.x, y0))
    if len(shares) == grid.steps:
        rays.pass_events(end)
        yield 1.0, rays.unless_paid(equation.terminal(end, rays.x)[:, 0])
    elif equation.walls is not None:
        yield 1.0, rays.unless_paid(np.full(len(ends), y0))
