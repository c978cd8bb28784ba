"""Finds the directions in which ξ, the driver or a payoff matter further out than samples go."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._model import SOBOL, GridProblem
from ..._runtime.native import core
from ..._runtime.progress import OutOfTimeError
from ..._runtime.types import Array
from .. import tuning
from ..stiffness import drift_rate


class Tail(NamedTuple):
    """A drift of the Brownian motion that takes it there, and about how much of y0 lies there.

    The drift ends at `horizon`. It fades at `rate` before, as a process that reverts forgets.
    `pulled` is what a nonlinear driver may add, where no fit leads the check to it.
    """

    final_drift: Array
    rate: float
    horizon: float
    mass: float
    pulled: float

    def drift(self, t: float) -> Array:
        return self.final_drift * (
            math.exp(self.rate * (t - self.horizon)) if t < self.horizon else 0
        )


def _profile(grid: GridProblem, rate: float, steps: int) -> tuple[Array, float]:
    """Each step's share of a standard deviation of the drift, and the drift at the horizon."""
    times = np.array(grid.times[: steps + 1])
    shares = np.exp(-rate * (times[-1] - (times[1:] + times[:-1]) / 2)) * np.sqrt(np.diff(times))
    length = math.hypot(*shares) or 1.0
    return shares / length, 1 / length


def _stakes(
    grid: GridProblem, shares: Array, ends: Array, y0: float
) -> Iterator[tuple[float, Array]]:
    """On paths that go `ends` standard deviations out: what they meet halfway and at the end.

    Each comes with the share of that distance which has been gone by then.
    """
    equation, noises = grid.equation, grid.process.noise_dimension
    x = np.tile(grid.process.x0, (len(ends), 1))
    normals, gone = np.zeros((len(ends), grid.draws)), 0.0
    # Euler's step owes its drift of second order to the noise, so the paths keep some.
    signs = np.resize([1.0, -1.0], grid.steps) * (not grid.process.steps_exactly)
    stops = [k for k in range(len(shares)) if equation.payoff_at(grid.times[k])]
    stops = stops and [stops[len(stops) // 2], stops[-1]]
    for step, t in enumerate(grid.times[: len(shares)]):
        grid.compiler.poll()
        if equation.driver is not None and step in (len(shares) // 2, len(shares) - 1):
            y, z = np.full(len(x), y0), np.zeros((len(x), noises))
            source, bump = equation.driver(t, x, y, z)[:, 0], 1e-6 * abs(y0) or 1e-6
            damping = (source - equation.driver(t, x, y + bump, z)[:, 0]) / bump
            yield math.sqrt(gone), source / np.maximum(damping, 1 / equation.horizon)
        if step in stops and (payoff := equation.payoff_at(t)):
            yield math.sqrt(gone), payoff(t, x)[:, 0]
        normals[:, :noises] = shares[step] * ends + signs[step] * np.resize([1, 1, -1], noises)
        x, gone = grid.advance(step, x, normals), gone + shares[step] ** 2
    if len(shares) == grid.steps:
        yield 1.0, equation.terminal(equation.horizon, x)[:, 0]
    elif payoff := equation.payoff_at(t := grid.times[len(shares)]):
        yield 1.0, payoff(t, x)[:, 0]


def _directions(grid: GridProblem, shares: Array, y0: float) -> Array:
    """The first axes, and where a wide sample finds the highest and the lowest values."""
    noises = grid.process.noise_dimension
    found = list(np.eye(noises)[: tuning.MOST_TAIL_AXES])
    if noises > 1:
        normals = core.Stream(SOBOL, 0, 0, 0, noises).normals(tuning.FEW_STATES, noises)
        for _, stake in _stakes(grid, shares, tuning.TAIL_STRETCH * normals, y0):
            ranks = np.argsort(np.nan_to_num(stake))
            usual = stake[ranks[len(ranks) // 2]]
            for rows in (ranks[: tuning.TAIL_ELITE], ranks[-tuning.TAIL_ELITE :]):
                if len(rows := rows[stake[rows] != usual]):
                    found += [normals[rows].mean(axis=0)]
        found += [np.ones(noises), *(normals[: tuning.MOST_TAIL_AXES] if noises <= 3 else ())]
    table = np.array(found)
    table /= np.linalg.norm(table, axis=1, keepdims=True)
    return np.vstack([table, -table])


def _density(deviations: Array) -> Array:
    return np.exp(-(deviations**2) / 2) / math.sqrt(2 * math.pi)


def _pull(grid: GridProblem, directions: Array, rises: Array, y0: float) -> Array:
    """How many standard deviations a driver that is convex in z moves the law towards a rise in y.

    The check follows the driver's slope at the fit, but a fit that misses the rise has none.
    """
    equation, root = grid.equation, math.sqrt(grid.equation.horizon)
    assert equation.driver is not None
    z, t = rises[:, None] * directions / root, grid.times[grid.steps // 2]
    x, y = np.tile(grid.states(grid.steps // 2, 1), (len(z), 1)), np.full(len(z), y0)
    up, flat, down = (equation.driver(t, x, y, sign * z)[:, 0] for sign in (1, 0, -1))
    pulls = ((up + down) / 2 - flat) * equation.horizon / rises
    return np.maximum(np.nan_to_num(pulls, posinf=0), 0)


def _along_rays(
    grid: GridProblem, rate: float, steps: int, reach: float, y0: float
) -> Iterator[Tail]:
    shares, final_drift = _profile(grid, rate, steps)
    directions = _directions(grid, shares, y0)
    radii = np.arange(0, reach, tuning.TAIL_SPACING)
    ends = (radii[None, :, None] * directions[:, None]).reshape(-1, directions.shape[1])
    masses = np.zeros((len(directions), len(radii)))
    pulled = np.zeros(len(directions))
    for share, stake in _stakes(grid, shares, ends, y0):
        table, out = stake.reshape(masses.shape), share * radii
        # Where a function is not finite, its domain has ended.
        rises = np.nan_to_num(table - table[:, :1], posinf=0, neginf=0)
        far, width = out > tuning.SAMPLED_DEVIATIONS, share * tuning.TAIL_SPACING
        masses += np.abs(rises) * _density(out) * width * far
        inner = np.abs(rises[:, ~far]).max(axis=1, keepdims=True)
        ray, k = np.nonzero(far & (np.abs(rises) > tuning.SURPRISE * inner))
        if len(ray) and grid.equation.driver is not None:
            left = out[k] - _pull(grid, directions[ray], rises[ray, k] / out[k], y0)
            gains = _density(np.maximum(left, 0)) - _density(out[k])
            np.add.at(pulled, ray, np.abs(rises[ray, k]) * gains * width)
    for direction, mass, gain in zip(directions, masses, pulled.tolist(), strict=True):
        if (total := float(mass.sum())) > 0:
            radius = float(np.sum(mass * radii)) / total
            endless = reach == tuning.TAIL_REACHES[0] and mass[-1] > mass[-2] > total / len(radii)
            yield Tail(
                radius * final_drift * direction,
                rate,
                grid.times[steps],
                math.inf if endless and grid.process.steps_exactly else total,
                gain,
            )


def _ends(grid: GridProblem, dates: tuple[float, ...]) -> list[int]:
    """The steps at which rays end. What a callback does up to a date may be over by the horizon."""
    if grid.equation.driver is None and not grid.equation.can_stop:
        return [grid.steps]
    # Later dates have nearly the horizon's spread.
    early = [date for date in dates if date < tuning.EARLY_DATES * grid.times[-1]]
    some = early[:: -(-len(early) // tuning.MOST_TAIL_DATES) or 1]
    return [grid.steps, *np.searchsorted(grid.times, some).tolist()]


def find_tails(grid: GridProblem, dates: tuple[float, ...], y0: float) -> list[Tail]:
    """The heaviest first, in different directions. Raises if not even the nearest can be seen."""
    step = grid.steps // 2
    duration = grid.times[step + 1] - grid.times[step]
    rate = drift_rate(grid.process, grid.times[step], grid.states(step), duration)
    rates = [0.0, rate] if rate * grid.times[-1] > 1 else [0.0]
    rays = list(itertools.product(rates, _ends(grid, dates)))
    for reach in tuning.TAIL_REACHES:
        try:
            found = [tail for r, end in rays for tail in _along_rays(grid, r, end, reach, y0)]
            break
        except OutOfTimeError:
            raise
        except Exception:
            # A callback that raises out there has no more domain, and can add nothing to y0.
            if reach == tuning.TAIL_REACHES[-1]:
                raise
    kept: list[Tail] = []
    for tail in sorted(found, key=lambda tail: -tail.mass - tail.pulled):
        own = tail.final_drift / np.linalg.norm(tail.final_drift)
        others = (other.final_drift / np.linalg.norm(other.final_drift) for other in kept)
        if all(np.sum(own * other) < tuning.SAME_DIRECTION for other in others):
            kept.append(tail)
    return kept[: tuning.MOST_TAILS]
