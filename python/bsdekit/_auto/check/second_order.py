"""What the curvature of drivers, events and a coupled process makes of the errors in a fit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._model import SOBOL
from ..._recursion import Run
from ..._runtime.arrays import finite_or_zero, leading
from ..._runtime.errors import NonFiniteError
from ..._runtime.native import core
from ..._runtime.types import Array
from .. import tuning
from ..residuals import some_steps


def replicate_variance(first: Run, second: Run) -> Array:
    """The part of a fit's squared error that differs between replicates. Samples remove it."""
    grid, total = first.grid, np.zeros(first.grid.equation.shape)
    for step, weight in some_steps(grid):
        x = grid.states(step, tuning.FEW_STATES)
        z, other_z = first.fitted(step, x)[1], second.fitted(step, x)[1]
        duration = grid.times[step + 1] - grid.times[step]
        total += weight * duration * np.mean(((z - other_z) ** 2).sum(axis=-1), axis=0) / 2
    return total


class Bias(NamedTuple):
    """For each component. `likely` is signed, and its parts may cancel. In `size` they do not."""

    size: Array
    likely: Array


def _some_events(run: Run) -> Iterator[tuple[int, int, Array]]:
    """A few steps whose events change the value, how many each stands for, and states before."""
    grid = run.grid
    steps = [step for step, t in enumerate(grid.times[:-1]) if grid.equation.values_at(t)]
    for part in np.array_split(steps, min(len(steps), tuning.CHECKED_STEPS)) if steps else ():
        step = int(part[len(part) // 2])
        yield step, len(part), grid.states(max(step - 1, 0), tuning.FEW_STATES)


def influence(run: Run) -> Array:
    """About how much of an error in each component reaches each other's y0, as (m, m)."""
    grid, count = run.grid, run.grid.equation.columns.q.count
    if count == 1:
        return np.ones((1, 1))

    def measure() -> Array:
        rates = np.zeros((count, count))
        for step, weight in some_steps(grid):
            slopes = finite_or_zero(run.driver_slopes(step, grid.states(step)))
            rates += (
                weight * (grid.times[step + 1] - grid.times[step]) * np.abs(slopes).mean(axis=0)
            )
        for step, weight, x in _some_events(run):
            rule = grid.equation.whole_rule(grid.times[step])
            y = run.at(step, rule.enter(x)).y
            bumps, base = 1e-3 * np.abs(y).mean(axis=0) + 1e-300, rule.settle(x, y)
            rises = [
                np.abs(rule.settle(x, y + bump) - base).mean(axis=0) for bump in np.diag(bumps)
            ]
            rates += weight * np.transpose(rises) / bumps
        # Errors arise at all times, and a component passes on no more than it takes in.
        np.fill_diagonal(rates, 0)
        rates /= 2 * np.maximum(np.abs(np.linalg.eigvals(rates)).max(), 1)
        return np.eye(count) + rates + rates @ rates

    return grid.remember("influence", measure)


def _bends(run: Run, variance: Array) -> Iterator[Array]:
    """Samples of what each function adds, with its share of the time."""
    grid, equation, columns = run.grid, run.grid.equation, run.grid.equation.columns
    count, shape = tuning.FEW_STATES, (tuning.FEW_STATES, *equation.shape)
    normals = core.Stream(SOBOL, 1, 0, 0, columns.all.count).normals(count, columns.all.count)
    errors = np.sqrt(variance / equation.horizon) * normals[:, : columns.q.count].reshape(shape)
    dz = np.sqrt(variance / equation.horizon / equation.process.noise_dimension)[..., None]
    dz = dz * normals[:, columns.z.first :].reshape(*shape, -1)
    for step, weight, x in _some_events(run):
        rule, dy = equation.whole_rule(grid.times[step]), math.sqrt(grid.times[step]) * errors
        _, _, y, z = run.at(step, rule.enter(x))
        down, middle, up = (rule.apply(x, y + sign * dy, z).held for sign in (-1, 0, 1))
        yield weight * ((down + up) / 2 - middle)
    driver, jump_driver, coupled = (
        equation.driver,
        equation.jump_driver,
        equation.process.is_coupled,
    )
    for step, weight in some_steps(grid) if driver or jump_driver or coupled else ():
        t, x = grid.times[step], grid.states(step, count)
        (q, z), dy, duration = (
            run.fitted(step, x),
            math.sqrt(t) * errors,
            weight * (grid.times[step + 1] - t),
        )
        if driver is not None:
            down, middle, up = (driver(t, x, q + k * dy, z + k * dz) for k in (-1, 0, 1))
            yield duration * equation.shaped((down + up) / 2 - middle)
        if jump_driver is not None:
            draws = core.Stream(SOBOL, 2, 0, 0, grid.stepper.draws).normals(
                count, grid.stepper.draws
            )
            rate, dx = grid.stepper.hop(step, x, draws)
            u = run.y(step + 1, x + dx) - run.y(step + 1, x)
            du = np.roll(errors, 1, axis=0) / math.sqrt(max(rate.mean(), 1e-300))
            du = np.clip(du, -np.abs(u).max(axis=0), np.abs(u).max(axis=0))
            down, middle, up = (jump_driver(t, x, q + k * dy, dx, u + k * du) for k in (-1, 0, 1))
            yield duration * equation.shaped(rate[:, None] * ((down + up) / 2 - middle))
        if coupled:
            yield duration * _of_coupling(run, t, x, (q, dy), (z, dz))


def _of_coupling(
    run: Run, t: float, x: Array, y: tuple[Array, Array], z: tuple[Array, Array]
) -> Array:
    """The drift times the gradient acts as a driver. A change of the volatility meets an error in
    the second derivatives, which is about that in z over a standard deviation.
    """
    grid, feed = run.grid, run.grid.feed(run.estimates)
    terms, sigmas = [], []
    for k in (-1, 0, 1):
        values = y[0] + k * y[1], z[0] + k * z[1]
        process = grid.process.fed_by(feed._replace(values=lambda t, x, own=values: own))  # type: ignore[misc]
        try:
            gradient, (rows, matrix) = process.from_z(t, x, values[1])[0], process.sigma(t, x)
        except NonFiniteError:  # The truth cannot lie there.
            return np.zeros_like(y[0])
        terms.append(np.einsum("ni,n...i->n...", process.drift(t, x), gradient))
        sigmas.append(np.linalg.norm(rows * np.sqrt((matrix**2).sum(axis=-1)), axis=1))
    change = np.abs(sigmas[2] - sigmas[0]) / (2 * sigmas[1] + 1e-300)
    bend = np.linalg.norm(z[1], axis=-1) / math.sqrt(grid.equation.horizon)
    return np.asarray((terms[0] + terms[2]) / 2 - terms[1] + leading(change, bend) * bend)


def curvature_bias(run: Run, variance: Array) -> Bias:
    """The bias in y0 from errors in z whose squares integrate to `variance`.

    They are spread evenly over time, and those in y build up from them.
    """
    size, likely = np.zeros(np.shape(variance)), np.zeros(np.shape(variance))
    for sample in _bends(run, np.maximum(variance, 0)) if np.any(variance > 0) else ():
        # Outside a function's domain the truth cannot lie.
        if not len(bent := sample[np.isfinite(sample).reshape(len(sample), -1).all(axis=1)]):
            return Bias(size + math.inf, 0 * likely)
        size += np.abs(bent).mean(axis=0)
        likely -= bent.mean(axis=0)
    return Bias((influence(run) @ size.reshape(-1)).reshape(size.shape), likely)
