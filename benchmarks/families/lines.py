"""Chebyshev collocation on an interval, for smooth problems with walls or reflection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, interpolate, linalg

import bsdekit as bk


def solve_on_interval(
    problem: bk.Problem, drift: Callable[[Any], Any], sigma: Callable[[Any], Any], degree: int = 48
) -> float:
    """Return y0 on [0, 1], between the problem's walls or else between reflecting ends.

    The values at the inner nodes follow a stiff system of ODEs, which the Radau method solves.
    """
    x = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    signs = np.r_[2, np.ones(degree - 1), 2] * (-1.0) ** np.arange(degree + 1)
    slope = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(degree + 1))
    slope -= np.diag(slope.sum(axis=1))
    generator = drift(x)[:, None] * slope + sigma(x)[:, None] ** 2 / 2 * (slope @ slope)
    column, ends, walls = x[:, None], [0, -1], problem.boundary
    flat_ends = -linalg.solve(slope[ends][:, ends], slope[ends, 1:-1])

    def with_ends(t: float, inner: Any) -> Any:
        low, high = walls.value(t, column[ends]) if walls else flat_ends @ inner
        return np.concatenate([[low], inner, [high]])

    def rate(t: float, inner: Any) -> Any:
        y = with_ends(t, inner)
        z = (sigma(x) * (slope @ y))[:, None]
        return -(generator @ y + problem.driver(t, column, y, z))[1:-1]

    final = problem.terminal(column)[1:-1]
    found = integrate.solve_ivp(rate, (problem.horizon, 0), final, "Radau", rtol=1e-9, atol=1e-10)
    y = with_ends(0, found.y[:, -1])
    return float(interpolate.barycentric_interpolate(x, y, problem.forward.x0[0]))
