"""Smooth problems with nonlinear drivers, whose values are known to eight digits or more."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import interpolate, linalg

import bsdekit as bk

from .common import Draw, Random


def _entropic(t: float, x: Any, y: Any, z: Any) -> Any:
    """With this driver, y0 = -log E exp(-ξ)."""
    return -(z * z).sum(axis=1) / 2


def smooth_diffusion(random: Random) -> Draw:
    pull, wave, level, swing, start = random.uniform(
        [0.3, 0, 0.3, 0, -0.5], [2, 0.5, 0.7, 0.3, 0.5]
    )
    horizon, height, phase = random.uniform([0.5, 0.3, 0], [2, 1, 6])
    drift = lambda t, x: wave * np.cos(x) - pull * x  # noqa: E731
    volatility = lambda t, x: level * (1 + swing * np.sin(2 * x))  # noqa: E731
    terminal = lambda x: 1.5 + height * np.sin(x + phase)  # noqa: E731

    def value() -> float:
        """By Chebyshev collocation. The drift points inwards at both ends."""
        nodes = np.cos(np.linspace(0, np.pi, 161))
        signs = np.r_[2, np.ones(159), 2] * (-1.0) ** np.arange(161)
        slope = np.outer(signs, 1 / signs) / (nodes[:, None] - nodes + np.eye(161))
        x, slope = 8 * nodes, (slope - np.diag(slope.sum(axis=1))) / 8
        spread = volatility(0, x) ** 2 / 2 * (np.abs(nodes) < 1)
        generator = drift(0, x)[:, None] * slope + spread[:, None] * (slope @ slope)
        means = linalg.expm(horizon * generator) @ np.exp(-terminal(x))
        return -math.log(interpolate.barycentric_interpolate(x, means, start))

    forward = bk.Diffusion(start, drift, volatility)
    return bk.Problem(forward=forward, horizon=horizon, terminal=terminal, driver=_entropic), value


def _in_space(random: Random, terminal: Any, size: int) -> Draw:
    start = random.uniform(-0.5, 0.5, size)

    def value() -> float:
        nodes, weights = np.polynomial.hermite_e.hermegauss(32)
        points = start + np.array(list(itertools.product(nodes, repeat=size)))
        weights = np.prod(list(itertools.product(weights / weights.sum(), repeat=size)), axis=1)
        return -math.log(weights @ np.exp(-terminal(points)))

    forward = bk.BrownianMotion(start)
    return bk.Problem(forward=forward, horizon=1, terminal=terminal, driver=_entropic), value


def smooth_control(random: Random) -> Draw:
    """In three or four dimensions, with a quadratic form or a small network as ξ."""
    size = int(random.integers(3, 5))
    if random.random() < 0.5:
        root = random.normal(0, 0.25, (size, size))
        form = root @ root.T
        return _in_space(random, lambda x: 1 + ((x @ form) * x).sum(axis=1), size)
    inner, (shift, outer) = random.normal(0, 0.4, (size, 4)), random.normal(0, 0.4, (2, 4))
    return _in_space(random, lambda x: 2 + np.tanh(x @ inner + shift) @ outer, size)
