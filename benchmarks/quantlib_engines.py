"""Error and time of QuantLib's engines and of bsdekit, on two options that both can price."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import QuantLib as ql

import bsdekit as bk
from families.common import TODAY, curve, price, quoted, vanilla
from faults import american_put
from measure import heading, present_unit, row

SEEDS = range(1, 11)
HESTON = 0.0175, 1.5768, 0.0398, 0.5751, -0.5711
Pricer = Callable[[int], float]


def ours(problem: bk.Problem, rtol: float) -> Pricer:
    return lambda seed: bk.solve(problem, rtol=rtol, seed=seed, threads=2).y0


def put_pricers() -> dict[str, Pricer]:
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, ql.Actual365Fixed())
    process = ql.BlackScholesProcess(quoted(100), curve(0.05), ql.BlackVolTermStructureHandle(flat))
    value = partial(price, 100, -1, ql.AmericanExercise(TODAY, TODAY + 365))
    paths = {"timeSteps": 50, "antitheticVariate": True, "requiredSamples": 20_000}
    return {
        "Longstaff-Schwartz, 50 steps, 20,000 pairs": lambda seed: value(
            ql.MCAmericanEngine(process, "pseudorandom", seed=seed, **paths)
        ),
        "finite differences, 800 by 800": lambda seed: value(
            ql.FdBlackScholesVanillaEngine(process, 800, 800)
        ),
        **{f"bsdekit at {rtol:g}": ours(american_put(100, 1), rtol) for rtol in (1e-3, 1e-4)},
    }


def heston_pricers() -> dict[str, Pricer]:
    process = ql.HestonProcess(curve(0), curve(0), quoted(100), *HESTON)
    value = partial(price, 100, 1, ql.EuropeanExercise(TODAY + 365))
    forward = bk.Heston(100, HESTON[0], 0, *HESTON[1:])
    problem = bk.Problem(forward=forward, horizon=1, terminal=vanilla(100, 1))
    paths = {"timeSteps": 16, "requiredSamples": 2**16}
    return {
        "Sobol paths, 16 steps of 2¹⁶": lambda seed: value(
            ql.MCEuropeanHestonEngine(process, "lowdiscrepancy", seed=seed, **paths)
        ),
        "finite differences, 50 by 100 by 50": lambda seed: value(
            ql.FdHestonVanillaEngine(ql.HestonModel(process), 50, 100, 50)
        ),
        **{f"bsdekit at {rtol:g}": ours(problem, rtol) for rtol in (3e-3, 1e-3)},
    }


def compare() -> None:
    heading("option", "engine", "RMS error, %", "median time, U")
    for option, truth, pricers in (
        ("American put", 6.090371, put_pricers()),
        ("call under Heston", 5.785155, heston_pricers()),
    ):
        for name, pricer in pricers.items():
            u, errors, times = present_unit(), [], []
            for seed in SEEDS:
                start = time.perf_counter()
                errors.append(pricer(seed) / truth - 1)
                times.append(time.perf_counter() - start)
            row(
                [
                    option,
                    name,
                    f"{100 * np.mean(np.square(errors)) ** 0.5:.2g}",
                    f"{np.median(times) / u:.2g}",
                ]
            )
