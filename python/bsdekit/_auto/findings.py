"""The errors of a round that replicates and refinements cannot show."""

import math
from functools import partial

from .._checks import derived_seed
from .._run import Run
from . import audit
from .between import unseen_in_time
from .ladders import AdditiveLadder
from .rounds import Findings, Round, Tolerance
from .sampler import Sampler
from .tails import spread, unseen_tail

_AUDITED_NUMBERS = 2**22  # of paths times coordinates


def _missed(runs: list[Run], additive: bool, seed: int) -> tuple[float, float, bool]:
    """The variance that the fits leave unexplained, and that which more samples would remove.

    The last item says whether the basis may be incomplete.
    """
    missed, uncertainty, total = audit.unexplained(runs[0], 1024, seed)
    removable = audit.sampling_variance(runs[0], runs[1], 256)
    incomplete = missed + uncertainty - removable > audit.NEGLIGIBLE_VARIANCE * total
    missed = max(missed - uncertainty, 0.0)
    if additive:
        square, uncertainty = audit.accumulated_error(runs[0], 1024, seed)
        # `curvature_bias` takes the variance at that time to be a third of the sum.
        missed = max(missed, 3 * square * (square > 3 * uncertainty))
    return missed, min(removable, missed), incomplete


def examine(round_: Round, sampler: Sampler, tolerance: Tolerance) -> Findings:
    runs, setting = round_.levels[-1], round_.setting
    problem, progress, mesh = sampler.engine.problem, sampler.engine.progress, runs[0].mesh
    seed = derived_seed(sampler.seed, 0, setting.steps, setting.rung, setting.samples)
    samples = setting.samples * setting.replicates
    additive = isinstance(setting.ladder, AdditiveLadder)
    noise = span = shift = doubt = missed = 0.0
    incomplete = False
    if problem.forward.dimension > 1 and (additive or problem.driver is not None):
        missed, removable, incomplete = _missed(runs, additive, seed)
        if bias := 1.5 * audit.curvature_bias(runs[0], missed, 256, seed):
            noise, span = bias * removable / missed, bias * (1 - removable / missed)

    goal = max(tolerance.at(round_.value), float(round_.errors[0])) / 4
    measure = partial(audit.first_order_gap, runs, goal, seed, progress)
    if problem.exercise is not None:
        # The truth lies between the fitted rule's value and the fitted value.
        gap, error = measure(4 * samples, 4 * samples)
        proven = math.copysign(max(abs(gap) - error, 0.0), gap)
        shift = proven / 2
        noise, span = noise + error, span + 0.65 * abs(proven)
    elif not setting.ladder.is_complete and (problem.driver or problem.region):
        usual = most = samples // 4
        if progress.seconds < tolerance.max_time:
            most = max(usual, _AUDITED_NUMBERS // (16 + problem.forward.dimension))
        # A complete basis has the benefit of the doubt, and more paths only if they hint at a gap.
        gap, error = measure(most, most) if incomplete else measure(usual, min(4 * usual, most))
        if abs(gap) > 3 * error:
            span += 1.3 * abs(gap)
        elif incomplete:
            doubt = math.hypot(1.3 * gap, 2 * error)

    return Findings(
        samples=noise + unseen_tail(mesh, samples),
        steps=unseen_in_time(runs[0]),
        span=span,
        # The normal quantiles have single precision.
        precision=3e-7 * spread(round_.levels[0][0].mesh) + 1e-13 * abs(round_.value),
        doubt=doubt,
        missed=missed,
        shift=shift,
        examined=True,
    )
