"""Finite differences on an uneven grid, for problems whose state has one coordinate."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, optimize, sparse, special

import bsdekit as bk

_PARTS = 4  # of a cell, each with two Gauss points, for averaging ξ and events over their kinks
_TRAPEZOIDAL = np.linspace(-6, 6, 81), np.ones(81)
_IDENTITY = np.array([[0.0], [1.0], [0.0]])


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


def _interpolate(x: Any, y: Any, points: Any) -> Any:
    return _interpolation(x, points) @ y


def _averaging(cells: int, breaks: Any) -> tuple[Any, Any]:
    """Return points of [-1, 1], and the matrix that averages values there under each hat function.

    Unlike sampling at the nodes, this leaves an error that is smooth in the spacing wherever a
    kink lies, and so can be extrapolated. The quadrature is split at the discontinuities `breaks`.
    """
    edges = np.union1d(np.linspace(-1, 1, _PARTS * cells + 1), breaks)
    halves = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + halves * (1 + np.array([-1, 1]) / math.sqrt(3))).ravel()
    position, weights = (points + 1) * cells / 2, np.repeat(halves, 2)
    left, columns = np.minimum(position.astype(int), cells - 1), np.arange(len(points))
    entries = np.r_[weights * (left + 1 - position), weights * (position - left)]
    matrix = sparse.csr_array((entries, (np.r_[left, left + 1], np.r_[columns, columns])))
    return points, sparse.diags_array(1 / matrix.sum(axis=1)) @ matrix


def _jump_term(
    problem: bk.Problem, jump: bk.Jump, x: Any, rule: tuple[Any, Any]
) -> Callable[[float, Any], Any]:
    """∫ (u + jump_driver) dν for a scalar y, and a source that does not depend on time."""
    normals, weights = rule
    weights, nodes = special.softmax(np.log(weights) - normals**2 / 2), len(normals)
    starts = np.repeat(x, nodes)[:, None]
    sizes = jump.size(0.0, starts, np.tile(normals, len(x))[:, None])
    landed = _interpolation(x, starts + sizes)
    rate = jump.rate(0.0, x[:, None]) if callable(jump.rate) else jump.rate

    if not problem.jump_driver:
        mean = sparse.kron(sparse.eye_array(len(x)), weights[None], "csr") @ landed
        return lambda t, y: rate * (mean @ y - y)

    def term(t: float, y: Any) -> Any:
        before = np.repeat(y, nodes)
        change = landed @ y - before
        change = change + problem.jump_driver(t, starts, before, sizes, change)
        return rate * (change.reshape(len(x), -1) @ weights)

    return term


def _differences(x: Any) -> tuple[Any, Any]:
    """Return the first and second derivatives between reflecting ends, as tridiagonal matrices.

    Here a tridiagonal matrix has three rows: the weights of the node below, itself and above.
    """
    gaps = np.pad(np.diff(x), 1, "edge")
    left, right = gaps[:-1], gaps[1:]
    first = np.array([-right / left, 0 * x, left / right]) / (left + right)
    second = np.array([2 / left, 0 * x, 2 / right]) / (left + right)
    first[:, [0, -1]] = 0
    second[:, 0], second[:, -1] = (0, 0, 2 / right[0] ** 2), (2 / left[-1] ** 2, 0, 0)
    for matrix in (first, second):
        matrix[1] = -matrix[0] - matrix[2]
    return first, second


def _times(bands: Any, y: Any) -> Any:
    """Multiply a tridiagonal matrix by y, which may have a second axis."""
    y = y.T
    product = bands[1] * y
    product[..., 1:] += bands[0, 1:] * y[..., :-1]
    product[..., :-1] += bands[2, :-1] * y[..., 1:]
    return product.T


def _solve(bands: Any, right: Any) -> Any:
    return linalg.lapack.dgtsv(bands[0, 1:], bands[1], bands[2, :-1], right)[3]


def _above(floor: Any, bands: Any, right: Any, stops: Any) -> tuple[Any, Any]:
    """Solves min(bands y - right, y - floor) = 0 by policy iteration, from a guess of the stops."""
    for _ in range(len(floor)):
        y = _solve(np.where(stops, _IDENTITY, bands), np.where(stops, floor, right))
        better = np.where(stops, _times(bands, y) - right > -1e-10, y < floor - 1e-10)
        better &= floor > 0
        if (better == stops).all():
            return y, stops
        stops = better
    raise ArithmeticError("the region of exercise does not settle")


def _before_events(problem: bk.Problem, t: float, after: Any, x: Any) -> Any:
    """Return u just before the date t, given u just after it as a function of the states.

    At most one event may fall on a date.
    """
    for event in problem.events:
        if t in event.times:
            y = after(event.state(t, x) if event.state else x)
            return event.value(t, x, y) if event.value else y
    return after(x)


def solve_on_grid(
    problem: bk.Problem,
    state: Callable[[Any], Any],
    drift: Callable[[float, Any, Any, Any], Any],
    volatility: Callable[[float, Any, Any], Any],
    *,
    cells: int = 1500,
    steps: int = 400,
    jump_rule: tuple[Any, Any] = _TRAPEZOIDAL,
    breaks: Any = (),
) -> Any:
    """y0 on the grid `state`([-1, 1]), whose middle is x0. Coefficients are as if coupled.

    Steps are backward differences of second order (BDF2), which crowd before each date. All but
    the diffusion and American exercise is taken at an extrapolated y. The result is the Richardson
    extrapolation from a grid of `cells` and `steps` and one with twice as many of each. With n
    intervals between dates, each has `steps` / √n steps.

    `jump_rule` has the nodes and weights of a quadrature over a jump's normal, without its density.
    `breaks` are the states at which ξ or an event is discontinuous. The payoff of exercise must
    not be negative.
    """
    dates = sorted({0, problem.horizon, *(t for event in problem.events for t in event.times)})
    breaks = [optimize.brentq(lambda s, b=b: state(s) - b, -1, 1, xtol=1e-15) for b in breaks]

    def run(cells: int, steps: int) -> Any:
        x, (points, average) = state(np.linspace(-1, 1, cells + 1)), _averaging(cells, breaks)
        column, fine_x, stops = x[:, None], state(points)[:, None], np.zeros(len(x), bool)
        first, second = _differences(x)
        sources = getattr(problem.forward, "jumps", ())
        jumps = [_jump_term(problem, jump, x, jump_rule) for jump in sources]

        def linearised(t: float, y: Any) -> tuple[Any, Any]:
            sigma = np.ravel(volatility(t, column, y))
            z = (sigma * _times(first, y).T).T[..., None]
            source = problem.driver(t, column, y, z) if problem.driver else 0
            source = source + sum(term(t, y) for term in jumps)
            return np.ravel(drift(t, column, y, z)) * first + sigma**2 / 2 * second, source

        after = problem.terminal
        for late, early in itertools.pairwise(dates[::-1]):
            before = functools.partial(_before_events, problem, late, after)
            if math.isclose(early, late):  # The last date may miss the horizon by rounding.
                after = before
                continue
            fine = before(fine_x)
            if problem.exercise:
                fine = np.maximum(fine, problem.exercise.payoff(late, fine_x))
            y, change, last = average @ fine, 0, math.inf
            times = late - (late - early) * np.linspace(0, 1, steps + 1) ** 2
            for later, t in itertools.pairwise(times):
                step = later - t
                ratio = step / last
                generator, source = linearised(t, y + ratio * change)
                share = (1 + ratio) / (1 + 2 * ratio)
                bands = _IDENTITY - share * step * generator
                right = y + ratio**2 / (1 + 2 * ratio) * change + share * step * source
                if problem.exercise:
                    new, stops = _above(problem.exercise.payoff(t, column), bands, right, stops)
                else:
                    new = _solve(bands, right)
                y, change, last = new, new - y, step
            after = functools.partial(_interpolate, x, y)
        return y[cells // 2]

    steps = math.ceil(steps / math.sqrt(len(dates) - 1))
    coarse, fine = (run(k * cells, k * steps) for k in (1, 2))
    return (4 * fine - coarse) / 3
