"""Makes the runs of a round, and measures its errors."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from .._errors import DivergenceError, NonFiniteError
from .._run import Run
from .._types import Array
from .anchor import BATCH, FEWEST_BATCHES, Anchor, can_anchor
from .extrapolation import FIRST_ORDER, candidates, presumed_ratio
from .rounds import Round, Tolerance
from .sampler import Sampler, Setting

_Z_SLACK = 30
_NEGLIGIBLE = 0.2  # of the tolerance, or of the error if that is larger


def _basis_error(
    poorer: Callable[[int], Array], middle: Array, share: float, negligible: Array
) -> tuple[Array, Array]:
    """With its standard error. Two pairs of runs do if they differ by little."""
    for count in (2, len(middle)):
        changes = share * (middle[:count] - poorer(count))
        if np.mean(np.abs(changes) / negligible) <= 1:
            break
    return np.abs(changes.mean(axis=0)), changes.std(axis=0, ddof=1) / math.sqrt(count)


def _sample_bias(thinned: Callable[[int], Array], fine: Array, negligible: Array) -> Array:
    """The bias that replicates share. A quarter of the samples add three times as much.

    Thinned runs are far noisier, so more are made while the estimate matters and may be chance.
    """
    for count in (2, 4, 8):
        try:
            values = thinned(count)
        except (DivergenceError, NonFiniteError):
            return np.asarray(2 * fine.std(axis=0))
        noise = np.sqrt(values.var(axis=0, ddof=1) / count + fine.var(axis=0, ddof=1) / len(fine))
        change = np.abs(np.median(values, axis=0) - fine.mean(axis=0))
        bias = np.maximum(change - (count > 2) * noise / 2, 0) / 3
        if np.mean(1.5 * bias / negligible) <= 1 or (count > 2 and change[0] > 5 * noise[0]):
            break
    return np.asarray(bias)


def _carried(
    last: Round | None, setting: Setting, negligible: Array
) -> tuple[tuple[Array, Array] | None, Array | None]:
    """The last round's basis error and sample bias, if only the steps have doubled since.

    Each grows at most like the steps, and needs no new runs if it is negligible even so.
    """
    if last is None or last.setting.with_twice_the_steps() != setting:
        return None, None
    basis, noise, bias = 2 * last.basis, 2 * last.basis_noise, 2 * last.sample_bias
    return (
        (basis, noise) if (basis + noise <= negligible).all() else None,
        bias if (1.5 * bias <= negligible).all() else None,
    )


def _z0_is_unsettled(levels: list[list[Run]], rtol: float) -> bool:
    """y0 can converge sooner than z0 does."""
    before, last = (np.array([run.start.z[0] for run in runs]) for runs in levels[-2:])
    noise = (before.var(axis=0, ddof=1) + last.var(axis=0, ddof=1)).sum() / len(last)
    change = np.square(last.mean(axis=0) - before.mean(axis=0)).sum()
    return bool(change - 2 * noise > (_Z_SLACK * rtol) ** 2 * np.square(last.mean(axis=0)).sum())


def _anchors(sampler: Sampler, setting: Setting, levels: list[list[Run]], allowed: float) -> bool:
    """Whether anchored values are the better ones. If so, it estimates E ξ for them."""

    def noise(value: Callable[[Run], float], count: int = 2) -> float:
        """About what the last levels' noise adds to the error bar."""
        variances = [np.var([value(run) for run in runs], ddof=1) for runs in levels[-count:]]
        return 4 * math.sqrt(np.mean(variances) / setting.replicates)

    y0 = attrgetter("y0")
    plain, run = noise(y0), levels[-1][0]
    if plain <= 2 * _NEGLIGIBLE * allowed or not can_anchor(sampler.engine.problem):
        return False
    anchor = sampler.anchor = sampler.anchor or Anchor(sampler.engine, sampler.seed, run)
    if 1.3 * noise(anchor.value, 3) >= noise(y0, 3):
        return False
    # E ξ sees at least as far into the tails as the last steps did.
    samples = setting.samples * setting.replicates
    anchor.extend(max(FEWEST_BATCHES, setting.batches, 4 * samples // BATCH))
    affordable = max(anchor.batches, 2 * setting.steps * samples // BATCH)
    variance = anchor.error(run) ** 2 * anchor.batches
    if 2 * variance >= affordable * plain**2:
        return False
    goal = max(_NEGLIGIBLE * allowed, noise(anchor.value) / 2, 1e-150)
    anchor.extend(math.ceil(min(variance / goal**2, affordable)))
    return True


def play(sampler: Sampler, setting: Setting, tolerance: Tolerance, last: Round | None) -> Round:
    schemes = sampler.schemes(setting)
    sampler.keep(schemes)
    levels = [sampler.runs(scheme, setting.replicates) for scheme in schemes.levels]
    anchored = _anchors(sampler, setting, levels, tolerance.at(levels[-1][0].y0))
    values_of = partial(sampler.values, anchored=anchored)
    values = [values_of(scheme, setting.replicates) for scheme in schemes.levels]
    ratio = presumed_ratio(values, FIRST_ORDER if last is None else last.ratio)
    limits = candidates(values, ratio, sampler.half_order)
    if _z0_is_unsettled(levels, tolerance.rtol):
        limits = [limit for limit in limits if limit.removes_first_order] or limits

    allowed = np.full(values[-1].shape[1], tolerance.at(float(np.abs(values[-1]).mean())))
    allowed[0] = tolerance.at(float(values[-1][:, 0].mean()))
    least = np.min([limit.error for limit in limits], axis=0)
    negligible = _NEGLIGIBLE * np.maximum(allowed, least) + 1e-300
    share = setting.ladder.remaining_share
    basis, bias = _carried(last, setting, _NEGLIGIBLE * allowed)
    if basis is None:
        basis = _basis_error(partial(values_of, schemes.poorer), values[-2], share, negligible)
    if bias is None:
        bias = _sample_bias(partial(values_of, schemes.thinned), values[-1], negligible)
    if not sampler.engine.problem.forward._exact:
        # A pool's bias comes from the same few outer points as its noise, and may change its sign
        # between a quarter of the samples and all of them.
        bias = np.maximum(bias, values[-1].std(axis=0, ddof=1) / 2)
    error = sampler.anchor.error(levels[-1][0]) if anchored and sampler.anchor else 0.0
    rounds = [
        Round(setting, levels, ratio, limit, *basis, bias, anchored, error) for limit in limits
    ]
    return min(rounds, key=lambda round_: float(round_.errors[0] + round_.errors.mean()))
