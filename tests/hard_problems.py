"""Problems in up to three dimensions that sampling got wrong, refused or was slow on.

Each function returns a problem and its y0. The values come from closed forms, from QuantLib, or
from separate finite-difference and convolution solvers on several grids.
"""

import math

import numpy as np
from scipy import interpolate, special

import bsdekit as bk

ndtr = special.ndtr


def _problem(forward=None, horizon=1, **parts):
    return bk.Problem(forward=forward or bk.BrownianMotion(0), horizon=horizon, **parts)


def _entropic(t, x, y, z):
    return -(z * z).sum(axis=1) / 2


def _discounted(rate):
    return lambda t, x, y, z: -rate * y


def _put(strike):
    return lambda x: np.maximum(strike - x[:, 0], 0)


def _american(forward, horizon, rate, payoff):
    right = bk.Exercise(lambda t, x: payoff(x))
    return _problem(forward, horizon, terminal=payoff, driver=_discounted(rate), exercise=right)


def travelling_front():
    forward = bk.CoupledDiffusion(-0.8, lambda t, x, y, z: y[:, None] - 1, lambda t, x, y: 0.2)
    return _problem(forward, terminal=lambda x: 1 + 2 * (x[:, 0] > 0)), 2.99991


def wall_across_a_clock():
    forward = bk.BrownianMotion([0, 0], [0, 1], [[1], [0]])
    wall = bk.Boundary(lambda t, x: 0.97 - x[:, 1], lambda t, x: x[:, 0] ** 2)
    return _problem(forward, terminal=lambda x: 0, boundary=wall), 0.97


def wall_that_closes_at_once():
    wall = bk.Boundary(lambda t, x: 0.51 - t, lambda t, x: x[:, 0] ** 2)
    return _problem(terminal=lambda x: 0, boundary=wall), 0.51


def two_light_tails():
    height = 5.8e-4 / ndtr(-6.5)
    return _problem(terminal=lambda x: 1 + height * (np.abs(x[:, 0]) > 6.5)), 1.00116


def rare_flag():
    def flag(t, x):
        return np.column_stack([x[:, 0], np.where(x[:, 0] > 4.7 * 0.5**0.5, 1, x[:, 1])])

    problem = _problem(
        bk.BrownianMotion([0, 0], volatility=[[1], [0]]),
        terminal=lambda x: 1 + 1e5 * x[:, 1],
        events=[bk.Event(0.5, state=flag)],
    )
    return problem, 1 + 1e5 * ndtr(-4.7)


def stochastic_local_volatility():
    def drift(t, x):
        return np.column_stack([0.03 * x[:, 0], 0.04 - x[:, 1]])

    def volatility(t, x):
        root = np.sqrt(np.maximum(x[:, 1], 0))
        leverage = np.clip(x[:, 0] / 100, 0.4, 2.5) ** -0.4
        return np.column_stack([root * leverage * x[:, 0], 0.7 * root])

    forward = bk.Diffusion([100, 0.04], drift, volatility, -0.6)
    return _problem(forward, terminal=_put(100), driver=_discounted(0.03)), 5.26800


def entropic_wall(paid=1.5):
    wall = bk.Boundary(lambda t, x: x[:, 0], paid)
    problem = _problem(
        bk.BrownianMotion(0.7), terminal=lambda x: 0, driver=_entropic, boundary=wall
    )
    hit = 2 * ndtr(-0.7)
    return problem, -math.log(1 - hit + hit * math.exp(-paid))


def high_entropic_wall():
    return entropic_wall(3)


def barrier_from_tomorrow():
    wall = bk.Boundary(lambda t, x: 100 - x[:, 0] if t >= 1 / 360 else 1.0, 0)
    forward = bk.GeometricBrownianMotion(99, 0.1, 0.25)
    return _problem(forward, terminal=_put(90), driver=_discounted(0.1), boundary=wall), 0.3404055


def large_rare_payment():
    payment = bk.Event(0.5, value=lambda t, x, y: y + 1e4 * (x[:, 0] > 3 * 0.5**0.5))
    return _problem(terminal=lambda x: 1, events=[payment]), 1 + 1e4 * ndtr(-3)


def _risk_seeking(terminal):
    forward = bk.GeometricBrownianMotion([1, 1, 1], 0, 1)
    return _problem(forward, terminal=terminal, driver=lambda t, x, y, z: 2.5 * (z * z).sum(axis=1))


def risk_seeking_arctangent():
    return _risk_seeking(lambda x: 4 * np.arctan(x.sum(axis=1))), 5.382143


def risk_seeking_sines():
    return _risk_seeking(lambda x: 3 * (np.sin(x) ** 2).sum(axis=1)), 7.514947


def deep_double_well():
    forward = bk.Diffusion(-1, lambda t, x: -20 * x * (x * x - 1), lambda t, x: 1)
    return _problem(forward, terminal=lambda x: 3 * (x[:, 0] - 1) ** 2, driver=_entropic), 8.667358


def jump_driver_of_a_zero_component():
    jump = bk.Jump(1, lambda t, x, e: -0.5 + 0.2 * e)
    problem = _problem(
        bk.JumpDiffusion(bk.BrownianMotion(0, volatility=0.3), [jump]),
        terminal=lambda x: np.column_stack([x[:, 0], 0 * x[:, 0]]),
        jump_driver=lambda t, x, y, dx, u: np.column_stack([0 * u[:, 0], 0.6 * u[:, 0]]),
        components=2,
    )
    return problem, np.array([-0.5, -0.3])


def collapsing_walls():
    walls = bk.Boundary(
        lambda t, x: np.column_stack([2 - t - x[:, 0], 2 - t + x[:, 0]]), lambda t, x: x[:, 0] > 0
    )
    forward = bk.BrownianMotion(0, 1, 1.34)
    return _problem(forward, 2, terminal=lambda x: x[:, 0] > 0, boundary=walls), 0.792380


def call_of_huge_volatility():
    forward = bk.GeometricBrownianMotion(100, -0.04, 100)
    call = lambda x: np.maximum(x[:, 0] - 100, 0)
    # With so much variance, the perpetual call's closed form holds.
    shift = 0.5 + 0.04 / 100**2
    power = shift + math.sqrt(shift**2 + 2 * 0.01 / 100**2)
    boundary = 100 * power / (power - 1)
    return _american(forward, 1, 0.01, call), (boundary - 100) * (100 / boundary) ** power


def american_put_under_heston():
    """The case of Clarke and Parrott, as Ikonen and Toivanen value it."""
    forward = bk.Heston(10, 0.0625, 0.1, 5, 0.16, 0.9, 0.1)
    return _american(forward, 0.25, 0.1, _put(10)), 0.52003


def gas_storage(capacity=30):
    """Component k is the value of a store that holds k units."""
    can_sell, can_buy = (np.arange(capacity + 1) != end for end in (0, capacity))

    def trade(t, x, y):
        price = 20 * np.exp(x + 0.2 * np.cos(2 * np.pi * (t - 0.75)))
        sell = np.where(can_sell, np.roll(y, 1, axis=1) + price - 0.1, y)
        buy = np.where(can_buy, np.roll(y, -1, axis=1) - price - 0.1, y)
        return np.maximum(y, np.maximum(sell, buy))

    problem = _problem(
        bk.OrnsteinUhlenbeck(0, 4, 0, 0.8),
        terminal=lambda x: 0,
        driver=_discounted(0.03),
        events=[bk.Event(np.arange(1, 366) / 365, value=trade)],
        components=capacity + 1,
    )
    return problem, 310.4004


def many_small_jumps():
    """A call in Merton's model with 800 jumps a year."""
    rate, mean, deviation, sigma = 800, -0.001, 0.006, 0.1
    growth = rate * math.expm1(mean + deviation**2 / 2)
    jump = bk.Jump(rate, lambda t, x, e: x * np.expm1(mean + deviation * e))
    problem = _problem(
        bk.JumpDiffusion(bk.GeometricBrownianMotion(100, 0.03 - growth, sigma), [jump]),
        terminal=lambda x: np.maximum(x[:, 0] - 100, 0),
        driver=_discounted(0.03),
    )
    counts = np.arange(500, 1100)
    chances = np.exp(counts * math.log(rate) - rate - special.gammaln(counts + 1))
    forwards = 100 * np.exp(0.03 - growth + counts * (mean + deviation**2 / 2))
    spreads = np.sqrt(sigma**2 + counts * deviation**2)
    d = np.log(forwards / 100) / spreads + spreads / 2
    return problem, math.exp(-0.03) * chances @ (forwards * ndtr(d) - 100 * ndtr(d - spreads))


def american_geometric_basket():
    """The geometric mean of three such stocks is one stock, with a volatility of 0.2."""
    sigma = 0.2 / math.sqrt((1 + 2 * 0.4) / 3)
    forward = bk.GeometricBrownianMotion([100] * 3, 0.05 + (sigma**2 - 0.04) / 2, sigma, 0.4)
    put = lambda x: np.maximum(100 - np.cbrt(x.prod(axis=1)), 0)
    return _american(forward, 1, 0.05, put), 6.090371


def barrier_under_spline_volatility():
    """Without a drift the stock is a martingale, so a call struck at its barrier is worth S - K."""
    smile = interpolate.CubicSpline([60, 80, 100, 120, 160], [0.34, 0.26, 0.2, 0.18, 0.21])
    forward = bk.Diffusion(100, lambda t, x: 0, lambda t, x: x * smile(np.clip(x, 60, 160)))
    wall = bk.Boundary(lambda t, x: x[:, 0] - 90, 0)
    return _problem(forward, terminal=lambda x: np.maximum(x[:, 0] - 90, 0), boundary=wall), 10


def convertible_bond():
    """Callable on 756 daily dates. Its value is None, as its test compares it with a tree."""
    call = bk.Event(
        np.arange(1, 757) / 252, value=lambda t, x, y: np.minimum(y, np.maximum(x[:, 0], 115))
    )
    problem = _problem(
        bk.GeometricBrownianMotion(90, 0.02, 0.3),
        3,
        terminal=lambda x: np.maximum(x[:, 0], 100),
        driver=lambda t, x, y, z: 3 - 0.04 * y,
        exercise=bk.Exercise(lambda t, x: x[:, 0]),
        events=[call],
    )
    return problem, None
