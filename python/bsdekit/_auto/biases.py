"""The biases that replicates share, from runs with a poorer basis and with fewer samples.

`runs(count)` gives the values of so many such runs. `before` is the estimate with half the steps
and all else equal, if there is one. Either bias grows at most like the steps, and needs no new runs
if it is negligible even so.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import DivergenceError, NonFiniteError
from .._types import Array

NEGLIGIBLE = 0.2  # of the tolerance, or of the error if that is larger

Runs = Callable[[int], Array]


class Budget(NamedTuple):
    """At each point, the tolerance and the error apart from these biases."""

    allowed: Array
    spent: Array

    @property
    def negligible(self) -> Array:
        return np.asarray(NEGLIGIBLE * np.maximum(self.allowed, self.spent) + 1e-300)

    @property
    def harmless(self) -> Array:
        """Up to this a rough estimate does, as the round fails anyway or passes in spite of it."""
        left = self.allowed - self.spent
        return np.where(left < 0, 2 * self.negligible, np.maximum(self.negligible, 0.7 * left))


def basis_error(
    runs: Runs, richer: Array, share: float, budget: Budget, before: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    """With its standard error. Two pairs of runs do if they differ by little."""
    if before is not None and (2 * (before[0] + before[1]) <= NEGLIGIBLE * budget.allowed).all():
        return 2 * before[0], 2 * before[1]
    for count in (2, len(richer)):
        changes = share * (richer[:count] - runs(count))
        if np.mean(np.abs(changes) / budget.negligible) <= 1:
            break
    return np.abs(changes.mean(axis=0)), changes.std(axis=0, ddof=1) / math.sqrt(count)


def _by_thinning(runs: Runs, full: Array, negligible: Array) -> Array:
    """A quarter of the samples add three times the bias.

    Thinned runs are far noisier, so more are made while the estimate matters and may be chance.
    """
    for count in (2, 4, 8):
        try:
            values = runs(count)
        except (DivergenceError, NonFiniteError):
            return np.asarray(2 * full.std(axis=0))
        noise = np.sqrt(values.var(axis=0, ddof=1) / count + full.var(axis=0, ddof=1) / len(full))
        change = np.abs(np.median(values, axis=0) - full.mean(axis=0))
        bias = np.maximum(change - (count > 2) * noise / 2, 0) / 3
        if np.mean(1.5 * bias / negligible) <= 1 or (count > 2 and change[0] > 5 * noise[0]):
            break
    return np.asarray(bias)


def sample_bias(
    runs: Runs, full: Array, pooled: bool, budget: Budget, before: Array | None
) -> Array:
    """That of the values `full`, from their finite samples."""
    if before is not None and (3 * before <= NEGLIGIBLE * budget.allowed).all():
        bias = 2 * before
    else:
        # A thinned pool is so noisy that many rounds would otherwise take all eight runs.
        bias = _by_thinning(runs, full, budget.harmless if pooled else budget.negligible)
    # A pool's bias comes from the same few outer points as its noise, and may change its sign
    # between a quarter of the samples and all of them.
    return np.maximum(bias, full.std(axis=0, ddof=1) / 2) if pooled else bias
