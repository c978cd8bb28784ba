"""What the forward pass cannot confirm of the limit, where no path stops."""

import math
from collections.abc import Iterator

from .. import tuning
from ..budget import Budget, Kind, Refinement, Term
from . import forward_value


def as_floor(term: Term, share: float) -> Term:
    uncertainty = share * term.uncertainty
    return term._replace(size=share * term.size, uncertainty=uncertainty, kind=Kind.FLOOR)


def doubt(gap: float, budget: Budget) -> Term:
    """A gap that the check's own bias may explain still widens the bar."""
    size = min(gap, tuning.DOUBT * budget.allowed)
    return Term("distance to the check", size, Refinement.NONE, kind=Kind.DOUBT)


def measure(budget: Budget) -> Iterator[Term]:
    check, evidence, equation = budget.check, budget.evidence, budget.evidence.equation
    if check is None or equation.can_stop:
        return
    gap = abs(check.value - budget.value)
    measured = evidence.setting.family.is_complete or equation.is_terminal_mean
    biases = [forward_value.second_order(budget, check)]
    exact = equation.process.steps_exactly
    if not (measured and exact) or gap > max(tuning.HARMLESS * budget.allowed, check.noise):
        biases.append(forward_value.time_step(budget, check))
    bias = sum(float(term.size) for term in biases)
    if measured:
        # The levels have measured their errors, and the check only has to agree. A bias of its own
        # counts as far as it may explain the gap, and is no news if the finest level has one too.
        most = gap / tuning.CONFIRMING_SHARE
        biases[0] = biases[0]._replace(size=min(float(biases[0].size), most))
        known = tuning.KNOWN_BIAS * abs(budget.value - evidence.finest_value) / (bias + 1e-300)
        noise_share = tuning.CONFIRMING_SHARE
        bias_share = noise_share * max(1 - known, 0)
        yield doubt(gap + (0 if exact else float(biases[-1].size)), budget)
        rest = max(gap - tuning.NOISY_SAFETY * bias, 0)
        yield forward_value.disagreement(rest, Refinement.STEPS, check)
    else:
        # No level shows what all of them miss, so the check's whole error counts.
        noise_share = bias_share = 1.0
        # With the floors of the biases, this makes the sum of all three.
        cross = math.prod(float(term.size) for term in biases)
        rest = math.sqrt(gap * (gap + 2 * bias) + 2 * cross)
        yield forward_value.disagreement(rest, Refinement.FAMILY, check)
    yield from (as_floor(term, noise_share) for term in forward_value.noise(check))
    yield from (as_floor(term, bias_share) for term in biases)
