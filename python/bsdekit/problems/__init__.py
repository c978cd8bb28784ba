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
from ._paper import bender_meyer, bender_meyer_scheme
from ._pdes import allen_cahn, hjb, hpw_bounded, logistic

__all__ = [
    "Benchmark",
    "allen_cahn",
    "american_product_put",
    "asian_call",
    "autocallable",
    "bender_meyer",
    "bender_meyer_scheme",
    "bermudan_max_call",
    "callable_bond",
    "committor",
    "cva_spread",
    "default_risk",
    "discrete_barrier_call",
    "dividend_put",
    "double_knock_out",
    "exit_from_ball",
    "funding_call",
    "funding_max_spread",
    "funding_spread",
    "heston_call",
    "hjb",
    "hpw_bounded",
    "logistic",
    "reflecting_box",
    "stiff_spread",
    "two_asset_barrier",
]
