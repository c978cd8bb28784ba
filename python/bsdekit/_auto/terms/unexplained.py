"""What every basis of the family misses, from the residuals on fresh paths."""

import math
from collections.abc import Iterator

from ..._recursion import Run
from .. import residuals, tuning
from ..budget import Budget, Refinement, Term

_NAME = "basis error"


def _missed(runs: list[Run], is_global: bool, seed: int) -> tuple[float, float, bool]:
    """The variance that the fits leave unexplained, and that which more samples would remove.

    The last item says whether the basis may be incomplete.
    """
    missed, uncertainty, total = residuals.unexplained(runs[0], tuning.STATES, seed)
    removable = residuals.sampling_variance(runs[0], runs[1], tuning.FEW_STATES)
    incomplete = missed + uncertainty - removable > tuning.NEGLIGIBLE_VARIANCE * total
    missed = max(missed - uncertainty, 0.0)
    if is_global:
        square, uncertainty = residuals.accumulated_error(runs[0], tuning.STATES, seed)
        # `curvature_bias` takes the variance at that time to be a third of the sum.
        missed = max(missed, 3 * square * (square > tuning.GAP_FACT * uncertainty))
    return missed, min(removable, missed), incomplete


def measure_gap(budget: Budget, usual: int, most: int) -> tuple[float, float]:
    """`first_order_gap` of the finest runs, resolved as far as the budget needs."""
    goal = tuning.GAP_RESOLUTION * max(budget.evidence.tolerance.at(budget.value), budget.error)
    progress = budget.evidence.replicates.engine.progress
    return residuals.first_order_gap(budget.finest, goal, budget.seed, progress, usual, most)


def _first_order(budget: Budget, incomplete: bool) -> Iterator[Term]:
    evidence = budget.evidence
    usual = most = evidence.setting.samples * evidence.setting.replicates // 4
    if evidence.replicates.engine.progress.seconds < evidence.tolerance.max_time:
        cost = tuning.PATH_OVERHEAD + evidence.equation.process.dimension
        most = max(usual, tuning.MOST_NUMBERS // cost)
    # A complete basis has the benefit of the doubt, and more paths only if they hint at a gap.
    paths = (most, most) if incomplete else (usual, min(4 * usual, most))
    gap, error = measure_gap(budget, *paths)
    if abs(gap) > tuning.GAP_FACT * error:
        yield Term(_NAME, tuning.SAFETY * abs(gap), Refinement.FAMILY)
    elif incomplete:
        doubt = math.hypot(tuning.SAFETY * gap, 2 * error)
        yield Term(_NAME, doubt, Refinement.FAMILY, is_noise=True)


def measure(budget: Budget) -> Iterator[Term]:
    evidence, runs, seed = budget.evidence, budget.finest, budget.seed
    equation, family = evidence.equation, evidence.setting.family
    incomplete = False
    if equation.process.dimension > 1 and (family.is_global or equation.driver is not None):
        missed, removable, incomplete = _missed(runs, family.is_global, seed)
        evidence.measured["unexplained variance"] = missed
        if bias := residuals.curvature_bias(runs[0], missed, tuning.FEW_STATES, seed):
            bias *= tuning.NOISY_SAFETY
            yield Term("sampling bias", bias * removable / missed, Refinement.SAMPLES)
            yield Term(_NAME, bias * (1 - removable / missed), Refinement.FAMILY)
    # Where paths stop, the gap between the rule and the value holds the first order.
    if not (equation.can_stop or family.is_complete) and (equation.driver or equation.region):
        yield from _first_order(budget, incomplete)
