"""Several components of Y."""

import math

import numpy as np
import pytest
from scipy import linalg

import bsdekit as bk
from bsdekit import problems
from helpers import (
    assert_bar_holds,
    assert_solves,
    no_grid,
    simple_problem,
    slow_no_grid,
    small_scheme,
)

columns = np.column_stack


def pair(**changes):
    arguments = {
        "components": 2,
        "terminal": lambda x: columns([np.sin(x[:, 0]), np.cos(x[:, 0])]),
        "driver": lambda t, x, y, z: 0.2 * np.abs(z[:, :, 0]) - 0.1 * y,
    }
    return simple_problem(**arguments | changes)


@pytest.mark.parametrize(
    "benchmark",
    [
        problems.xva_pair(),
        problems.swing_put(),
        no_grid(problems.two_components(10)),
        slow_no_grid(problems.two_components(100)),
    ],
    ids=["xva", "swing", "ten", "hundred"],
)
@pytest.mark.statistical
def test_the_gallery(benchmark, method):
    solution = assert_solves(
        benchmark.problem, benchmark.y0, method=method, truth_error=benchmark.y0_error
    )
    assert np.all(solution.y0_error <= 1e-3 * np.abs(solution.y0))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"segment": 3, "steps": 7},
        {"order": 2},
        {"sampling": "random", "variance_reduction": False, "z_samples": 1000},
        {"basis": bk.AdditiveBasis(3, features=[])},
        {"basis": bk.AdditiveBasis(0, features=[[1.0]]), "order": 2},
        {"basis": bk.LearnedBasis(4, knots=5)},
    ],
    ids=str,
)
def test_components_that_ignore_each_other_are_scalar_solves(changes, mode):
    scheme = small_scheme(**changes)
    both = bk.solve(pair(), scheme, seed=3, compile=mode)
    for k, function in enumerate((np.sin, np.cos)):
        problem = simple_problem(terminal=lambda x, function=function: function(x[:, 0]))
        alone = bk.solve(problem, scheme, seed=3, compile=mode)
        assert both.y0[k] == pytest.approx(alone.y0, abs=1e-9)
        assert both.z(0.4, [0.1, 0.9])[:, k] == pytest.approx(alone.z(0.4, [0.1, 0.9]), abs=1e-8)


@pytest.mark.statistical
def test_components_that_drive_each_other_by_y_and_z(method):
    """u = Re(c(t) exp(ix)), with c' = (1/2 - A - iB) c."""
    a, b = np.array([[-0.5, 0.8], [-0.6, 0.1]]), np.array([[0.3, -0.7], [0.5, -0.2]])
    problem = pair(driver=lambda t, x, y, z: y @ a.T + z[:, :, 0] @ b.T)
    wave = linalg.expm(a + 1j * b - np.eye(2) / 2) @ [-1j, 1] * np.exp(0.5j)
    solution = assert_solves(problem, wave.real, method=method)
    assert_bar_holds(solution.z0[:, 0], solution.z0_error[:, 0], -wave.imag, at_most=0.01)


@pytest.mark.statistical
def test_each_component_has_its_own_scale(method):
    problem = pair(
        terminal=lambda x: columns([1e6 * np.cos(x[:, 0]), 1e-6 * np.abs(x[:, 0]), 0 * x[:, 0]]),
        driver=None,
        components=3,
    )
    folded = 2 * math.exp(-1 / 8) / math.sqrt(2 * math.pi) + 0.5 * math.erf(0.5 / math.sqrt(2))
    solution = assert_solves(
        problem, [1e6 * math.cos(0.5) / math.sqrt(math.e), 1e-6 * folded, 0], method=method
    )
    assert np.all(solution.y0_error <= 1e-3 * np.abs(solution.y0))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_shapes(count, method):
    problem = bk.Problem(
        forward=bk.BrownianMotion([0, 1]),
        horizon=1,
        components=count,
        terminal=lambda x: x[:, :1] * np.arange(1, count + 1) + 5,
        exercise=bk.Exercise(lambda t, x: 0 * x[:, :1] + np.zeros(count)),
    )
    solution, x = (
        bk.solve(problem, method=method, rtol=0.01, seed=0),
        np.array([[0.1, 1], [0.2, 1.1], [0, 0.9]]),
    )
    assert solution.y0.shape == solution.y0_error.shape == solution.y(0.5, x[0]).shape == (count,)
    assert solution.z0.shape == solution.z0_error.shape == (count, 2)
    assert solution.y(0.5, x).shape == solution.exercise(0.5, x).shape == (3, count)
    for t in (0.02, 0.5, 0.999, 1):
        assert solution.gradient(t, x)[:, :, 0] == pytest.approx(
            np.tile(np.arange(1, count + 1), (3, 1)), rel=0.1
        )
    paths = solution.paths(5, seed=0)
    assert paths.z.shape == (5, len(paths.times), count, 2) == (*paths.y.shape, 2)


def test_a_wrong_shape_names_the_right_one(mode):
    for changes in ({"terminal": lambda x: x[:, 0]}, {"driver": lambda t, x, y, z: y[:, 0]}):
        with pytest.raises(ValueError, match=r"where \(n, 2\) is expected.*z is \(n, m, d\)"):
            bk.solve(pair(**changes), small_scheme(), compile=mode)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components": 0}, "components"),
        ({"components": 1025}, "1,?024"),
        ({"components": 64, "forward": bk.BrownianMotion(np.zeros(20))}, "the limit is 65,536"),
        ({"boundary": bk.Boundary(lambda t, x: x[:, 0], [1, 2, 3])}, "got 3 with components=2"),
    ],
)
def test_bad_systems_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        pair(**changes)


def test_only_a_grid_takes_more_than_64_components():
    wide = pair(components=65, terminal=lambda x: x * np.arange(1, 66), driver=None)
    assert bk.solve(wide).y0 == pytest.approx(np.arange(1, 66) / 2, rel=1e-3)
    for options in ({"method": "monte-carlo"}, {"scheme": small_scheme()}):
        with pytest.raises(ValueError, match="64"):
            bk.solve(wide, **options)
    with pytest.raises(ValueError, match="64"):
        pair(components=65, forward=bk.BrownianMotion(np.zeros(5)))
