"""The algorithm in naive NumPy: whole paths in memory, and one lstsq per cube.

It shares nothing with the library but the random numbers.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from bsdekit._runtime.native import core


@dataclass
class Cubes:
    degree: int
    cells: int
    half_width: float

    def fit(self, centre, u, response, needed, smooth):
        """The regression function, on a grid around `centre`."""
        dimension = len(centre)
        if np.ptp(u, axis=0).max() == 0:
            return lambda points: np.full(len(points), response.mean())
        edge = 2 * self.half_width / self.cells
        cubes = list(itertools.product(range(self.cells), repeat=dimension))

        def place(points):
            inside = np.clip(points - centre, -self.half_width, self.half_width)
            cell = np.minimum((inside + self.half_width) // edge, self.cells - 1).astype(int)
            return inside, np.ravel_multi_index(cell.T, (self.cells,) * dimension)

        def design(points, degree):
            powers = itertools.product(range(degree + 1), repeat=dimension)
            return np.column_stack([(points**p).prod(axis=1) for p in powers if sum(p) <= degree])

        inside, home = place(u)
        counts = np.bincount(home, minlength=len(cubes))
        supported = lambda degree, n: n >= needed * math.comb(dimension + degree, degree)
        shared = int(smooth and self.degree > 0 and supported(1, counts.max()))
        hosts = [k for k, n in enumerate(counts) if supported(shared, n) or n == counts.max()]
        distance = lambda a, b: np.abs(np.subtract(cubes[a], cubes[b])).sum()
        host = np.array([min(hosts, key=lambda h: distance(h, k)) for k in range(len(cubes))])
        fits = []
        for k, count in enumerate(counts):
            own = max([0, *(p for p in range(self.degree + 1) if supported(p, count))])
            degree, rows = shared, (host[home] if smooth else home) == host[k]
            if k in hosts or (count > 0 and not smooth):
                degree, rows = own, home == k
            fits.append((degree, np.linalg.lstsq(design(inside[rows], degree), response[rows])[0]))

        def raw(points):
            inside, home = place(points)
            values = np.empty(len(points))
            for k, (degree, coefficients) in enumerate(fits):
                values[home == k] = design(inside[home == k], degree) @ coefficients
            return values

        shift = np.mean(response - raw(u))
        return lambda points: raw(points) + shift


def data_clamp(response):
    low, high = response.min(), response.max()
    width = high - low
    below = min(width, low) if low > width / 20 else width
    above = min(width, -high) if -high > width / 20 else width
    return low - below / 2, high + above / 2


@dataclass
class Twin:
    """Coordinates start + drift t + sigma W, and states `to_state` of them."""

    start: np.ndarray
    drift: np.ndarray
    sigma: np.ndarray
    to_state: object
    horizon: float
    terminal: object
    driver: object
    payoff: object = None

    def solve(self, *, steps, segment, plan, sampling, variance_reduction, bounds, seed):
        """`plan(i)` gives (q basis, q samples, z basis, z samples or None). Returns u -> (q, z)."""
        dt, d = self.horizon / steps, self.sigma.shape[1]
        fits = {}

        def normals(kind, key, i, cloud, rows, blocks):
            stream = core.Stream(core.Sampling.__members__[kind], key, i, cloud, blocks * d)
            return stream.normals(rows, blocks * d).reshape(rows, blocks, d, order="C")

        def at(i, noise):
            return self.start + self.drift * i * dt + math.sqrt(i * dt) * noise @ self.sigma.T

        def responses(i, cloud, count):
            end = steps if i == steps - 1 else min((i // segment + 1) * segment, steps - 1)
            draws = normals(sampling, seed, i, cloud, count, 1 + end - i)
            weights = np.ones(count)
            if sampling == "sobol" and variance_reduction and end == i + 1:
                assert d == 1, "the twin does not turn its increments"
                wide = 1.4 * draws[:, 0, 0]
                weights = stats.norm.pdf(wide) / stats.norm.pdf(wide, scale=1.4)
                draws[:, 0, 0] = np.clip(wide, -5, 5)
            increments = math.sqrt(dt) * np.delete(draws, 1, axis=1)
            start = at(i, draws[:, 1])
            path = start[:, None] + np.cumsum(self.drift * dt + increments @ self.sigma.T, axis=1)
            if i == steps - 1:
                total = self.terminal(self.to_state(path[:, 0]))
                if self.payoff:
                    total = np.maximum(total, self.payoff(self.horizon, self.to_state(path[:, 0])))
                q_guess, z_guess = self.terminal(self.to_state(start)), np.zeros((count, d))
            else:
                survey = at(i + 1, normals("random", 0, i, 4, 256, 1)[:, 0])
                limit = 3 * np.abs(fits[i + 1](survey)[1]).max()
                total = fits[end](path[:, -1])[0]
                for j in range(end, i, -1):
                    x, (q, z) = self.to_state(path[:, j - i - 1]), fits[j](path[:, j - i - 1])
                    gain = dt * self.driver(j * dt, x, q, z)
                    total = total + gain
                    if variance_reduction and j < end:
                        total -= (np.clip(z, -limit, limit) * increments[:, j - i]).sum(axis=1)
                    if self.payoff:
                        payoff = self.payoff(j * dt, x)
                        total = np.where(payoff > q + gain, payoff, total)
                q_guess, z_guess = fits[i + 1](start)
                z_guess = np.clip(z_guess, -limit, limit)
            if not variance_reduction:
                q_guess, z_guess = np.zeros(count), np.zeros((count, d))
            rest = weights * (total - q_guess - (z_guess * increments[:, 0]).sum(axis=1))
            return start, q_guess + rest, z_guess + rest[:, None] * increments[:, 0] / dt

        def fit_step(i):
            q_basis, samples, z_basis, z_samples = plan(i)
            u, for_q, for_z = responses(i, 0, samples)
            v = u
            if z_samples:
                v, _, for_z = responses(i, 1, z_samples)
            centre, needed = self.start + self.drift * i * dt, 5 * (1 + d * variance_reduction)
            columns = [q_basis.fit(centre, u, for_q, 5, variance_reduction)]
            columns += [
                z_basis.fit(centre, v, column, needed, variance_reduction) for column in for_z.T
            ]
            if bounds:
                limit = bounds[0] + (self.horizon - (i + 1) * dt) * bounds[1]
                ranges = [(-limit, limit)] + [(-limit / dt, limit / dt)] * d
            else:
                ranges = [data_clamp(column) for column in (for_q, *for_z.T)]

            def evaluate(points):
                values = [
                    np.clip(f(points), *ends) for f, ends in zip(columns, ranges, strict=True)
                ]
                return values[0], np.column_stack(values[1:])

            return evaluate

        for i in reversed(range(steps)):
            fits[i] = fit_step(i)
        return fits
