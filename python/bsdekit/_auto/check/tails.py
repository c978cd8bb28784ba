"""Finds the directions in which ξ, the driver or a payoff matter further out than samples go."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ..._model import SOBOL, GridProblem
from ..._runtime.errors import warn
from ..._runtime.native import core
from ..._runtime.progress import OutOfTimeError
from ..._runtime.types import Array
from .. import tuning
from ..stiffness import drift_rate
from .rare import Region, rare_region
from .stakes import grows_unevenly, stakes

T = TypeVar("T")


class Tail(NamedTuple):
    """A drift of the Brownian motion that takes it there, and about how much of y0 lies there.

    The drift ends at `horizon`. It fades at `rate` before, as a process that reverts forgets.
    `unreached` is what the check will miss there: a region that no one drift leads to, or the
    weight that a nonlinear driver gives to what no fit foresees.
    """

    final_drift: Array
    rate: float
    horizon: float
    mass: float
    unreached: float

    def times(self, unit: float) -> "Tail":
        return self._replace(mass=unit * self.mass, unreached=unit * self.unreached)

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


def _explore(grid: GridProblem, shares: Array, y0: float) -> tuple[Array, Region | None]:
    """The first axes, where a wide sample finds the highest and the lowest values, and the region
    in which they are out of all proportion to a plain sample's.
    """
    noises = grid.process.noise_dimension
    found, region = list(np.eye(noises)[: tuning.MOST_TAIL_AXES]), None

    def met(ends: Array) -> Array:
        table = np.array([stake for _, stake in stakes(grid, shares, ends, y0)])
        return np.where(np.isfinite(table), table, 0).reshape(-1, len(ends))

    if noises > 1:
        normals = core.Stream(SOBOL, 0, 0, 0, noises).normals(tuning.FEW_STATES, noises)
        wide = tuning.TAIL_STRETCH * normals
        plain, far = np.hsplit(met(np.vstack([normals, wide])), 2)
        for stake in far:
            ranks = np.argsort(stake)
            usual = stake[ranks[len(ranks) // 2]]
            for rows in (ranks[: tuning.TAIL_ELITE], ranks[-tuning.TAIL_ELITE :]):
                if len(rows := rows[stake[rows] != usual]):
                    found += [normals[rows].mean(axis=0)]
        found += [np.ones(noises), *(normals[: tuning.MOST_TAIL_AXES] if noises <= 3 else ())]
        middle = np.median(plain, axis=1, keepdims=True)
        least = tuning.SURPRISE * np.abs(plain - middle).max(initial=0) + 1e-6 * abs(y0)

        def size(table: Array) -> Array:
            rises = np.abs(table - middle).max(axis=0, initial=0)
            return np.where(rises > least, rises, 0)

        if region := rare_region(lambda ends: size(met(ends)), wide, size(far)):
            found += [region.points.mean(axis=0)]
    table = np.array(found)
    table /= np.linalg.norm(table, axis=1, keepdims=True)
    return np.vstack([table, -table]), region


def _density(deviations: Array) -> Array:
    return np.exp(-(deviations**2) / 2) / math.sqrt(2 * math.pi)


def _exponents(grid: GridProblem, directions: Array, rises: Array, out: Array, y0: float) -> Array:
    """The logarithm of the weight that a driver which is convex in z gives to a rise in y, so many
    standard deviations out. For f = γ|z|²/2 it is γ times the rise.
    """
    equation, root = grid.equation, math.sqrt(grid.equation.horizon)
    assert equation.driver is not None
    z, t = (rises / out)[:, None] * directions / root, grid.times[grid.steps // 2]
    x, y = np.tile(grid.states(grid.steps // 2, 1), (len(z), 1)), np.full(len(z), y0)
    near, far = (
        (equation.driver(t, x, y, k * z) + equation.driver(t, x, y, -k * z))[:, 0] / 2
        for k in (0.5, 1.5)
    )
    exponents = (far - near) * equation.horizon * out**2 / rises
    return np.clip(np.nan_to_num(exponents, posinf=0), 0, 300)


def _pulled(grid: GridProblem, directions: Array, rises: Array, out: Array, y0: float) -> Array:
    """For each ray, what that weight adds to y0 from rises that no fit foresees.

    The check follows the driver's slope at the fit, but a fit that misses the rise has none.
    """
    seen = int(np.searchsorted(out, tuning.SAMPLED_DEVIATIONS, "right"))
    pulled, half = np.zeros(len(rises)), (seen - 1) // 3
    if grid.equation.driver is None or seen == len(out) or not half:
        return pulled
    # A fit may go on as a line or a parabola, or stay in the range that it has seen.
    first, second, last = (rises[:, seen - 1 - k * half, None] for k in (2, 1, 0))
    beyond = (np.arange(len(out)) - seen + 1) / half
    line = last + beyond * (last - second)
    bent = line + beyond * (beyond + 1) / 2 * (last - 2 * second + first)
    signs = np.sign(rises)
    low, high = (extreme(rises[:, :seen], axis=1, keepdims=True) for extreme in (np.min, np.max))
    foreseen = np.maximum(np.where(signs > 0, high, -low), np.maximum(signs * line, signs * bent))
    ray, k = np.nonzero((beyond > 0) & (np.abs(rises) > tuning.UNFORESEEN * foreseen))
    if not len(ray):
        return pulled
    sizes = np.abs(rises[ray, k])
    exponents = _exponents(grid, directions[ray], rises[ray, k], out[k], y0) + 1e-300
    known = exponents * foreseen[ray, k] / sizes
    gains = (np.expm1(exponents) - exponents - np.expm1(known) + known) * _density(out[k]) * out[1]
    aversions, totals = np.zeros((2, len(rises))) + 1e-300
    np.maximum.at(aversions, ray, exponents / sizes)
    np.add.at(totals, ray, gains)
    return np.where(totals > 1e-200, np.log1p(totals) / aversions, pulled)


def _along_rays(
    grid: GridProblem, rate: float, steps: int, reach: float, y0: float, lean: float
) -> Iterator[Tail]:
    shares, final_drift = _profile(grid, rate, steps)
    directions, region = _explore(grid, shares, y0)
    radii = np.arange(0, reach, tuning.TAIL_SPACING)
    ends = (radii[None, :, None] * directions[:, None]).reshape(-1, directions.shape[1])
    masses = np.zeros((len(directions), len(radii)))
    unreached = np.zeros(len(directions))
    for share, stake in stakes(grid, shares, ends, y0, growth=rate < 0):
        table, out = stake.reshape(masses.shape), share * radii
        # Where a function is not finite, its domain has ended.
        rises = np.nan_to_num(table - table[:, :1], posinf=0, neginf=0)
        far, width = out > tuning.SAMPLED_DEVIATIONS, share * tuning.TAIL_SPACING
        masses += np.abs(rises) * _density(np.maximum(out - lean * share, 0)) * width * far
        unreached += _pulled(grid, directions, rises, out, y0)
    totals = masses.sum(axis=1)
    if region is not None:
        # Paths that are sent along the heaviest ray cover the part of the region around it.
        heaviest = int(totals.argmax())
        along = np.einsum("ni,i->n", region.points, directions[heaviest])
        covered = np.mean(along > tuning.COVERED_DEVIATIONS) * (totals[heaviest] > 0)
        unreached[heaviest] += region.mass * (1 - covered)
        totals[heaviest] = max(totals[heaviest], region.mass * covered, 1e-300)
    for k in np.flatnonzero(totals > 0):
        mass, total = masses[k], float(totals[k])
        radius = float(np.average(radii, weights=mass)) if mass.any() else reach
        endless = reach == tuning.TAIL_REACHES[0] and mass[-1] > mass[-2] > total / len(radii)
        yield Tail(
            radius * final_drift * directions[k],
            rate,
            grid.times[steps],
            math.inf if endless and grid.process.steps_exactly else total,
            tuning.UNREACHED_DOUBT * float(unreached[k]),
        )


def _ends(grid: GridProblem, dates: tuple[float, ...]) -> list[int]:
    """The steps at which rays end. What a callback does up to a date may be over by the horizon."""
    if grid.equation.driver is None and not (
        grid.equation.can_stop or grid.equation.is_interrupted
    ):
        return [grid.steps]
    # Later dates have nearly the horizon's spread.
    early = [date for date in dates if date < tuning.EARLY_DATES * grid.times[-1]]
    some = early[:: -(-len(early) // tuning.MOST_TAIL_DATES) or 1]
    return [grid.steps, *np.searchsorted(grid.times, some).tolist()]


def find_tails(
    grid: GridProblem, dates: tuple[float, ...], y0: float, lean: float = 0.0
) -> list[Tail]:
    """The heaviest first, in different directions. Raises if not even the nearest can be seen.

    The driver may move the law by `lean` deviations in a way that the check's paths do not follow.
    """
    step = grid.steps // 2
    duration = grid.times[step + 1] - grid.times[step]
    rate = drift_rate(grid.process, grid.times[step], grid.states(step), duration)
    rates = [0.0, rate] if rate * grid.times[-1] > 1 else [0.0]
    # A path that leaves early has longer to grow.
    rates += [-tuning.EARLY_RATE / grid.times[-1]] * grows_unevenly(grid, y0)
    rays = list(itertools.product(rates, _ends(grid, dates)))
    for reach in tuning.TAIL_REACHES:
        try:
            found = [tail for r, end in rays for tail in _along_rays(grid, r, end, reach, y0, lean)]
            break
        except OutOfTimeError:
            raise
        except Exception:
            # A callback that raises out there has no more domain, and can add nothing to y0.
            if reach == tuning.TAIL_REACHES[-1]:
                raise
    kept: list[Tail] = []
    for tail in sorted(found, key=lambda tail: -tail.mass - tail.unreached):
        own = tail.final_drift / np.linalg.norm(tail.final_drift)
        others = (other.final_drift / np.linalg.norm(other.final_drift) for other in kept)
        if all(np.sum(own * other) < tuning.SAME_DIRECTION for other in others):
            kept.append(tail)
    return kept[: tuning.MOST_TAILS]


def examined(search: Callable[[], T]) -> T | None:
    """A search that fails says so."""
    try:
        with np.errstate(all="ignore"):
            return search()
    except OutOfTimeError:
        raise
    except Exception as error:
        warn(f"the tails were not examined ({error!r}), so the error bar may miss them")
        return None
