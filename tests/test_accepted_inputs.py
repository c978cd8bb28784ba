"""What users pass, and must get the right answer for."""

import functools
import math
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bsdekit as bk
from helpers import METHODS, bits, no_grid, simple_problem, slow, small_scheme


@pytest.mark.parametrize("sigma", [[[math.sqrt(2)]], [[1, 0.5], [-0.2, 0.7]]])
def test_z_is_sigma_transposed_times_the_gradient(sigma, mode, method):
    slope = np.array([1.0, -2])[: len(sigma)]
    forward = bk.BrownianMotion(np.ones(len(sigma)), volatility=sigma)
    problem = simple_problem(forward=forward, terminal=lambda x: x @ slope, driver=None)
    solution = bk.solve(problem, method=method, seed=0, compile=mode)
    np.testing.assert_allclose(solution.z0, slope @ sigma, atol=2e-3)
    for t in (0, 0.4, 1):
        np.testing.assert_allclose(solution.gradient(t, [forward.x0]), [slope], atol=0.01)


def test_a_source_in_time(mode, method):
    problem = simple_problem(terminal=lambda x: 0, driver=lambda t, x, y, z: t)
    assert bk.solve(problem, method=method, seed=0, compile=mode).y(0.37, 0.5) == pytest.approx(
        0.43155, abs=2e-3
    )
    explicit = bk.solve(problem, small_scheme(steps=50), compile=mode)
    assert explicit.y(0.37, 0.5) == pytest.approx(0.43155, abs=0.01)


BUFFER = np.empty(10**5)
KEPT = []


def reused(values):
    BUFFER[: len(values)] = values
    return BUFFER[: len(values)]


FORMS = {
    "column": lambda v: v[:, None],
    "ints": lambda v: v.astype(int),
    "bools": lambda v: v > 0.5,
    "float32": lambda v: v.astype(np.float32),
    "strided": lambda v: np.column_stack([v, -v])[:, 0],
    "list": list,
    "series": pd.Series,
    "reused buffer": reused,
}


@pytest.mark.parametrize("form", FORMS)
def test_results_in_any_form(form, mode):
    def value(convert):
        problem = simple_problem(
            terminal=lambda x: convert(1.0 * (x[:, 0] > 0)),
            driver=lambda t, x, y, z: convert(1.0 * (y > 0.7)),
        )
        return bk.solve(problem, small_scheme(), seed=0, compile=mode).y0

    assert value(FORMS[form]) == value(lambda v: v)


def test_a_callback_may_return_change_or_keep_its_input(mode):
    def terminal(x):
        KEPT.append((x, x.copy()))
        return x

    def driver(t, x, y, z):
        x *= 2
        z[:] = 0
        y += x[:, 0]
        return y

    clean = simple_problem(terminal=lambda x: x + 0, driver=lambda t, x, y, z: y + 2 * x[:, 0])
    messy = simple_problem(terminal=terminal, driver=driver)
    first, second = (
        bk.solve(p, small_scheme(segment=4), seed=0, compile=mode) for p in (clean, messy)
    )
    assert bits(first) == bits(second)
    assert all((x == copy).all() for x, copy in KEPT if isinstance(x, np.ndarray))


@pytest.mark.parametrize("constant", [2.0, 2, np.float32(2), np.array(2.0), np.array([2.0])])
def test_constants(constant, mode):
    problem = simple_problem(terminal=lambda x: constant, driver=lambda t, x, y, z: constant)
    assert bk.solve(problem, small_scheme(), seed=0, compile=mode).y0 == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize("x0", [1, [1], (1,), np.array(1), pd.Series([1], index=["a"]), np.int8(1)])
def test_starts_and_counts_in_any_form(x0):
    scheme = small_scheme(
        steps=np.int32(4), samples=1e4, basis=bk.LocalPolynomials(np.int64(2), cells=4.0)
    )
    solution = bk.solve(simple_problem(forward=bk.BrownianMotion(x0)), scheme, seed=np.uint8(3))
    plain = simple_problem(forward=bk.BrownianMotion(1.0))
    assert solution.y0 == bk.solve(plain, small_scheme(samples=10_000), seed=3).y0


class Payoff:
    __hash__ = None

    def __call__(self, x):
        return np.sin(x[:, 0])

    def method(self, x, scale=1):
        return scale * self(x)


@pytest.mark.parametrize(
    "terminal", [Payoff(), Payoff().method, functools.partial(Payoff().method, scale=1), np.sin]
)
def test_callables_of_any_kind(terminal, mode):
    solve = lambda problem: bk.solve(problem, small_scheme(), seed=0, compile=mode).y0
    assert solve(simple_problem(terminal=terminal)) == solve(simple_problem())


def test_queries_have_their_natural_shape(mode):
    line = bk.solve(simple_problem(), small_scheme(), seed=0, compile=mode)
    assert isinstance(line.y(0.3, 0.5), float)
    assert line.z(0.3, 0.5).shape == (1,)
    assert line.y(0.3, [0.4, 0.5]).shape == line.q(0.3, [[0.4], [0.5]]).shape == (2,)
    assert line.gradient(0.3, np.zeros(3)).shape == (3, 1)
    assert line.y(0.3, []).shape == (0,)
    assert line.y(1, 7.0) == np.sin(7.0)
    assert line.y(0.1 + 0.15 + 1e-16, 0.5) == line.y(0.25, 0.5)
    assert line.y(0.375, 0.5) == pytest.approx((line.y(0.25, 0.5) + line.y(0.5, 0.5)) / 2)
    forward = bk.BrownianMotion([0, 0], volatility=[[1, 0, 0], [0, 1, 1]])
    plane = bk.solve(simple_problem(forward=forward), small_scheme(), seed=0, compile=mode)
    assert isinstance(plane.y(0.3, [0, 0]), float)
    assert plane.z(0.3, [(0, 0), (0.1, 0.1)]).shape == (2, 3)
    assert plane.gradient(0.3, (0, 0)).shape == (2,)
    assert [a.shape for a in plane.paths(7)] == [(5,), (7, 5, 2), (7, 5), (7, 5, 3)]


@pytest.mark.parametrize(
    ("options", "variance"),
    [
        ({"correlation": 1}, 9),
        ({"correlation": -1}, 1),
        ({"volatility": [0, 1]}, 4),
        ({"volatility": 0}, 0),
    ],
)
def test_degenerate_noise(options, variance, mode, method):
    problem = simple_problem(
        forward=bk.BrownianMotion([0, 0], drift=[0.5, 0], **options),
        terminal=lambda x: 2 + np.cos((x[:, 0] + 2 * x[:, 1]) / 2),
        driver=lambda t, x, y, z: 0.03 * y,  # a negative rate
    )
    exact = math.exp(0.03) * (2 + math.cos(0.25) * math.exp(-variance / 8))
    assert bk.solve(problem, method=method, seed=0, compile=mode).y0 == pytest.approx(
        exact, rel=1e-3
    )


def test_an_asset_and_its_running_average(mode, method):
    forward = bk.Diffusion(
        [0, 0],
        lambda t, x: np.column_stack([0 * x[:, 0], x[:, 0]]),
        lambda t, x: np.array([[1.0], [0.0]]),
    )
    problem = simple_problem(
        forward=forward, terminal=lambda x: np.maximum(x[:, 1], 0), driver=None
    )
    solution = bk.solve(problem, method=method, rtol=3e-3, seed=0, compile=mode)
    assert solution.y0 == pytest.approx(1 / math.sqrt(6 * math.pi), rel=3e-3)
    np.testing.assert_allclose(solution.gradient(0.5, [0, 0]), [0.25, 0.5], atol=0.05)


@pytest.mark.parametrize(("scale", "horizon"), [(1e-6, 1), (1e6, 1), (1, 1e-9), (1, 300)])
@pytest.mark.parametrize("dimension", [1, no_grid(4)])
@pytest.mark.parametrize("method", [*METHODS, slow("auto")])
def test_scales_do_not_matter(scale, horizon, dimension, mode, method):
    def value(scale, horizon):
        problem = bk.Problem(
            forward=bk.GeometricBrownianMotion([scale] * dimension, 0, 0.3 / horizon**0.5),
            horizon=horizon,
            terminal=lambda x: np.maximum(x.mean(axis=1) - scale, 0),
            driver=lambda t, x, y, z: 0.1 * (z.sum(axis=1) / horizon**0.5 - y / horizon),
        )
        return bk.solve(problem, method=method, rtol=0.05, seed=0, compile=mode).y0 / scale

    assert value(scale, horizon) == pytest.approx(value(1, 1), rel=0.01)


def test_a_discontinuous_terminal(mode, method):
    problem = simple_problem(terminal=lambda x: x > 1, driver=None)
    solution = bk.solve(problem, method=method, seed=0, compile=mode)
    assert abs(solution.y0 - special.ndtr(-0.5)) <= solution.y0_error


def test_one_step(mode):
    solution = bk.solve(simple_problem(driver=None), small_scheme(steps=1), seed=0, compile=mode)
    assert solution.y0 == pytest.approx(math.sin(0.5) * math.exp(-0.5), abs=1e-3)


@pytest.mark.parametrize("samples", [1, 20])
@pytest.mark.parametrize(
    "basis",
    [
        bk.LocalPolynomials(3, cells=50),
        bk.AdditiveBasis(knots=30),
        bk.FunctionBasis(lambda t, x: np.cos(x * np.arange(30))),
    ],
)
def test_starved_fits_are_finite_and_warn(basis, samples, mode):
    with pytest.warns(RuntimeWarning, match="starved"):
        solution = bk.solve(
            simple_problem(), small_scheme(basis=basis, samples=samples), seed=0, compile=mode
        )
    assert np.isfinite(solution.paths(100, seed=0).y).all()


def test_empty_cubes_take_a_nearby_value():
    problem = simple_problem(terminal=lambda x: 5, driver=None)
    scheme = small_scheme(basis=bk.LocalPolynomials(1, cells=40, half_width=20))
    with pytest.warns(RuntimeWarning, match="region"):
        assert bk.solve(problem, scheme).y(0.5, [-100, 15]) == pytest.approx(5)


def test_seeds():
    solve = lambda seed: bk.solve(simple_problem(), small_scheme(), seed=seed)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert solve(0).seed == 0
    assert solve(0).y0 == solve(0).y0 != solve(1).y0
    unseeded = solve(None)
    assert unseeded.y0 == solve(unseeded.seed).y0 != solve(None).y0
    assert solve(np.random.default_rng(1)).y0 == solve(np.random.default_rng(1)).y0
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def reference_value(mode="auto"):
    return bk.solve(
        simple_problem(), small_scheme(samples=2**15), seed=0, threads=2, compile=mode
    ).y0


def test_solves_in_threads_at_once(mode):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(reference_value, [mode] * 6, timeout=60)) == {reference_value(mode)}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_solves_in_a_forked_pool_after_a_solve(mode):
    expected = reference_value(mode)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(reference_value, [mode] * 2).get(60) == [expected] * 2


def test_a_solve_inside_a_callback(mode):
    problem = simple_problem(terminal=lambda x: reference_value(mode), driver=None)
    assert bk.solve(problem, small_scheme(), compile=mode).y0 == pytest.approx(reference_value())


def test_python_callbacks_stay_on_the_calling_thread():
    threads = set()
    driver = lambda t, x, y, z: threads.add(threading.get_ident()) or np.asarray(y)
    bk.solve(simple_problem(driver=driver), small_scheme(samples=2**15), threads=4)
    assert threads == {threading.get_ident()}
