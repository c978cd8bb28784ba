"""Reference problems. Each function returns a `Benchmark`, except `bender_meyer_scheme`."""

from ._benchmark import Benchmark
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
    "bender_meyer",
    "bender_meyer_scheme",
    "bermudan_max_call",
    "cva_spread",
    "default_risk",
    "funding_call",
    "funding_max_spread",
    "funding_spread",
    "heston_call",
    "hjb",
    "hpw_bounded",
    "logistic",
    "stiff_spread",
]
