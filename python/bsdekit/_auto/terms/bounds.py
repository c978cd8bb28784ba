"""Where paths can stop, the forward pass gives a lower and an upper bound."""

from collections.abc import Iterator

from .. import tuning
from ..budget import Budget, Kind, Refinement, Term
from . import forward_value
from .disagreement import as_floor, doubt


def measure(budget: Budget) -> Iterator[Term]:
    check, evidence = budget.check, budget.evidence
    if check is None or not evidence.equation.can_stop:
        return
    always, complete = evidence.equation.can_always_stop, evidence.setting.family.is_complete
    share = tuning.CONFIRMING_SHARE if complete else 1.0
    yield from (as_floor(term, share) for term in forward_value.noise(check))
    yield as_floor(forward_value.second_order(budget, check), share)

    # The guide's rule is that of the finest level, and loses about as much as that does.
    reachable = min(budget.value, evidence.finest_value) if always else budget.value
    slack = check.euler_error + check.noise * tuning.CONFIRMING_SHARE
    loss = max(reachable - check.value - slack, 0)
    # The truth lies between the rule's value and the fitted one.
    size, noise = tuning.SAFETY * loss / 2, check.noise / 4
    yield Term("basis error", size, Refinement.FAMILY, noise, shift=-loss / 2, of_check=True)
    # Either bound may be off by its own time step, so the distance to them only widens the bar.
    outside = max(abs(check.value + gap - budget.value) for gap in (0, check.duality_gap[0]))
    yield doubt(outside * (tuning.BOUNDS_REACH if always else 1), budget)
    size = max(check.value - check.euler_error - budget.value, 0)
    yield forward_value.disagreement(size, Refinement.STEPS, check)

    # The upper bound's error is of first order in the fit's, and so far larger than the value's.
    upper, noise = check.value + check.duality_gap[0], check.noise + check.duality_gap[1]
    size = tuning.DUALITY_SHARE * max(upper - noise / 2 - budget.value, 0)
    refinement = Refinement.STEPS if always and complete else Refinement.FAMILY
    yield Term("gap to the upper bound", size, refinement, kind=Kind.FLOOR)
