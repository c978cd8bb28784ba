"""Which method a solve uses, and when it turns from the grid to Monte Carlo."""

import math

import exact_cases as exact
import numpy as np
import pytest

import bsdekit as bk
from bsdekit._grid import engine
from helpers import assert_bar_holds, assert_solves, simple_problem, slow, small_scheme


def cosine(dimension, **parts):
    forward = bk.BrownianMotion([0] * dimension, volatility=dimension**-0.5)
    return exact.problem(forward, **{"terminal": lambda x: np.cos(x.sum(axis=1)), **parts})


def wide_system(components, dimension=1):
    """Each component receives the next, and they all decay at the same rate."""
    heights = 2 + np.cos(2 * np.pi * np.arange(components) / components)
    problem = cosine(
        dimension,
        terminal=lambda x: np.cos(x.sum(axis=1, keepdims=True)) * heights,
        driver=lambda t, x, y, z: np.roll(y, -1, axis=1) - y,
        components=components,
    )
    shifted = sum(np.roll(heights, -k) / math.factorial(k) for k in range(20))
    return problem, math.exp(-1.5) * shifted


@pytest.mark.parametrize(("dimension", "method"), [(1, "grid"), (2, "grid"), (5, "monte-carlo")])
def test_the_dimension_decides(dimension, method):
    assert assert_solves(cosine(dimension), math.exp(-0.5), rtol=1e-2).method == method


def test_three_dimensions_with_a_driver_go_to_the_grid():
    problem = cosine(3, driver=lambda t, x, y, z: z.sum(axis=1) / 3**0.5)
    assert assert_solves(problem, math.exp(-0.5) * math.cos(1)).method == "grid"


def test_a_plain_mean_in_four_dimensions_is_sampled():
    assert assert_solves(cosine(4), math.exp(-0.5), rtol=1e-2).method == "monte-carlo"


@pytest.mark.parametrize(("dimension", "method"), [(1, "monte-carlo"), slow(4, "grid")])
def test_a_method_can_be_forced(dimension, method):
    solution = assert_solves(cosine(dimension), math.exp(-0.5), rtol=1e-2, method=method)
    assert solution.method == method


def test_a_scheme_of_the_paper_is_sampled():
    assert bk.solve(simple_problem(), small_scheme(), seed=0).method == "monte-carlo"


@pytest.mark.parametrize("method", ["pde", "Grid", "", None, 1, ["grid"]])
def test_an_unknown_method_is_refused(method):
    with pytest.raises(ValueError, match="method must be 'auto', 'grid' or 'monte-carlo'"):
        bk.solve(simple_problem(), method=method)


def test_the_grid_refuses_five_dimensions():
    with pytest.raises(ValueError, match="at most 4 dimensions"):
        bk.solve(cosine(5), method="grid")


def test_a_scheme_of_the_other_method_is_refused():
    problem = simple_problem()
    with pytest.raises(ValueError, match="belongs to method='monte-carlo'"):
        bk.solve(problem, small_scheme(), method="grid")
    with pytest.raises(ValueError, match="belongs to method='grid'"):
        bk.solve(problem, bk.solve(problem).runs[0].scheme, method="monte-carlo")


def test_a_random_callback_is_sampled():
    generator = np.random.default_rng(0)
    problem = cosine(1, terminal=lambda x: 1 + 0.01 * generator.standard_normal(len(x)))
    with pytest.raises(ValueError, match="other values on each call"):
        bk.solve(problem, method="grid")
    solution = bk.solve(problem, rtol=1e-2, seed=0)
    assert solution.method == "monte-carlo"
    assert solution.y0 == pytest.approx(1, abs=1e-2)


def test_a_lack_of_memory_leads_to_monte_carlo(monkeypatch):
    def refuse(what, *_):
        raise MemoryError(f"{what} does not fit")

    monkeypatch.setattr(engine, "require_memory", refuse)
    with pytest.raises(MemoryError):
        bk.solve(cosine(1), method="grid")
    assert assert_solves(cosine(1), math.exp(-0.5), rtol=1e-2).method == "monte-carlo"


def test_an_exception_in_a_callback_reaches_the_caller():
    class OwnError(Exception):
        pass

    def driver(t, x, y, z):
        if t < 0.2:
            raise OwnError
        return -y

    with pytest.raises(OwnError):
        bk.solve(cosine(1, driver=driver))
    assert_solves(cosine(1), math.exp(-0.5))


def test_the_widest_system_is_solved_on_the_grid():
    problem, truth = wide_system(1024)
    solution = bk.solve(problem, max_time=300)
    assert solution.method == "grid"
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=1e-3 * truth)
    assert solution.z0.shape == solution.z0_error.shape == (1024, 1)


def test_the_work_is_linear_in_the_components():
    few, many = (bk.solve(wide_system(count)[0]).stats.path_steps for count in (32, 128))
    assert 2 < many / few < 8


@pytest.mark.parametrize(("dimension", "method"), [(1, "monte-carlo"), (5, "auto")])
def test_monte_carlo_refuses_a_wide_system(dimension, method):
    with pytest.raises(ValueError, match="limit is 64 for Monte Carlo"):
        bk.solve(wide_system(65, dimension)[0], method=method)


def test_a_system_beyond_the_limit_is_refused():
    with pytest.raises(ValueError, match=r"components.*1,?024"):
        wide_system(1025)
