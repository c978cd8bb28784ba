import math

import numpy as np
import pytest
from scipy import integrate, interpolate, special

import bsdekit as bk
import held_out
import tuning
from bsdekit import problems
from bsdekit._bases.features import Feature, feature_callback
from bsdekit._runtime.facade import internal
from helpers import assert_bar_holds, simple_problem, slow, small_scheme

CASES = {
    "hjb(10)": lambda: problems.hjb(10),
    "hjb(100)": lambda: problems.hjb(100),
    "allen_cahn": problems.allen_cahn,
    "default_risk": problems.default_risk,
    "hpw_bounded(10)": lambda: problems.hpw_bounded(10),
    "cva_spread(100)": lambda: problems.cva_spread(100),
    "logistic(10)": lambda: problems.logistic(10),
    **{make.__name__: make for make in (*held_out.HIGH_DIMENSIONAL, *tuning.HIGH_DIMENSIONAL)},
}


@pytest.mark.parametrize("name", [n if "(10)" in n else slow(n) for n in CASES])
@pytest.mark.statistical
def test_converges_to_the_truth(name):
    benchmark = CASES[name]()
    solution = bk.solve(benchmark.problem, rtol=2e-3, seed=0, max_time=600)
    assert solution.converged
    assert abs(solution.y0 - benchmark.y0) <= 1.2 * solution.y0_error + benchmark.y0_error


@pytest.mark.statistical
@pytest.mark.slow
def test_funding_max_spread_against_a_correction_of_the_closed_form():
    """With V the price at 6%, Y0 = V + 0.02 E ∫ (V - Σ x ∂V)⁺ dt to first order."""
    below = lambda u, tau, level: np.exp(
        special.log_ndtr((np.log(level) - u - 0.04 * tau) / (0.2 * tau**0.5)).sum(axis=-1)
    )
    u, generator = np.full((1000, 100), math.log(100)), np.random.default_rng(0)
    levels = np.linspace(120, 400, 5601)
    middles = (levels[1:] + levels[:-1]) / 2
    law = np.diff(below(u[0], 0.5, levels[:, None]))
    value = math.exp(-0.03) * law @ (middles - 120 - 2 * np.maximum(middles - 150, 0))
    for tau in np.linspace(0.5, 0, 26)[:-1]:
        low, high = below(u, tau, 120), below(u, tau, 150)
        cash = math.exp(-0.03) * (180 * (1 - high) - 120 * (high - low))
        value += 0.02 * 0.02 * np.maximum(cash, 0).mean()
        u += 0.04 * 0.02 + 0.2 * 0.02**0.5 * generator.normal(size=u.shape)
    assert 21.15 < value < 21.2
    solution = bk.solve(problems.funding_max_spread().problem, rtol=2e-3, seed=0, max_time=600)
    assert solution.y0 == pytest.approx(value, rel=2e-3)


@pytest.mark.statistical
@pytest.mark.slow
def test_a_solution_beyond_every_basis_is_not_called_converged(work_clock):
    benchmark = tuning.tangled()
    with pytest.warns(bk.ConvergenceWarning, match="not reached"):
        solution = bk.solve(benchmark.problem, rtol=2e-3, seed=0, max_time=4)
    assert not solution.converged
    assert_bar_holds(solution.y0, solution.y0_error, benchmark.y0, at_most=0.1 * benchmark.y0)


@pytest.mark.statistical
@pytest.mark.slow
def test_a_missed_source_term_is_noticed():
    """ξ suggests one feature, and the source depends on products that no basis has."""
    source = lambda x: np.sign(x[:, 0] * x[:, 1] * x[:, 2] * x[:, 3] * x[:, 4] * x[:, 5])
    problem = bk.Problem(
        forward=bk.BrownianMotion(np.zeros(6)),
        horizon=1,
        terminal=lambda x: 1 + 0.01 * x.sum(axis=1),
        driver=lambda t, x, y, z: 5 * source(x) + (y - 1) ** 2,
    )
    with pytest.warns(bk.ConvergenceWarning, match="not reached"):
        assert not bk.solve(problem, seed=0, max_time=3).converged


@pytest.mark.statistical
@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.filterwarnings("ignore::bsdekit.ConvergenceWarning")
def test_a_drift_that_the_features_miss_is_in_the_error_bar(seed, work_clock):
    """Features of the maximum alone misfit z[0] and move y0 by 0.2%, far more than its noise."""
    problem = bk.Problem(
        forward=bk.BrownianMotion(np.zeros(6)),
        horizon=1,
        terminal=lambda x: x.max(axis=1),
        driver=lambda t, x, y, z: 0.15 * z[:, 0],
    )
    s = np.linspace(-5, 9, 14001)
    exact = integrate.trapezoid(1 - special.ndtr(s - 0.15) * special.ndtr(s) ** 5, s) - 5
    solution = bk.solve(problem, rtol=2e-3, seed=seed)
    assert_bar_holds(solution.y0, solution.y0_error, exact, at_most=0.01 * exact)


def test_directions_are_found_without_a_reduction():
    weights = np.linspace(-1, 1.5, 8) / 2
    terminal = lambda x: 2 + np.cos(sum(w * x[:, k] for k, w in enumerate(weights)))
    mean = tuning.normal_mean(lambda s: np.exp(2 + np.cos(s)), 0, np.linalg.norm(weights))
    driver = lambda t, x, y, z: (z**2).sum(axis=1) / 2
    problem = simple_problem(
        forward=bk.BrownianMotion(np.zeros(8)), terminal=terminal, driver=driver
    )
    assert bk.solve(problem, rtol=2e-3, seed=0).y0 == pytest.approx(math.log(mean), rel=2e-3)


def test_features_from_the_problem(mode):
    benchmark = problems.logistic(6)
    problem = bk.Problem(
        forward=benchmark.problem.forward,
        horizon=1,
        terminal=lambda x: benchmark.problem.terminal(np.asarray(x)),
        driver=benchmark.problem.driver,
        features=lambda x: x.sum(axis=1),
    )
    scheme = bk.Scheme(steps=32, basis=bk.AdditiveBasis(0, knots=12), samples=8192)
    solution = bk.solve(problem, scheme, seed=0, compile=mode)
    x = np.random.default_rng(0).normal(size=(200, 6)) * 0.5
    np.testing.assert_allclose(solution.y(0.5, x), benchmark.y(0.5, x), atol=0.02)
    np.testing.assert_allclose(solution.z(0.5, x), benchmark.z(0.5, x), atol=0.02)


@pytest.mark.parametrize(
    "roles", [{}, {"z_samples": 8192}, {"z_basis": bk.LocalPolynomials(1, cells=1)}]
)
@pytest.mark.parametrize("euler", [False, True])
def test_an_additive_polynomial_fits_a_quadratic(roles, euler):
    sigma = np.array([[1, 0.5, 0], [0, 0.5, 0.2], [0.3, 0, 0.8]])
    forward = bk.BrownianMotion([1, 0, -1], 0, sigma)
    if euler:
        forward = bk.Diffusion([1, 0, -1], lambda t, x: 0, lambda t, x: sigma)
    problem = simple_problem(forward=forward, terminal=lambda x: x[:, 0] * x[:, 1], driver=None)
    scheme = small_scheme(basis=bk.AdditiveBasis(2, features=[]), samples=2**15, **roles)
    solution = bk.solve(problem, scheme, seed=0)
    assert solution.y0 == pytest.approx(0.25, abs=5e-3)
    np.testing.assert_allclose(solution.gradient(0.5, [1.2, 0.3, -1]), [0.3, 1.2, 0], atol=0.03)


def hpw_on_a_grid(dimension, steps):
    """The exact y0 of the time-stepping scheme, which is periodic in the sum of the coordinates."""
    problem, dt = problems.hpw_bounded(dimension).problem, 1 / steps
    s = np.linspace(0, 2 * np.pi, 401)
    x, y = np.tile(s[:, None] / dimension, dimension), np.cos(s)
    spline = lambda y: interpolate.CubicSpline(s, [*y[:-1], y[0]], bc_type="periodic")
    for i in reversed(range(steps)):
        later = spline(y)(s[:, None] + 0.2 * dt + math.sqrt(dt) * tuning.NODES)
        q, z = later @ tuning.WEIGHTS, later * tuning.NODES @ tuning.WEIGHTS / math.sqrt(dt)
        z = np.tile(z[:, None] / math.sqrt(dimension), dimension)
        y = q + dt * problem.driver(i * dt, x, q, z)
    return float(spline(y)(dimension))


def test_the_additive_basis_has_no_bias_of_its_own():
    scheme = bk.Scheme(steps=32, basis=bk.AdditiveBasis(0, knots=27), samples=2**15)
    solution = bk.solve(problems.hpw_bounded(5).problem, scheme, seed=0)
    assert solution.y0 == pytest.approx(hpw_on_a_grid(5, 32), rel=5e-5)


def test_a_lone_spline_gives_the_dense_fit():
    """A linear term adds nothing to the spline, but takes the fit through a full Gram matrix."""
    problem = simple_problem(terminal=lambda x: np.abs(x[:, 0] - 0.3))
    bases = [bk.AdditiveBasis(degree, features=[[1.0]], knots=9) for degree in (0, 1)]
    lone, dense = (bk.solve(problem, small_scheme(basis=basis), seed=0) for basis in bases)
    x = np.linspace(-1.5, 1.5, 31)
    np.testing.assert_allclose(lone.y(0.5, x), dense.y(0.5, x), atol=1e-6)
    np.testing.assert_allclose(lone.z(0.5, x), dense.z(0.5, x), atol=1e-6)


def test_a_feature_that_uses_time_is_traced_at_each_time():
    problem = simple_problem(
        forward=bk.BrownianMotion([0.0, 0.0]),
        terminal=lambda x: 0 * x[:, 0],
        driver=None,
        exercise=bk.Exercise(lambda t, x: 99 * (1 - t) + (1 - t) * x[:, 0] + t * x[:, 1]),
    )
    grid = internal(bk.solve(problem, small_scheme(), seed=0)).finest.grid
    for step in (0, 2):
        t, u = grid.times[step], np.array([[1.0, 2.0]])
        table = feature_callback(grid, step, [Feature("payoff")])([u, u], 3)
        np.testing.assert_allclose(table[0], [100 * (1 - t) + 2 * t, 1 - t, t])


def powers(x):
    return [np.ones(len(x)), x[:, 0], x[:, 0] ** 2, x[:, 0] ** 3, x[:, 0] ** 4]


@pytest.mark.parametrize(
    "columns",
    [
        powers,
        lambda x: [*powers(x), *powers(x), x[:, 0] - 2, 0 * x[:, 0]],
        lambda x: [
            scale * p for scale, p in zip([1e9, 1e-12, 1, 1e7, 1e-20], powers(x), strict=True)
        ],
    ],
    ids=["plain", "duplicated", "badly scaled"],
)
def test_functions_that_span_the_solution_leave_only_noise(columns, mode):
    """Powers of x near 100 are nearly collinear, too."""
    problem = bk.Problem(
        forward=bk.BrownianMotion(100), horizon=1, terminal=lambda x: (x - 100) ** 4
    )
    basis = bk.FunctionBasis(lambda t, x: np.column_stack(columns(x)))
    solution = bk.solve(problem, small_scheme(basis=basis, samples=2**16), seed=0, compile=mode)
    s = np.array([-1.5, 0, 1])
    assert solution.y0 == pytest.approx(3, abs=0.02)
    np.testing.assert_allclose(solution.y(0.5, 100 + s), s**4 + 3 * s**2 + 0.75, atol=0.05)
    np.testing.assert_allclose(solution.z(0.5, 100 + s)[:, 0], 4 * s**3 + 6 * s, atol=0.2)
    assert solution.stats.compiled == bool(mode)


def test_a_function_basis_serves_problems_of_two_dimensions(mode):
    scheme = small_scheme(basis=bk.FunctionBasis(lambda t, x: np.column_stack([x[:, 0] ** 0, x])))
    starts = [[0.0], [0.0, 0.0]]
    linear = [
        simple_problem(forward=bk.BrownianMotion(x0), terminal=lambda x: x[:, 0], driver=None)
        for x0 in starts
    ]
    line, plane = (bk.solve(problem, scheme, seed=0, compile=mode) for problem in linear)
    assert [line.y(0.5, 0.3), plane.y(0.5, [0.3, 0])] == pytest.approx([0.3, 0.3], abs=0.01)
