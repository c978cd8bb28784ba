"""Finite differences on an uneven grid, for systems, jumps and coupling with one state."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

import bsdekit as bk

_FINE = 33  # points of a cell over which ξ and events are averaged, as they may have kinks


def around(start: float, width: float, reach: float) -> Callable[[Any], Any]:
    """Maps [-1, 1] to `start` ± `reach`, most densely within `width` of it."""
    return lambda s: start + width * np.sinh(s * math.asinh(reach / width))


def around_price(start: float, width: float, reach: float) -> Callable[[Any], Any]:
    """The same in logarithms."""
    return lambda s: start * np.exp(around(0, width, reach)(s))


def _interpolation(x: Any, points: Any) -> Any:
    """The matrix of cubic interpolation, constant beyond the ends."""
    points = np.clip(points.ravel(), x[0], x[-1])
    columns = np.clip(np.searchsorted(x, points) - 2, 0, len(x) - 4)[:, None] + np.arange(4)
    nodes, weights = x[columns], np.ones(columns.shape)
    for j, k in itertools.permutations(range(4), 2):
        weights[:, j] *= (points - nodes[:, k]) / (nodes[:, j] - nodes[:, k])
    rows = 4 * np.arange(len(points) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), rows), (len(points), len(x)))


def _jump_term(
    problem: bk.Problem, jump: bk.Jump, x: Any, nodes: int
) -> Callable[[float, Any], Any]:
    """∫ (u + jump_driver) dν for a scalar y, and a source that does not depend on time."""
    normals = np.linspace(-6, 6, nodes)
    weights = special.softmax(-(normals**2) / 2)
    starts = np.repeat(x, nodes)[:, None]
    sizes = jump.size(0.0, starts, np.tile(normals, len(x))[:, None])
    landed = _interpolation(x, starts + sizes)
    rate = jump.rate(0.0, x[:, None]) if callable(jump.rate) else jump.rate

    def term(t: float, y: Any) -> Any:
        before = np.repeat(y, nodes)
        change = landed @ y - before
        if problem.jump_driver:
            change = change + problem.jump_driver(t, starts, before, sizes, change)
        return rate * (change.reshape(len(x), -1) @ weights)

    return term


def _bands(x: Any, drift: Any, sigma: Any) -> Any:
    """The generator between reflecting ends, as `solve_banded` takes it."""
    gaps = np.pad(np.diff(x), 1, "edge")
    left, right, drift, sigma = gaps[:-1], gaps[1:], np.ravel(drift), np.ravel(sigma)
    up = (sigma**2 + drift * left) / (right * (left + right))
    down = (sigma**2 - drift * right) / (left * (left + right))
    up[0], down[-1] = (up + down)[[0, -1]]
    up[-1] = down[0] = 0
    return np.array([np.roll(up, 1), -up - down, np.roll(down, -1)])


def _above(floor: Any, bands: Any, right: Any, stops: Any) -> tuple[Any, Any]:
    """Solves min(bands y - right, y - floor) = 0 by policy iteration, from a guess of the stops."""
    for _ in range(len(floor)):
        rows = np.array([np.roll(stops, 1), stops, np.roll(stops, -1)])
        system = np.where(rows, [[0], [1], [0]], bands)
        y = linalg.solve_banded((1, 1), system, np.where(stops, floor, right))
        excess = np.roll(bands[0] * y, -1) + bands[1] * y + np.roll(bands[2] * y, 1) - right
        better = np.where(stops, excess > -1e-12, y < floor - 1e-12)
        if (better == stops).all():
            return y, stops
        stops = better
    raise ArithmeticError("the region of exercise does not settle")


def solve_on_grid(
    problem: bk.Problem,
    state: Callable[[Any], Any],
    drift: Callable[[float, Any, Any, Any], Any],
    volatility: Callable[[float, Any, Any], Any],
    *,
    coarse_cells: int = 600,
    nodes: int = 81,
) -> Any:
    """y0 on the grid `state`([-1, 1]), whose middle is x0. Coefficients are as if coupled.

    Steps are backward differences of second order, which crowd before each date. All but the
    diffusion and American exercise is taken at an extrapolated y. Two grids are extrapolated.
    A jump's normal gets `nodes` even points.
    """
    dates = sorted({0, problem.horizon, *(t for event in problem.events for t in event.times)})

    def run(cells: int, steps: int) -> Any:
        s, h = np.linspace(-1, 1, cells + 1, retstep=True)
        x, column = state(s), state(s)[:, None]
        fine_x = state((s[:, None] + h * ((np.arange(_FINE) + 0.5) / _FINE - 0.5)).reshape(-1, 1))
        refine, stops = _interpolation(x, fine_x), np.zeros(len(x), bool)
        sources = getattr(problem.forward, "jumps", ())
        jumps = [_jump_term(problem, jump, x, nodes) for jump in sources]

        def linearised(t: float, y: Any) -> tuple[Any, Any]:
            sigma = volatility(t, column, y)
            z = (np.ravel(sigma) * np.gradient(y, x, axis=0).T).T[..., None]
            z[[0, -1]] = 0
            source = problem.driver(t, column, y, z) if problem.driver else 0
            source = source + sum(term(t, y) for term in jumps)
            return _bands(x, drift(t, column, y, z), sigma), source

        fine = problem.terminal(fine_x)
        for late, early in itertools.pairwise(dates[::-1]):
            for event in problem.events[::-1]:
                fine = event.value(late, fine_x, fine) if late in event.times else fine
            y = fine.reshape(len(x), _FINE, *fine.shape[1:]).mean(axis=1)
            change, last = 0, math.inf
            times = late - (late - early) * np.linspace(0, 1, steps + 1) ** 2
            for later, t in itertools.pairwise(times):
                step = later - t
                ratio = step / last
                bands, source = linearised(t, y + ratio * change)
                share = (1 + ratio) / (1 + 2 * ratio)
                bands = [[0], [1], [0]] - share * step * bands
                right = y + ratio**2 / (1 + 2 * ratio) * change + share * step * source
                if problem.exercise:
                    new, stops = _above(problem.exercise.payoff(t, column), bands, right, stops)
                else:
                    new = linalg.solve_banded((1, 1), bands, right)
                y, change, last = new, new - y, step
            fine = refine @ y
        return y[cells // 2]

    steps = math.ceil(coarse_cells / 3 / math.sqrt(len(dates) - 1))
    coarse, fine = (run(k * coarse_cells, k * steps) for k in (1, 2))
    return (4 * fine - coarse) / 3
