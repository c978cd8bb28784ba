"""The bias of finite samples, which replicates share, from runs with fewer samples."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._runtime.errors import DivergenceError, NonFiniteError
from ..._runtime.types import Array
from .. import tuning
from ..budget import Budget, Refinement, Term
from .allowance import Allowance, Runs


def _by_thinning(thinned: Runs, full: Array, negligible: Array) -> Array:
    """Thinned runs are far noisier, so more are made while the estimate matters."""
    for count in (2, 4, 8):
        try:
            values = thinned(count)
        except (DivergenceError, NonFiniteError):
            return np.asarray(2 * full.std(axis=0))
        noise = np.sqrt(values.var(axis=0, ddof=1) / count + full.var(axis=0, ddof=1) / len(full))
        change = np.abs(np.median(values, axis=0) - full.mean(axis=0))
        bias = np.maximum(change - (count > 2) * noise / 2, 0) / (tuning.THINNING - 1)
        clear = count > 2 and change[0] > tuning.CLEAR_BIAS * noise[0]
        if clear or np.mean(tuning.NOISY_SAFETY * bias / negligible) <= 1:
            break
    return np.asarray(bias)


def sample_bias(
    thinned: Runs, full: Array, pooled: bool, allowance: Allowance, before: Array | None
) -> Array:
    """That of the values `full`.

    It grows at most like the steps, so it needs no runs if it was negligible `before` they doubled.
    """
    if before is not None and allowance.ignores(tuning.NOISY_SAFETY * 2 * before):
        bias = 2 * before
    else:
        # A thinned pool is so noisy that many iterations would otherwise take all eight runs.
        bias = _by_thinning(thinned, full, allowance.harmless if pooled else allowance.negligible)
    # A pool's bias comes from the same few outer points as its noise, and may change its sign
    # between the thinned samples and all of them.
    return np.maximum(bias, tuning.POOL_BIAS * full.std(axis=0, ddof=1)) if pooled else bias


def measure(budget: Budget) -> Iterator[Term]:
    evidence = budget.evidence

    def of_finest() -> Array:
        thinned = partial(evidence.values_of, evidence.schemes.thinned)
        pooled = not evidence.equation.process.has_exact_law
        before = evidence.with_half_the_steps.get(__name__)
        return sample_bias(thinned, evidence.values[-1], pooled, Allowance.of(evidence), before)

    factor = math.fsum(weight / 2**k for k, weight in enumerate(budget.limit.weights[::-1]))
    size = factor * evidence.remember(__name__, of_finest)
    yield Term("sampling bias", size, Refinement.SAMPLES)
