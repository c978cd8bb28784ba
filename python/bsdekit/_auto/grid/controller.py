"""The loop that refines a grid until the tolerance is met, or cannot be."""

import math

import numpy as np

from ..._grid import GridEngine
from ..._runtime.errors import DivergenceError, NonFiniteError, without_scheme_advice
from ..._runtime.limits import available_memory
from ..._runtime.progress import OutOfTimeError
from ..._runtime.types import Array
from ..status import Outcome, Tolerance
from .domain import Domain, Width
from .errors import Measurement, confirmed, measure
from .verdict import Shares, conclude, obstacle, outranks, without_error_bar

# A refinement aims at this share of the tolerance, so that it seldom needs another.
_AIM = 0.65
# It multiplies a resolution by at least and at most these, as orders are not yet known well.
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 4.0
# A grid that blows up is refined so many times, and the domain doubles so many times, at most.
_MOST_RETRIES = 4
# Once y0 is good enough, y around x0 is improved while a round takes at most so many node-steps.
_SPARE_WORK = 2e6
# A grid of more bytes takes minutes, and seconds just to allocate, in which it cannot be stopped.
_MOST_MEMORY = 2**32


class TooSlowError(Exception):
    """The grid is forecast to take more work or time than another method would."""


def _growths(found: Measurement, shares: Array) -> Array:
    """Return the factor for each resolution that would bring the sum of the shares to the aim.

    The directions with a small share keep it, and the others divide the rest equally.
    """
    worst = shares[:-1].max(axis=1)
    left = _AIM - np.concatenate([[0], np.cumsum(np.sort(worst))[:-1]])
    target = (left / np.arange(len(worst), 0, -1)).max()
    component = shares[:-1].argmax(axis=1) % found.table.shape[1]
    orders = np.maximum(found.orders[np.arange(len(worst)), component], 2)
    growths = np.clip((worst / target) ** (1 / orders), _LEAST_GROWTH, 1e3)
    return np.where(worst > target, growths, 1)


class _Controller:
    """`best` is the measurement with the least error so far."""

    def __init__(self, engine: GridEngine, tolerance: Tolerance, allowance: float | None) -> None:
        self._engine = engine
        self._tolerance = tolerance
        self._allowance = allowance
        self.domain = Domain(engine, tolerance)
        self._directions = self.domain.directions()
        self._first = np.array([own.first if own else 1 for own in self._directions], float)
        self._time_order = next(filter(None, self._directions)).highest_order
        self.names = [own.name if own else "" for own in self._directions] + ["the domain's width"]
        self.best: Measurement | None = None

    def converge(self) -> str | None:
        """Refine until the tolerance is met, or else return a clause that says why it stopped."""
        resolutions, progress, widenings = self._first, self._engine.progress, 0
        last: Measurement | None = None
        # In three or four dimensions, too fine a grid costs far more than another round.
        dimension = self._engine.equation.process.dimension
        most_growths = np.full(len(resolutions), _MOST_GROWTH)
        most_growths[1:-1] **= 1 if dimension <= 2 else 1 / dimension
        while True:
            start = progress.seconds
            resolutions, found = self._measure(resolutions)
            last = confirmed(found, last, self._time_order) if last else found
            progress.note = f"y0 = {last.table[0, 0]:.6g} ± {last.error[0, 0]:.2g}"
            if self.best is None:
                self._compare_callbacks(last)
            if self.best is None or not outranks(self.best, last, self._tolerance):
                self.best = last
            shares = Shares.of(last, self._tolerance)
            if shares.excess <= 1 and shares.has_shape:
                return None
            if shares.has_shape and (reason := obstacle(last, self._tolerance)):
                return reason
            work = self._work(resolutions)
            pace = (progress.seconds - start) / work
            growths = _growths(last, shares.needed if shares.excess > 1 else shares.wanted)
            if shares.excess <= 1 and work * growths.prod() > _SPARE_WORK:
                return None
            if shares.excess > 1:
                # The growths assume the low orders of coarse grids, and finer ones do better.
                self._require_prospects(last, work * growths.prod() ** (2 / 3), pace)
            # Coarse grids spread the solution too far, so the width waits for the other errors.
            width, rest = shares.needed[-1], shares.needed[:-1].sum(axis=0)
            if (width > np.maximum(1 - _AIM, rest / 2)).any():
                if (widenings := widenings + 1) > _MOST_RETRIES:
                    return "no domain is wide enough"
                resolutions = self.domain.widen(resolutions)
            elif (growths == 1).all():
                growths = _growths(last, shares.needed / _AIM)
            resolutions = self._affordable(resolutions, np.minimum(growths, most_growths), pace)

    def _work(self, resolutions: Array) -> float:
        """Return the node-steps of a round, which takes about three times its finest run.

        Some thirty points of a jump cost as much as a step, and so does half a date.
        """
        grid, equation = self.domain.grid(resolutions), self._engine.equation
        steps = grid.steps * (1 + grid.jump_points(equation) / 30) + 2 * len(grid.counts)
        return 3 * grid.size * equation.terminal.width * steps

    def _require_prospects(self, last: Measurement, work: float, pace: float) -> None:
        """Raise TooSlowError if this forecast of the work leaves Monte Carlo the better prospects.

        That needs the grid to be too slow for max_time, and no better than samples could be.
        """
        if self._allowance is None:
            return
        seconds, max_time = self._engine.progress.seconds, self._tolerance.max_time
        is_rough = np.any(last.error[0] > 1e-3 * np.abs(last.table[0]))
        is_late = seconds > max_time / 8 and seconds + pace * work > max_time
        if work > self._allowance or (is_rough and is_late):
            raise TooSlowError

    def _rounded(self, resolutions: Array) -> Array:
        whole = [bool(own and own.is_whole) for own in self._directions]
        return np.where(whole, np.ceil(resolutions), resolutions)

    def _measure(self, resolutions: Array) -> tuple[Array, Measurement]:
        """Measure a grid, or a finer one if long steps or wide cells make it blow up."""
        failures = 0
        while True:
            if self.best is None and self._work(resolutions) > (self._allowance or math.inf):
                raise TooSlowError
            try:
                return resolutions, measure(
                    self._engine, self.domain, self._directions, resolutions
                )
            except (DivergenceError, NonFiniteError) as error:
                is_curable = isinstance(error, DivergenceError) or error.name.endswith("driver")
                if not is_curable or (failures := failures + 1) > _MOST_RETRIES:
                    raise
                # A driver may amplify the slightest undershoot, however fine the grid is.
                self.domain.monotone |= failures > 1
                growths = [_MOST_GROWTH, *[1.5] * (len(resolutions) - 2), 1]
                resolutions = self._rounded(resolutions * growths)
            finally:
                self._engine.cancel()

    def _compare_callbacks(self, found: Measurement) -> None:
        """Try the compiled callbacks on the likely states, and on the widest domain."""
        wide = self.domain.grid(self._first, Width.WIDE)
        states = np.vstack([found.surface.grid.sample(61, 0.5), wide.sample(61)])
        self._engine.pde.compare(states, found.surface.at(0.0, states))

    def _affordable(self, resolutions: Array, growths: Array, pace: float) -> Array:
        """Return the refined resolutions, with as much of the growth as time and memory allow."""
        left = self._tolerance.max_time - self._engine.progress.seconds
        for power in (1, 0.75, 0.5, 0.25):
            finer = self._rounded(resolutions * growths**power)
            memory = self.domain.grid(finer).cost(self._engine.equation).memory
            fits = memory < 2**26 or memory < min(available_memory() / 2, _MOST_MEMORY)
            if fits and pace * self._work(finer) < left:
                return finer
        raise OutOfTimeError if fits else MemoryError


def solve_on_grids(
    engine: GridEngine, tolerance: Tolerance, allowance: float | None
) -> tuple[Outcome, bool]:
    """Return the best result, and whether another method should have the time that is left.

    `allowance` is the work, in node-steps, beyond which that method is faster, or None if there is
    no other. If there is one, a failure before the grid has an error bar is raised.
    """
    progress, controller, may_try_other = engine.progress, None, True
    progress.deadline = math.inf if allowance is None else tolerance.deadline
    out_of_time = f"max_time = {tolerance.max_time:g} s does not allow more"
    try:
        controller = _Controller(engine, tolerance, allowance)
        progress.deadline = tolerance.deadline
        reason, may_try_other = controller.converge(), False
    except OutOfTimeError:
        # With callbacks in Python, even the roughest grid calls them too often.
        is_slow = allowance is not None and bool(engine.pde.compiler.fallbacks)
        if controller is None or (controller.best is None and is_slow):
            raise
        reason, may_try_other = out_of_time, False
    except (MemoryError, DivergenceError, NonFiniteError, TooSlowError) as failure:
        if controller is None or controller.best is None:
            raise
        failed = f"a finer grid failed: {without_scheme_advice(failure)}"
        reason = out_of_time if isinstance(failure, TooSlowError) else failed
    finally:
        progress.deadline = math.inf
    if controller.best is None:
        rough = engine.start(controller.domain.roughest_grid(), whole=True)()
        return without_error_bar(rough, out_of_time), False
    return conclude(controller.best, tolerance, controller.names, reason), may_try_other
