"""Makes the runs of a round, and measures its errors."""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from .._run import Run
from .anchor import BATCH, FEWEST_BATCHES, Anchor, can_anchor
from .biases import NEGLIGIBLE, Budget, basis_error, sample_bias
from .extrapolation import FIRST_ORDER, candidates, presumed_ratio
from .rounds import Round, Tolerance
from .sampler import Sampler, Setting

_Z_SLACK = 30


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
    if plain <= 2 * NEGLIGIBLE * allowed or not can_anchor(sampler.engine.problem):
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
    goal = max(NEGLIGIBLE * allowed, noise(anchor.value) / 2, 1e-150)
    anchor.extend(math.ceil(min(variance / goal**2, affordable)))
    return True


def play(sampler: Sampler, setting: Setting, tolerance: Tolerance, last: Round | None) -> Round:
    problem, schemes = sampler.engine.problem, sampler.schemes(setting)
    pooled = not problem.forward._exact
    sampler.keep(schemes)
    levels = [sampler.runs(scheme, setting.replicates) for scheme in schemes.levels]
    anchored = _anchors(sampler, setting, levels, tolerance.at(levels[-1][0].y0))
    values_of = partial(sampler.values, anchored=anchored)
    values = [values_of(scheme, setting.replicates) for scheme in schemes.levels]
    ratio = presumed_ratio(values, FIRST_ORDER if last is None else last.ratio)
    limits = candidates(values, ratio, sampler.half_order, euler=pooled)
    if _z0_is_unsettled(levels, tolerance.rtol):
        limits = [limit for limit in limits if limit.removes_first_order] or limits

    allowed = np.full(values[-1].shape[1], tolerance.at(float(np.abs(values[-1]).mean())))
    allowed[0] = tolerance.at(float(values[-1][:, 0].mean()))
    budget = Budget(allowed, np.min([limit.error for limit in limits], axis=0))
    before = last if last and last.setting.with_twice_the_steps() == setting else None
    # Least squares keep the mean, and without a driver that is all that y0 needs of them.
    basis, noise = np.zeros((2, 1))
    if problem.driver is not None or problem.exercise is not None or problem.region is not None:
        poorer, share = partial(values_of, schemes.poorer), setting.ladder.remaining_share
        known = (before.basis, before.basis_noise) if before else None
        basis, noise = basis_error(poorer, values[-2], share, budget, known)
    thinned = partial(values_of, schemes.thinned)
    bias = sample_bias(thinned, values[-1], pooled, budget, before.sample_bias if before else None)
    error = sampler.anchor.error(levels[-1][0]) if anchored and sampler.anchor else 0.0
    rounds = [
        Round(setting, levels, ratio, limit, basis, noise, bias, anchored, error)
        for limit in limits
    ]
    return min(rounds, key=lambda round_: float(round_.errors[0] + round_.errors.mean()))
