"""Finite differences on a line, for problems with events of the value, walls or reflection."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

import bsdekit as bk

_FINE = 65  # points of a cell over which an event is averaged, as it may jump


def solve_on_line(
    problem: bk.Problem,
    ends: Any,
    drift: Callable[[Any], Any],
    sigma: Callable[[Any], Any],
    state: Callable[[Any], Any] = lambda u: u,
) -> float:
    """In a coordinate u with these coefficients, between walls or else between reflecting ends.

    Implicit steps with an explicit driver, which crowd before each date, are extrapolated twice.
    """
    u, h = np.linspace(*ends, 2401, retstep=True)
    x, walls = state(u)[:, None], problem.boundary
    cells = state((u[:, None] + h * ((np.arange(_FINE) + 0.5) / _FINE - 0.5)).reshape(-1, 1))
    spread, pull = sigma(u) ** 2 / (2 * h * h) + 0 * u, drift(u) / (2 * h) + 0 * u
    up, down, middle = spread + pull, spread - pull, -2 * spread
    up[0], down[-1] = 2 * spread[[0, -1]]
    if walls:
        up[0] = down[-1] = middle[0] = middle[-1] = 0
    bands = np.array([np.roll(up, 1), middle, np.roll(down, -1)])
    dates = sorted({0, problem.horizon, *(t for event in problem.events for t in event.times)})

    def through_events(t: float, fine: Any) -> Any:
        for event in problem.events[::-1]:
            fine = event.value(t, cells, fine) if t in event.times else fine
        return fine.reshape(-1, _FINE).mean(axis=1)

    def run(steps: int) -> float:
        fine = problem.terminal(cells)
        for late, early in itertools.pairwise(dates[::-1]):
            y = through_events(late, fine)
            times = late - (late - early) * np.linspace(0, 1, steps + 1) ** 2
            for later, t in itertools.pairwise(times):
                z = (sigma(u) * np.gradient(y, h, edge_order=2))[:, None]
                y = y + (later - t) * problem.driver(later, x, y, z)
                if walls:
                    y[[0, -1]] = walls.value(t, x[[0, -1]])
                y = linalg.solve_banded((1, 1), [[0], [1], [0]] - (later - t) * bands, y)
            offsets = (np.arange(_FINE) + 0.5) / _FINE - 0.5
            fine = (y[:, None] + np.gradient(y)[:, None] * offsets).ravel()
        return float(np.interp(problem.forward.x0[0], x[:, 0], y))

    steps = math.ceil(150 / math.sqrt(len(dates) - 1))
    return float(np.dot([1 / 3, -2, 8 / 3], [run(k * steps) for k in (1, 2, 4)]))
