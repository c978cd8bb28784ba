"""The paper's example as a careful user would write it in NumPy: in blocks, storing no paths."""

import math

import numpy as np

import bsdekit as bk
from bsdekit._runtime.facade import internal

BLOCK = 4096


class Cubes:
    """Constant or linear functions on squares around the origin."""

    def __init__(self, basis: bk.LocalPolynomials, outputs: int) -> None:
        self.edge, self.linear = basis.edge, basis.degree == 1
        self.cells = max(1, math.ceil(2 * basis.half_width / basis.edge * (1 - 1e-12)))
        self.terms, self.size = 1 + 2 * self.linear, self.cells**2
        self.gram = np.zeros((self.terms, self.terms, self.size))
        self.moments = np.zeros((self.terms, outputs, self.size))

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        position = np.clip(x / self.edge + self.cells / 2, 0, self.cells - 1e-9)
        cell = position.astype(np.intp)
        return cell[0] * self.cells + cell[1], list(position - cell - 0.5) if self.linear else []

    def add(self, x: np.ndarray, responses: np.ndarray) -> None:
        cube, local = self.locate(x)
        self.gram[0, 0] += np.bincount(cube, None, self.size)
        for j, first in enumerate(local, 1):
            self.gram[j, 0] += np.bincount(cube, first, self.size)
            for k, second in enumerate(local[:j], 1):
                self.gram[j, k] += np.bincount(cube, first * second, self.size)
        for r, response in enumerate(responses):
            for j, weights in enumerate([response, *(response * term for term in local)]):
                self.moments[j, r] += np.bincount(cube, weights, self.size)

    def fit(self) -> None:
        counts = self.gram[0, 0]
        self.coefficients = np.zeros_like(self.moments)
        self.coefficients[0] = self.moments[0] / np.maximum(counts, 1)
        full = counts >= 5 * self.terms
        if self.linear and self.size > 1:
            lower = self.gram[:, :, full].transpose(2, 0, 1)
            gram = lower + np.tril(lower, -1).transpose(0, 2, 1)
            solved = np.linalg.solve(gram, self.moments[:, :, full].transpose(2, 0, 1))
            self.coefficients[:, :, full] = solved.transpose(1, 2, 0)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        cube, local = self.locate(x)
        values = self.coefficients[0].take(cube, axis=1)
        for coefficients, term in zip(self.coefficients[1:], local, strict=True):
            values += coefficients.take(cube, axis=1) * term
        return values


def solve(steps: int, alpha: float, seed: int = 0) -> float:
    """q at t = 0. States are (2, n), so that each coordinate is contiguous."""
    problem = bk.problems.bender_meyer().problem
    scheme = bk.problems.bender_meyer_scheme(steps, alpha)
    generator, dt = np.random.default_rng(seed), problem.horizon / steps
    q, z = {}, {}

    def sample(i: int, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        start = math.sqrt(i * dt) * generator.standard_normal((2, count))
        increment = math.sqrt(dt) * generator.standard_normal((2, count))
        x = start + increment
        if i == steps - 1:
            return start, increment, problem.terminal(x.T)
        total, end = (
            0.0,
            min((i // internal(scheme).segment + 1) * internal(scheme).segment, steps - 1),
        )
        for j in range(i + 1, end + 1):
            value = q[j](x)[0]
            total += dt * problem.driver(j * dt, x.T, value, z[j](x).T)
            if j < end:
                x += math.sqrt(dt) * generator.standard_normal((2, count))
        return start, increment, total + value

    for i in reversed(range(steps)):
        step = internal(scheme).step(i, i * dt)
        q[i], z[i] = Cubes(scheme.basis(step), 1), Cubes(scheme.z_basis(step), 2)
        for fit, samples in ((q[i], scheme.samples(step)), (z[i], scheme.z_samples(step))):
            for first in range(0, samples, BLOCK):
                start, increment, total = sample(i, min(BLOCK, samples - first))
                fit.add(start, total[None] if fit is q[i] else increment * (total / dt))
            fit.fit()
    return float(q[0](np.zeros((2, 1)))[0, 0])
