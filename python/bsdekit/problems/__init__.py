"""Reference problems. Each function returns a `Benchmark`, except `bender_meyer_scheme`."""

from ._benchmark import Benchmark
from ._contracts import (
    asian_call,
    autocallable,
    callable_bond,
    discrete_barrier_call,
    dividend_put,
    double_knock_out,
    two_asset_barrier,
)
from ._coupled import burgers, coupled_sine, lq_control
from ._domains import committor, exit_from_ball, reflecting_box
from ._finance import (
    american_product_put,
    bermudan_max_call,
    cva_spread,
    default_risk,
    funding_call,
    funding_max_spread,
    funding_spread,
    heston_call,
    stiff_spread,
)
from ._jumps import entropic_jumps, jump_basket, kou_put, merton_call, merton_put
from ._paper import bender_meyer, bender_meyer_scheme
from ._pdes import allen_cahn, hjb, hpw_bounded, logistic
from ._systems import swing_put, two_components, xva_pair

__all__ = [
    "Benchmark",
    "allen_cahn",
    "american_product_put",
    "asian_call",
    "autocallable",
    "bender_meyer",
    "bender_meyer_scheme",
    "bermudan_max_call",
    "burgers",
    "callable_bond",
    "committor",
    "coupled_sine",
    "cva_spread",
    "default_risk",
    "discrete_barrier_call",
    "dividend_put",
    "double_knock_out",
    "entropic_jumps",
    "exit_from_ball",
    "funding_call",
    "funding_max_spread",
    "funding_spread",
    "heston_call",
    "hjb",
    "hpw_bounded",
    "jump_basket",
    "kou_put",
    "logistic",
    "lq_control",
    "merton_call",
    "merton_put",
    "reflecting_box",
    "stiff_spread",
    "swing_put",
    "two_asset_barrier",
    "two_components",
    "xva_pair",
]
