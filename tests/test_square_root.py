"""CoxIngersollRoss and Heston, against their moments and closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate

import bsdekit as bk
from bsdekit._callbacks import Compiler
from bsdekit._model import SOBOL, GridProblem
from bsdekit._runtime.facade import internal
from bsdekit._runtime.native import core
from helpers import assert_bar_holds, bits, simple_problem, slow, slow_by_monte_carlo, small_scheme

USUAL = {"s0": 100, "v0": 0.04, "drift": 0.03, "rate": 1.5, "mean": 0.04}
USUAL |= {"volatility": 0.5, "correlation": -0.7}


def one_step(forward, duration):
    grid = GridProblem(internal(simple_problem(forward=forward)), [0, duration], Compiler("auto"))
    normals = core.Stream(SOBOL, 0, 0, 0, grid.stepper.draws).normals(2**17, grid.stepper.draws)
    return grid.stepper.advance(0, np.tile(forward.x0, (len(normals), 1)), normals)


@pytest.mark.parametrize("seed", range(20))
def test_a_step_has_the_exact_mean_and_variance(seed):
    random = np.random.default_rng(seed)
    start, rate, mean, sigma, duration = np.exp(
        random.uniform([-7, -3, -5, -3, -5], [0, 3, -1, 0, 1])
    )
    start *= seed % 5 > 0
    ends = one_step(bk.CoxIngersollRoss(start, rate, mean, sigma), duration)
    kept = math.exp(-rate * duration)
    variance = sigma**2 * (1 - kept) / rate * (start * kept + mean * (1 - kept) / 2)
    assert ends.min() >= 0
    assert ends.mean() == pytest.approx(mean + (start - mean) * kept, rel=2e-3)
    assert ends.var() == pytest.approx(variance, rel=2e-2)


@pytest.mark.parametrize(
    ("arguments", "mean", "variance"),
    [
        ((0.1, 0, 0.3, 0.2), 0.1, 0.004),
        ((0.1, 1, 0.3, 0), 0.3 - 0.2 / math.e, 0),
        ((0, 1, 0, 0.2), 0, 0),
    ],
)
def test_parameters_may_be_zero(arguments, mean, variance):
    ends = one_step(bk.CoxIngersollRoss(*arguments), 1)
    assert (ends.mean(), ends.var()) == pytest.approx((mean, variance), rel=1e-3, abs=1e-20)


def test_coordinates_are_correlated():
    ends = one_step(bk.CoxIngersollRoss([0.1, 0.2], [1, 2], 0.1, [0.1, 0.3], -0.6), 0.01)
    assert np.corrcoef(ends.T)[0, 1] == pytest.approx(-0.6, abs=2e-3)


@pytest.mark.parametrize("correlation", [-1, -0.7, 0.4])
def test_hestons_noises(correlation):
    forward = bk.Heston(**USUAL | {"correlation": correlation})
    covariance = np.cov(one_step(forward, 1e-4).T) / 1e-4
    expected = 0.04 * np.array([[1e4, 50 * correlation], [50 * correlation, 0.25]])
    np.testing.assert_allclose(covariance, expected, rtol=2e-3)


def heston_call(strike, horizon, s0, v0, drift, rate, mean, volatility, correlation):
    """By Lewis's integral."""

    def integrand(u):
        w = u - 0.5j
        a = rate - 1j * correlation * volatility * w
        d = np.sqrt(a * a + volatility**2 * (w * w + 1j * w))
        g, e = (a - d) / (a + d), np.exp(-d * horizon)
        exponent = rate * mean * ((a - d) * horizon - 2 * np.log((1 - g * e) / (1 - g)))
        exponent += v0 * (a - d) * (1 - e) / (1 - g * e)
        phase = 1j * u * (math.log(s0 / strike) + drift * horizon)
        return np.exp(phase + exponent / volatility**2).real / (u * u + 0.25)

    integral = integrate.quad(integrand, 0, np.inf, limit=500)[0]
    return s0 - math.sqrt(s0 * strike * math.exp(-drift * horizon)) / math.pi * integral


def call(strike, horizon, **parameters):
    return bk.Problem(
        forward=bk.Heston(**parameters),
        horizon=horizon,
        terminal=lambda x: np.maximum(x[:, 0] - strike, 0),
        driver=lambda t, x, y, z: -parameters["drift"] * y,
    )


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("strike", "horizon", "changes"),
    [
        (100, 1, {}),
        (90, 0.25, {"v0": 0, "mean": 0.09, "correlation": 0.5}),
        slow(100, 5, {"rate": 0.5, "volatility": 1, "correlation": -0.9}),
        slow(110, 2, {"rate": 40, "volatility": 2}),
    ],
)
def test_a_call_and_its_delta(strike, horizon, changes, method):
    parameters = USUAL | changes
    solution = bk.solve(call(strike, horizon, **parameters), method=method, seed=0, max_time=300)
    value = lambda **moved: heston_call(strike, horizon, **parameters | moved)
    assert solution.converged
    assert abs(solution.y0 - value()) <= solution.y0_error
    if v0 := parameters["v0"]:
        delta = (value(s0=100.1) - value(s0=99.9)) / 0.2
        vega = (value(v0=v0 + 1e-3) - value(v0=v0 - 1e-3)) / 2e-3 * parameters["volatility"]
        rho = parameters["correlation"]
        z0 = math.sqrt(v0) * np.array([100 * delta + rho * vega, math.sqrt(1 - rho**2) * vega])
        # In the case of five years, the bar of z0 is about as large as z0 itself.
        widest = (1.5 if horizon == 5 else 0.15) * np.linalg.norm(z0)
        assert_bar_holds(solution.z0, solution.z0_error, z0, at_most=widest)
        if not changes:
            assert solution.gradient(0, [100, v0])[0] == pytest.approx(delta, rel=0.03)


@pytest.mark.statistical
@pytest.mark.parametrize("sigma", [0.1, slow_by_monte_carlo(0.6)], ids=["feller", "not feller"])
def test_a_bond(sigma, method):
    problem = bk.Problem(
        forward=bk.CoxIngersollRoss(0.03, 0.3, 0.05, sigma),
        horizon=10,
        terminal=lambda x: 1,
        driver=lambda t, x, y, z: -x[:, 0] * y,
    )
    h = math.sqrt(0.09 + 2 * sigma**2)
    below = 2 * h + (0.3 + h) * math.expm1(10 * h)
    truth = (2 * h * math.exp(5 * (0.3 + h)) / below) ** (0.03 / sigma**2)
    truth *= math.exp(-0.06 * math.expm1(10 * h) / below)
    solution = bk.solve(problem, method=method, rtol=3e-4, seed=0)
    assert solution.converged
    assert abs(solution.y0 - truth) <= solution.y0_error


@pytest.mark.statistical
def test_an_american_put(method):
    """The value is from finite differences."""
    payoff = lambda t, x: np.maximum(10 - x[:, 0], 0)
    problem = bk.Problem(
        forward=bk.Heston(10, 0.0625, 0.1, 5, 0.16, 0.9, 0.1),
        horizon=0.25,
        terminal=lambda x: payoff(0, x),
        driver=lambda t, x, y, z: -0.1 * y,
        exercise=bk.Exercise(payoff),
    )
    solution = bk.solve(problem, method=method, rtol=4e-3, seed=0)
    assert solution.converged
    assert abs(solution.y0 - 0.52003) <= solution.y0_error


@pytest.mark.parametrize("basis", [bk.LocalPolynomials(2), bk.AdditiveBasis(2)], ids=repr)
def test_a_region_with_zero_variance_and_files(basis, tmp_path):
    arguments = {"terminal": lambda x: x[:, 0], "driver": None, "region": ([90, 0], [110, 0.1])}
    problem = simple_problem(forward=bk.Heston(**USUAL), **arguments)
    solution = bk.solve(problem, small_scheme(basis=basis, samples=2**14), seed=0)
    assert solution.y(0, [[95, 0], [95, 0.02]]) == pytest.approx(95 * math.exp(0.03), rel=0.015)
    solution.save(tmp_path / "file")
    assert bits(bk.load(tmp_path / "file", problem)) == bits(solution)
    assert bits(pickle.loads(pickle.dumps(solution))) == bits(solution)
    other = simple_problem(forward=bk.Heston(**USUAL | {"volatility": 0.51}), **arguments)
    with pytest.raises(ValueError, match="forward process differs"):
        bk.load(tmp_path / "file", other)
    with pytest.raises(ValueError, match="x must be at least 0"):
        solution.y(0, [100, -0.01])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, -0.1) for name in ("v0", "rate", "mean", "volatility")),
        *(("s0", 0), ("correlation", 1.1), ("drift", math.nan), ("s0", [100, 90])),
    ],
)
def test_bad_heston_parameters(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        bk.Heston(**USUAL | {name: value})


@pytest.mark.parametrize("name", ["x0", "rate", "mean", "volatility"])
def test_negative_parameters(name):
    arguments = {"x0": [1, 1], "rate": 1, "mean": 1, "volatility": 1}
    with pytest.raises(ValueError, match=f"{name} must be at least 0"):
        bk.CoxIngersollRoss(**arguments | {name: [1, -1]})


def test_a_negative_region():
    with pytest.raises(ValueError, match="region must be at least 0"):
        simple_problem(forward=bk.CoxIngersollRoss(1, 1, 1, 1), region=(-0.1, 2))
