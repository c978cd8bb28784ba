"""E ξ as a control variate, which takes most of the noise out of y0 if the driver is mild.

Each regression misses the mean of its response a little, and y0 collects those misses. With
weights w that grow like y0's sensitivity, w[j] = w[j - 1] (1 + a[j] Δ), their sum telescopes:

    Σ w[j] E(y[j + 1] - q[j]) = w[N - 1] E ξ - w[0] q[0] + Σ w[j - 1] Δ E(f[j] - a[j] q[j]).

The last terms are small, and the run has averaged them on its own samples. E ξ takes one step to
simulate and is the same for every run. Any slopes a leave the sum's mean at zero.
"""

import math

import numpy as np

from .._bases import LocalPolynomials
from .._model import Equation
from .._recursion import Engine, Run, Scheme
from .._runtime.checks import derived_seed
from .._runtime.types import Array
from . import tuning
from .extrapolation import student_quantile

# Importance sampling would stop this one step at five deviations, and cut off a heavy tail.
_ONE_STEP = Scheme(
    steps=1, basis=LocalPolynomials(0), samples=tuning.BATCH, z_samples=1, variance_reduction=False
)


def is_available(equation: Equation) -> bool:
    process = equation.process
    return process.has_exact_law and process.steps_exactly and equation.is_plain_mean


def _slope(run: Run, step: int) -> float:
    """The mean of ∂f/∂y."""
    slopes = run.driver_slopes(step, run.grid.states(step, tuning.FEW_STATES))
    return float(np.nan_to_num(slopes, posinf=0, neginf=0).mean())


class TerminalControl:
    """`pilot` is any sound run, and gives the slopes."""

    def __init__(self, engine: Engine, seed: int, pilot: Run) -> None:
        self._engine = engine
        self._seed = seed
        steps = [pilot.grid.steps * k // 8 for k in (1, 3, 5, 7)]
        self._slopes = [pilot.grid.times[k] for k in steps], [_slope(pilot, k) for k in steps]
        self._batches: list[float] = []

    @property
    def batches(self) -> int:
        return len(self._batches)

    def extend(self, batches: int) -> None:
        """Estimates E ξ from at least so many batches of samples."""
        while self.batches < batches:
            job = self._engine.job(_ONE_STEP, derived_seed(self._seed, 1, self.batches))
            self._batches.append(self._engine.run(job).estimates[0].means[0])

    def _growth(self, run: Run) -> Array:
        times = run.grid.times
        return np.asarray(1 + np.diff(times) * np.interp(times[:-1], *self._slopes))

    def error(self, run: Run) -> float:
        """A 95% bound on what the estimate of E ξ adds to the value of every run on this grid."""
        deviations = np.subtract(self._batches, np.mean(self._batches))
        size, root = math.hypot(*deviations) / math.sqrt(self.batches - 1), math.sqrt(self.batches)
        # A batch's error comes from its outermost points and is skewed, more so than few batches
        # show. The term for that is Edgeworth's.
        skew = 1 + 2 * abs(np.mean((deviations / (size or 1)) ** 3))
        quantile = student_quantile(self.batches - 1) + tuning.SKEW_ALLOWANCE * skew / root
        return float(abs(self._growth(run).prod()) * quantile * size / root)

    def value(self, run: Run) -> float:
        """A better y0. Before `extend`, it is only right up to a constant for each grid."""
        growth = self._growth(run)
        weights = np.cumprod(growth)
        y, q = np.transpose([estimate.means for estimate in run.estimates])[:, :-1]
        terminal = math.fsum(self._batches) / max(self.batches, 1)
        misses = weights[-1] * terminal - weights[0] * run.start.q[0]
        misses += np.sum(weights[:-1] * (y - growth[1:] * q))
        # Steps from an old checkpoint have no means.
        return run.y0 + float(misses) if math.isfinite(misses) else run.y0
