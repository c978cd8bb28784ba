"""The forward pass's own value, and its errors."""

import math
from collections.abc import Iterator

from .. import tuning
from ..budget import Budget, Kind, Refinement, Term
from ..check import Check


def _coarser(budget: Budget, check: Check) -> Check:
    # After steps that match moments the time step's error is small, and a rough look at it does.
    paths = check.paths // (1 + budget.evidence.equation.process.matches_moments)
    return check.coarser(budget.evidence.levels[-2], paths)


def _remainder(change: float, before: float, noise: float) -> float:
    """What is left of a series after these two terms, at first order or as slow as they show."""
    wide = noise / tuning.CONFIRMING_SHARE
    ratio = (abs(before) + wide) / (abs(change) - wide) if abs(change) > wide else 2
    ratio = min(max(ratio, tuning.SLOWEST_RATIO), 2) if before * change > 0 else 2
    return tuning.SAFETY * max(abs(change) - noise / 2, 0) / (ratio - 1)


def _time_error(budget: Budget, check: Check) -> tuple[float, float]:
    """And its noise. The pass is of second order, unless a diffusion or a driver is rough."""
    exact, coarser = budget.evidence.equation.process.steps_exactly, _coarser(budget, check)
    change = coarser.value - check.value
    noise = math.hypot(check.noise, coarser.noise) * tuning.CONFIRMING_SHARE
    if budget.evidence.replicates.rough_walls:
        return tuning.SAFETY * (abs(change) + noise) / (tuning.SLOWEST_RATIO - 1), noise
    size = tuning.SECOND_ORDER_SHARE * max(abs(change) - noise, 0)
    if exact and size <= tuning.NEGLIGIBLE * budget.allowed:
        return size / tuning.SECOND_ORDER_SHARE, noise  # Its order is not worth a third check.
    before = coarser.coarser(budget.evidence.levels[-3], coarser.paths).value - coarser.value
    low, high = tuning.SECOND_ORDER_RATIOS
    if exact:
        slow = 0 < before / change < low
        return _remainder(change, before, noise) if slow else size, noise
    clear = low * change**2 < before * change < high * change**2
    if clear and not check.passes.runs[0].grid.steps_by_euler:
        return size, noise
    size = _remainder(change, before, noise)
    if not clear:
        # Without a clear order, one change may be small by accident.
        size, noise = max(size, (abs(before) - noise) / low), 2 * noise
    # The correction of Euler's step has little noise, and shows how far it is from first order.
    bend = (
        coarser.euler_correction * coarser.passes.steps / check.passes.steps
        - check.euler_correction
    )
    return max(size, tuning.EULER_BEND * abs(bend) - noise / 2), noise


def time_step(budget: Budget, check: Check) -> Term:
    """From the checks of coarser levels."""
    equation, size, noise = budget.evidence.equation, 0.0, 0.0
    if not (equation.process.steps_exactly and equation.driver is None):
        size, noise = _time_error(budget, check)
    return Term("time-step error of the check", size, Refinement.STEPS, noise / 3, of_check=True)


def _own_time_step(budget: Budget, check: Check) -> Term:
    """At the edge of a domain the pass is of first order, and most of that error is taken off."""
    term, evidence = time_step(budget, check), budget.evidence
    if not evidence.equation.process.fences or evidence.replicates.rough_walls:
        return term
    coarser = _coarser(budget, check)
    change = coarser.value - check.value
    before = coarser.coarser(evidence.levels[-3], coarser.paths).value - coarser.value
    error = sorted([0, change, (change + before) / 3])[1]
    taken, left, noise = tuning.EDGE_SHARES
    size = math.hypot(left * (abs(change) + abs(before)) / 3, noise * check.noise)
    return term._replace(size=size, uncertainty=noise * check.noise, shift=-taken * error)


def second_order(budget: Budget, check: Check) -> Term:
    """With the refinement that would make the guide better."""
    complete = budget.evidence.setting.family.is_complete
    refinement, share = Refinement.RESOLUTION if complete else Refinement.FAMILY, 1.0
    if check.second_order > tuning.NEGLIGIBLE * budget.allowed:
        levels = budget.unchecked or budget
        thin = complete and levels.size(Refinement.SAMPLES) > levels.size(Refinement.RESOLUTION)
        if budget.evidence.setting.is_lone:
            # What falls fourfold with the check's own steps is no error of the guide.
            ratio = _coarser(budget, check).unexplained / check.unexplained
            share = min(max((4 - ratio) / 3, tuning.LEAST_OWN_MISFIT), 1)
            refinement = Refinement.STEPS if tuning.LONE_FALLING * ratio > 1 else refinement
        elif not complete and abs(check.value - levels.value) > levels.error + 2 * check.noise:
            pass  # All levels miss something, which neither samples nor steps will find.
        elif 2 * check.replicate_variance > check.unexplained:
            refinement = Refinement.SAMPLES
        elif check.unexplained < tuning.FALLING * _coarser(budget, check).unexplained:
            refinement = Refinement.STEPS
        elif thin:
            refinement = Refinement.SAMPLES
    # Without levels to compare with, the value moves to the middle of what the bias may be.
    shift = -share * check.likely_bias / 2 if budget.evidence.setting.is_lone else 0.0
    return Term("basis error", share * check.second_order, refinement, shift=shift)


def noise(check: Check) -> Iterator[Term]:
    yield Term("sampling error of the check", check.noise, Refinement.PATHS, kind=Kind.NOISE)
    yield Term("sampling error of E ξ", check.mean_noise, Refinement.BATCHES, kind=Kind.NOISE)


def disagreement(size: float, refinement: Refinement, check: Check) -> Term:
    name = "disagreement with the check"
    return Term(name, size, refinement, check.noise / 2, Kind.FLOOR, of_check=True)


def measure(budget: Budget) -> Iterator[Term]:
    check, evidence = budget.check, budget.evidence
    assert check is not None
    assert budget.unchecked is not None
    gap = check.value - budget.value
    yield Term("correction", 0.0, Refinement.NONE, shift=gap)
    if evidence.equation.can_stop:
        width = sum(check.duality_gap)
        refinement = (
            Refinement.RESOLUTION if evidence.setting.family.is_complete else Refinement.FAMILY
        )
        yield Term("gap between the bounds", width / 2, refinement, shift=width / 2)
    yield from (*noise(check), _own_time_step(budget, check), second_order(budget, check))
    if evidence.setting.family.is_complete:
        # The check may not contradict the levels, except by what lies in the tails. After Euler's
        # steps that is strict, as it removes only as much of their error as its guide resolves.
        room = budget.unchecked.error
        if evidence.equation.process.steps_exactly:
            room = tuning.CONTRADICTION * (room + budget.allowed)
        unseen = tuning.TAIL_DOUBT * sum(tail.mass for tail in check.tails)
        yield disagreement(max(abs(gap) - room - unseen, 0), Refinement.STEPS, check)
