"""Says what the forward pass has found."""

import math
from typing import Any

import numpy as np

from ..._recursion import Run
from ..._recursion.forward_pass import Results
from ..._runtime.arrays import Component, part
from .. import tuning
from ..extrapolation import mean_error
from ..terminal_control import TerminalMean
from .passes import Passes
from .tails import Tail


class Check:
    """One component of Y0, from `passes`.

    `value` is within `noise` of a number that differs from Y0 by its time step and by
    `second_order`. If paths can stop, that number is a lower bound, and `duality_gap` leads to an
    upper one. The passes go into the `tails` with more than a `heavy` mass.
    """

    def __init__(
        self,
        passes: Passes,
        component: Component,
        tails: list[Tail],
        heavy: float,
        mean: TerminalMean | None,
    ) -> None:
        self.passes = passes
        self._component = component
        self.tails = [tail for tail in tails if tail.mass > heavy]
        self.light_tails = max((tail.mass for tail in tails if tail.mass <= heavy), default=0.0)
        self.unreached_tails = max((tail.unreached for tail in tails), default=0.0)
        horizon = passes.runs[0].grid.equation.horizon
        uneven = any(tail.rate or tail.horizon < horizon for tail in self.tails)
        self._mean = None if uneven else mean
        if self._mean and self.tails:
            root, shares = math.sqrt(horizon), tuning.TAIL_SHARES
            self._mean.reach(
                np.array([s * root * t.final_drift for t in self.tails for s in shares])
            )
        self.paths, self._was_sharp = 0, False
        self._plain_noise = self._least_noise = 0.0
        self.value = self.noise = math.nan
        self.mean_noise = self.euler_correction = 0.0
        self._coarser: Check | None = None

    def _own(self, values: Any) -> Any:
        return part(values, self._component)

    @property
    def euler_error(self) -> float:
        return tuning.EULER_SHARE * abs(self.euler_correction)

    @property
    def unexplained(self) -> float:
        return float(self._own(self.passes.unexplained))

    @property
    def second_order(self) -> float:
        return float(self._own(self.passes.second_order.size))

    @property
    def likely_bias(self) -> float:
        return float(self._own(self.passes.second_order.likely))

    @property
    def replicate_variance(self) -> float:
        return float(self._own(self.passes.replicate_variance))

    @property
    def duality_gap(self) -> list[float]:
        """With its noise."""
        return list(map(float, self._own(self.passes.duality_gap)))

    def extend(self, paths: int, goal: float) -> None:
        """To at least so many paths. E ξ is a control variate if the noise is then above `goal`."""
        passes = self.passes
        passes.extend(paths)
        if passes.paths > self.paths:
            before = self.paths * (passes.is_sharp == self._was_sharp)
            self.paths, self._was_sharp = passes.paths, passes.is_sharp
            self._least_noise = self._plain_noise * (before / self.paths) ** tuning.FASTEST_ORDER
        table = self._own(passes.table)
        means, (vv, vu, uu) = Results(*table[:-3]), table[-3:].mean(axis=1)
        values = means.corrected
        self._plain_noise = mean_error(values)
        self.value, self.mean_noise = float(values.mean()), 0.0
        self.noise = max(self._plain_noise, self._least_noise)
        self.euler_correction = float(means.process_change.mean())
        if (
            self._mean
            and passes.drift_square < tuning.MOST_DRIFT_SQUARE
            and self.noise > goal
            and vu * vu > tuning.WORTHWHILE_CONTROL * vv * uu
        ):
            self._mean.extend(tuning.FEWEST_BATCHES)
            controlled = values - vu / uu * (means.terminal - self._mean.value)
            # What helps a path need not help a batch, whose paths' errors cancel anyway.
            if (noise := mean_error(controlled)) < tuning.HELPFUL * self.noise:
                self.value, self.noise = float(controlled.mean()), noise
                self.mean_noise = abs(vu / uu) * self._mean.error

    def coarser(self, runs: list[Run], paths: int) -> "Check":
        """The check of the next coarser level."""
        if self._coarser is None:
            passes = self.passes.coarser(runs)
            self._coarser = Check(passes, self._component, self.tails, 0, self._mean)
        self._coarser.extend(paths, 0 if self.mean_noise else math.inf)
        return self._coarser
