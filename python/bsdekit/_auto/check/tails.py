"""Finds the directions in which ξ, the driver or a payoff matter further out than samples go."""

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

    The drift fades at `rate` before the horizon, as a process that reverts forgets its past.
    """

    final_drift: Array
    rate: float
    horizon: float
    mass: float

    def drift(self, t: float) -> Array:
        return self.final_drift * math.exp(-self.rate * (self.horizon - t))


def _profile(grid: GridProblem, rate: float) -> tuple[Array, float]:
    """Each step's share of a standard deviation of the drift, and the drift at the horizon."""
    times = np.array(grid.times)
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
    for step, t in enumerate(grid.times[:-1]):
        grid.compiler.poll()
        if step in (grid.steps // 2, grid.steps - 1):
            y = np.full(len(x), y0)
            if equation.driver is not None:
                z = np.zeros((len(x), noises))
                source, bump = equation.driver(t, x, y, z)[:, 0], 1e-6 * abs(y0) or 1e-6
                damping = (source - equation.driver(t, x, y + bump, z)[:, 0]) / bump
                yield math.sqrt(gone), source / np.maximum(damping, 1 / equation.horizon)
            if payoff := equation.functions["payoff"]:
                yield math.sqrt(gone), payoff(t, x)[:, 0]
        normals[:, :noises] = shares[step] * ends + signs[step] * np.resize([1, 1, -1], noises)
        x, gone = grid.advance(step, x, normals), gone + shares[step] ** 2
    yield 1.0, equation.terminal(equation.horizon, x)[:, 0]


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


def _along_rays(grid: GridProblem, rate: float, reach: float, y0: float) -> Iterator[Tail]:
    shares, final_drift = _profile(grid, rate)
    directions = _directions(grid, shares, y0)
    radii = np.arange(0, reach, tuning.TAIL_SPACING)
    ends = (radii[None, :, None] * directions[:, None]).reshape(-1, directions.shape[1])
    masses = np.zeros((len(directions), len(radii)))
    for share, stake in _stakes(grid, shares, ends, y0):
        table, out = stake.reshape(masses.shape), share * radii
        density = np.exp(-(out**2) / 2) * share * tuning.TAIL_SPACING / math.sqrt(2 * math.pi)
        # Where a function is not finite, its domain has ended.
        sizes = np.nan_to_num(np.abs(table - table[:, :1]), posinf=0)
        masses += sizes * density * (out > tuning.SAMPLED_DEVIATIONS)
    for direction, mass in zip(directions, masses, strict=True):
        if (total := float(mass.sum())) > 0:
            radius = float(np.sum(mass * radii)) / total
            endless = reach == tuning.TAIL_REACHES[0] and mass[-1] > mass[-2] > total / len(radii)
            yield Tail(
                radius * final_drift * direction,
                rate,
                grid.times[-1],
                math.inf if endless and grid.process.steps_exactly else total,
            )


def find_tails(grid: GridProblem, y0: float) -> list[Tail]:
    """The heaviest first, in different directions. Raises if not even the nearest can be seen."""
    step = grid.steps // 2
    duration = grid.times[step + 1] - grid.times[step]
    rate = drift_rate(grid.process, grid.times[step], grid.states(step), duration)
    rates = [0.0, rate] if rate * grid.times[-1] > 1 else [0.0]
    for reach in tuning.TAIL_REACHES:
        try:
            found = [tail for r in rates for tail in _along_rays(grid, r, reach, y0)]
            break
        except OutOfTimeError:
            raise
        except Exception:
            # A callback that raises out there has no more domain, and can add nothing to y0.
            if reach == tuning.TAIL_REACHES[-1]:
                raise
    kept: list[Tail] = []
    for tail in sorted(found, key=lambda tail: -tail.mass):
        own = tail.final_drift / np.linalg.norm(tail.final_drift)
        others = (other.final_drift / np.linalg.norm(other.final_drift) for other in kept)
        if all(np.sum(own * other) < tuning.SAME_DIRECTION for other in others):
            kept.append(tail)
    return kept[: tuning.MOST_TAILS]
