"""The time of QuantLib's finite differences and of bsdekit, at equal error."""

from collections.abc import Callable
from functools import partial

import QuantLib as ql

import bsdekit as bk
from families.common import TODAY, curve, price, quoted, vanilla
from faults import american_put
from measure import heading, present_unit, row, seconds

HESTON = 0.0175, 1.5768, 0.0398, 0.5751, -0.5711
ERRORS = 1e-3, 1e-4, 1e-5
SIZES = [round(25 * 2 ** (k / 2)) for k in range(20)]
MOST_TIME = 1  # U
Pricer = Callable[[int], float]


def black_scholes_put(exercise: ql.Exercise) -> Pricer:
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, ql.Actual365Fixed())
    process = ql.BlackScholesProcess(quoted(100), curve(0.05), ql.BlackVolTermStructureHandle(flat))
    return lambda size: price(
        100, -1, exercise, ql.FdBlackScholesVanillaEngine(process, size, size)
    )


def heston_call(size: int) -> float:
    """Price with the proportions of the engine's default grid."""
    model = ql.HestonModel(ql.HestonProcess(curve(0), curve(0), quoted(100), *HESTON))
    engine = ql.FdHestonVanillaEngine(model, size, size, size // 2)
    return price(100, 1, ql.EuropeanExercise(TODAY + 365), engine)


def options() -> list[tuple[str, float, bk.Problem, Pricer]]:
    european = bk.Problem(
        forward=bk.GeometricBrownianMotion(100.0, 0.05, 0.2),
        horizon=1,
        terminal=vanilla(100, -1),
        driver=lambda t, x, y, z: -0.05 * y,
    )
    forward = bk.Heston(100, HESTON[0], 0, *HESTON[1:])
    heston = bk.Problem(forward=forward, horizon=1, terminal=vanilla(100, 1))
    at_expiry, any_time = ql.EuropeanExercise(TODAY + 365), ql.AmericanExercise(TODAY, TODAY + 365)
    return [
        ("European put", 5.573526, european, black_scholes_put(at_expiry)),
        ("American put", 6.090371, american_put(100, 1), black_scholes_put(any_time)),
        ("call under Heston", 5.785155, heston, heston_call),
    ]


def refinements(pricer: Pricer, truth: float, u: float) -> list[tuple[float, float]]:
    """Return the relative error and the time in U of ever finer grids, until they take too long."""
    results = []
    for size in SIZES:
        time = seconds(partial(pricer, size), 1) / u
        results.append((abs(pricer(size) / truth - 1), time))
        if time > MOST_TIME or results[-1][0] < min(ERRORS):
            break
    return results


def compare() -> None:
    """QuantLib gets the first grid that meets the error, which only the true value can identify."""
    heading("option", "error asked", "QuantLib, U", "bsdekit, U", "our error", "speed-up")
    for name, truth, problem, pricer in options():
        u = present_unit()
        grids = refinements(pricer, truth, u)
        for asked in ERRORS:
            solve = partial(bk.solve, problem, rtol=asked, threads=2)
            ours, own_error = seconds(solve) / u, abs(solve().y0 / truth - 1)
            met = [time for error, time in grids if error <= asked]
            theirs, bound = (met[0], "") if met else (grids[-1][1], "over ")
            times = f"{bound}{theirs:.2g}", f"{ours:.2g}"
            row([name, f"{asked:g}", *times, f"{own_error:.0e}", f"{bound}{theirs / ours:.2g}"])
