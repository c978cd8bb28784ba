"""Jumps, and the driver that acts on them."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

import bsdekit as bk
from bsdekit import problems
from helpers import assert_bar_holds, assert_solves, first, slow, slow_no_grid, small_scheme


def jumping(*jumps, forward=None, **changes):
    process = bk.JumpDiffusion(forward or bk.BrownianMotion(0, volatility=0.2), jumps)
    return bk.Problem(**{"forward": process, "horizon": 1, "terminal": first, **changes})


@pytest.mark.parametrize(
    "name",
    [
        "merton_call",
        "merton_put",
        slow("kou_put"),
        slow("entropic_jumps"),
        slow_no_grid("jump_basket"),
    ],
)
@pytest.mark.statistical
def test_the_gallery(name, method):
    benchmark = getattr(problems, name)()
    solution = assert_solves(
        benchmark.problem,
        benchmark.y0,
        method=method,
        truth_error=benchmark.y0_error,
        rtol=2e-3 if "basket" in name else 1e-3,
    )
    assert solution.stats.compiled


@pytest.mark.parametrize("rate", [1e-4, 0.5, 3, 40])
@pytest.mark.parametrize("reduced", [True, False])
def test_one_step_has_the_law_of_any_number_of_jumps(rate, reduced):
    """E cos X, from the characteristic function."""
    size = min(1 / math.sqrt(rate), 1)
    jump = bk.Jump(rate, lambda t, x, e: size * (0.1 + e))
    exact = np.exp(rate * (np.exp(0.1j * size - size**2 / 2) - 1) - 0.02).real
    scheme = small_scheme(steps=1, samples=2**17, variance_reduction=reduced)
    found = bk.solve(jumping(jump, terminal=lambda x: np.cos(x[:, 0])), scheme, seed=0).y0
    assert found == pytest.approx(exact, abs=6e-3 * min(rate if reduced else rate**0.5, 1) + 1e-5)


@pytest.mark.parametrize("count", range(4))
def test_rates_that_depend_on_the_state_are_exact_within_a_step(count, mode):
    """A chain that counts up at uneven rates, from two sources, and ends at three."""
    rates = np.array([0.7, 3.0, 1.2, 0.0])

    def rate(t, x):
        return np.select([x[:, 0] < k + 0.5 for k in range(3)], rates[:3], 0.0)

    jumps = [bk.Jump(lambda t, x, s=s: s * rate(t, x), lambda t, x, e: 1) for s in (0.25, 0.75)]
    problem = jumping(
        *jumps, forward=bk.BrownianMotion(0, volatility=0), terminal=lambda x: x[:, 0] == count
    )
    exact = linalg.expm(np.diag(-rates) + np.diag(rates[:3], 1))[0, count]
    found = bk.solve(problem, small_scheme(steps=1, samples=2**16), seed=0, compile=mode).y0
    assert found == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("reduced", [True, False])
def test_a_long_segment_needs_no_basis(reduced):
    problem = jumping(bk.Jump(2, lambda t, x, e: 0.5 * e), terminal=lambda x: x[:, 0] ** 2)
    scheme = small_scheme(
        steps=40,
        alpha=1,
        basis=bk.LocalPolynomials(0, cells=1),
        samples=2**15,
        variance_reduction=reduced,
    )
    assert bk.solve(problem, scheme, seed=0).y0 == pytest.approx(0.54, rel=0.06)


@pytest.mark.statistical
def test_a_jump_to_default(method):
    forward = bk.GeometricBrownianMotion(100, 0.08, 0.2)
    problem = jumping(
        bk.Jump(0.03, lambda t, x, e: -x),
        forward=forward,
        terminal=lambda x: np.maximum(100 - x[:, 0], 0),
    )
    low, high = stats.norm.cdf([-0.3, -0.5])
    alive = 100 * low - 100 * math.exp(0.08) * high
    assert_solves(problem, math.exp(-0.03) * alive - 100 * math.expm1(-0.03), method=method)


@pytest.mark.statistical
def test_a_linear_jump_driver_changes_the_rate(method):
    problem = jumping(
        bk.Jump(1, lambda t, x, e: 0.3 * e - 0.4),
        terminal=lambda x: np.exp(x[:, 0]),
        jump_driver=lambda t, x, y, dx, u: 0.5 * u - 0.2 * y * dx[:, 0],
    )
    assert_solves(problem, math.exp(0.02 + 1.5 * math.expm1(0.045 - 0.4) + 0.08), method=method)


FIVE_RARE_JUMPS = jumping(
    bk.Jump(0.01, lambda t, x, e: 1),
    forward=bk.BrownianMotion(0, volatility=0.01),
    terminal=lambda x: x[:, 0] > 4.5,
)


@pytest.mark.statistical
def test_a_grid_finds_a_run_of_jumps_that_no_path_makes():
    assert_solves(FIVE_RARE_JUMPS, stats.poisson.sf(4, 0.01), method="grid")


@pytest.mark.statistical
def test_a_run_of_jumps_that_no_path_makes_is_in_the_bar(work_clock):
    with pytest.warns(bk.ConvergenceWarning, match="not reached"):
        solution = bk.solve(FIVE_RARE_JUMPS, method="monte-carlo", seed=0, max_time=2)
    truth = stats.poisson.sf(4, 0.01)
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=10 * truth)


def test_paths_jump():
    problem = jumping(bk.Jump(1.5, lambda t, x, e: 5))
    x = bk.solve(problem, small_scheme(), seed=0).paths(4000, seed=0).x[:, -1, 0]
    shares = np.bincount(np.rint(x / 5).astype(int))[:4] / len(x)
    assert shares == pytest.approx(stats.poisson.pmf(range(4), 1.5), abs=0.03)


@pytest.mark.parametrize(
    ("jump", "forward", "message"),
    [
        (bk.Jump(lambda t, x: x[:, 0], lambda t, x, e: e), None, "rate.* must not be negative"),
        (bk.Jump(1e5, lambda t, x, e: 1e-3 * e), None, "more than 2,000 jumps"),
        (bk.Jump(1, lambda t, x, e: np.log(e)), None, "jump size returned NaN"),
        (bk.Jump(1, lambda t, x, e: np.hstack([e, e])), None, r"\(n, 1\) is expected"),
        (
            bk.Jump(1, lambda t, x, e: e),
            bk.GeometricBrownianMotion(1, 0, 0.2),
            r"size.* in \(0, inf",
        ),
        (
            bk.Jump(1, lambda t, x, e: e),
            bk.CoxIngersollRoss(1, 1, 1, 0.2),
            "size.* leaves the range",
        ),
        (
            bk.Jump(1, lambda t, x, e: e),
            bk.Reflected(bk.BrownianMotion(0), -1, 1),
            "leaves the range",
        ),
    ],
)
def test_bad_jumps_are_refused(jump, forward, message, mode):
    with pytest.raises(ValueError, match=message):
        bk.solve(jumping(jump, forward=forward), small_scheme(samples=256), seed=0, compile=mode)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bk.Jump(-1, lambda t, x, e: e), "rate"),
        (lambda: bk.Jump(1, lambda t, x, e: e, normals=1001), "1,?000"),
        (lambda: jumping(*[bk.Jump(1, lambda t, x, e: e)] * 1002), "the limit is 1,001"),
        (lambda: jumping(jump_driver=lambda t, x, y, dx, u: u), "jump_driver needs"),
        (
            lambda: bk.Reflected(jumping(bk.Jump(1, lambda t, x, e: e)).forward, -1, 1),
            "JumpDiffusion",
        ),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
