"""Families of ordinary problems with random parameters, each with an independent value.

A family takes a generator and returns the problem, and a function that computes its y0: an array
for a system. `reference_accuracy` bounds the relative error of that value.
"""

from typing import Any

import bsdekit as bk
import measure  # noqa: F401  (it puts the tests on the path)

from .coupled import coupled_control, coupled_scalar
from .dated import asian, dividend_events, funded_note
from .domains import barrier, exit_interval, moving_ellipsoid, reflected_box, reflected_interval
from .drivers import funded_basket, funded_spread, saturating_driver, seasonal_driver, stiff_driver
from .jumps import bates, jump_american, jump_european, jump_utility, state_jumps
from .options import american_call, american_put, bermudan_put, cash_dividends, digital, european
from .processes import (
    cir_bond,
    cir_model,
    fast_reversion,
    heston,
    heston_model,
    local_volatility,
    stepwise_curves,
)
from .products import PRODUCTS
from .systems import cross_gradients, regime_switching, swing

__all__ = ["ALL", "PRODUCTS", "reference_accuracy"]

ALL = [
    *(american_put, american_call, cash_dividends, bermudan_put, european, digital),
    *(stepwise_curves, local_volatility, heston, heston_model, cir_bond, cir_model, fast_reversion),
    *(seasonal_driver, stiff_driver, saturating_driver, funded_spread, funded_basket),
    *(dividend_events, asian, funded_note, barrier, exit_interval, moving_ellipsoid),
    *(reflected_interval, reflected_box),
    *(regime_switching, cross_gradients, swing, coupled_scalar, coupled_control),
    *(jump_european, jump_american, state_jumps, jump_utility, bates),
]


def reference_accuracy(family: Any, problem: bk.Problem) -> float:
    """Return the relative error that is allowed to the reference value of a family's draw."""
    if family is funded_basket and problem.forward.dimension > 4:
        return 5e-6  # These baskets are integrated with Sobol points.
    return 3e-7
