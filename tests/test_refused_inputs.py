"""What users pass, and must be refused for with a message that helps."""

import dataclasses
import math
import traceback

import numpy as np
import pytest

import bsdekit as bk
from helpers import each_way, no_grid, run_python, simple_problem, small_scheme


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize(
    "callback",
    [
        {"terminal": lambda x: np.sum(x**2)},
        {"terminal": lambda x: x[0]},
        {"terminal": lambda x: np.linalg.norm(x)},
        {"terminal": lambda x: x[:, 0] - x[:, 0].mean()},
        {"terminal": lambda x: np.cumsum(x[:, 0])},
        {"terminal": lambda x: np.sort(x[:, 0])},
        {"terminal": lambda x: x[:, 0] / len(x)},
        {"terminal": lambda x: x[:, 0] * x.max()},
        {"driver": lambda t, x, y, z: y + z[:, :1]},
        {"driver": lambda t, x, y, z: np.sum(z**2) - y},
        {"driver": lambda t, x, y, z: y - y.mean() * (t < 0.3)},
    ],
)
def test_mixing_samples_or_a_wrong_shape(callback, dimension, mode):
    problem = simple_problem(forward=bk.BrownianMotion(np.ones(dimension)), **callback)
    message = rf"{next(iter(callback))}.*(mixes samples|wrong shape).*x\[:, 0\].*axis=1"
    with pytest.raises(ValueError, match=message):
        bk.solve(problem, small_scheme(), compile=mode)


@pytest.mark.parametrize(
    "callback",
    [
        {"terminal": lambda x: math.exp(x)},
        {"terminal": lambda x: max(x - 1, 0)},
        {"driver": lambda t, x, y, z: y if y > 0 else 0},
    ],
)
def test_scalar_code(callback, mode, method):
    with pytest.raises(
        (TypeError, ValueError), match=r"batches: use np\.exp.*np\.maximum.*np\.where"
    ):
        bk.solve(simple_problem(**callback), method=method, compile=mode)


@pytest.mark.parametrize(
    ("callback", "message"),
    [
        ({"terminal": lambda t, x: x}, r"terminal\(x\), but takes \(t, x\)"),
        ({"driver": lambda x, y, z: y}, r"driver\(t, x, y, z\)"),
        ({"driver": lambda x, t, y, z: y}, r"takes \(x, t, y, z\), but is called as"),
        ({"driver": 0.0}, r"must be a function driver\(t, x, y, z\), got 0.0"),
        ({"terminal": lambda x: None}, "terminal.*real numbers, got None"),
        ({"terminal": lambda x: "1"}, "terminal.*real numbers, got '1'"),
        ({"driver": lambda t, x, y, z: 1j * y}, "driver.*real numbers, got complex"),
    ],
)
def test_wrong_signatures_and_types(callback, message, mode):
    with pytest.raises(TypeError, match=message):
        bk.solve(simple_problem(**callback), small_scheme(), compile=mode)


@each_way(small_scheme())
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"terminal": lambda x: np.log(x + 2)}, r"terminal .* at t = 1, x = \[-[2-5]\."),
        # The times of a grid need not include this one.
        no_grid(
            {"driver": lambda t, x, y, z: y / (t != 0.5)},
            r"driver .* at t = 0.5, x = .*, y = .*, z =",
        ),
        (
            {"driver": lambda t, x, y, z: y / (not 0.4 < t < 0.6)},
            r"driver .* at t = 0.[4-6]\d*, x = .*, y = .*, z =",
        ),
        no_grid({"driver": lambda t, x, y, z: y / (t != 0)}, r"driver .* at t = 0, x = \[0.5\]"),
        ({"exercise": bk.Exercise(lambda t, x: np.sqrt(x))}, r"payoff .* x = \[-"),
        # A grid ends where the volatility vanishes, but Euler's steps go past that point.
        no_grid(
            {"forward": bk.Diffusion(0.1, lambda t, x: 0, lambda t, x: np.sqrt(x))},
            r"volatility .* x = \[-",
        ),
    ],
)
def test_nan_or_infinity(change, message, scheme, method, mode):
    with pytest.raises(ValueError, match=message):
        bk.solve(simple_problem(**change), scheme, method=method, seed=0, compile=mode)


def test_an_exception_comes_through_and_the_next_solve_works(mode):
    failure = KeyError("mine")

    def picky(t, x, y, z):
        if len(x) > 100 and t < 0.3:
            raise failure
        return np.asarray(y)

    with pytest.raises(KeyError) as caught:
        bk.solve(simple_problem(driver=picky), small_scheme(), compile=mode)
    assert caught.value is failure
    assert traceback.extract_tb(failure.__traceback__)[-1].name == "picky"
    assert math.isfinite(bk.solve(simple_problem(), small_scheme()).y0)


def solved():
    return bk.solve(simple_problem(), small_scheme(), seed=0)


INDEFINITE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bk.BrownianMotion([0] * 3, correlation=INDEFINITE), "correlation.*semi-definite"),
        (lambda: bk.BrownianMotion([0] * 3, correlation=-0.7), r"correlation.*\[-0.5, 1\]"),
        (lambda: bk.BrownianMotion([0, 0], correlation=[[4, 1], [1, 4]]), "ones on its diagonal"),
        (lambda: bk.BrownianMotion([0, 0], drift=[1, 2, 3]), r"drift.*\(2\), got shape \(3,\)"),
        (lambda: bk.BrownianMotion(0, volatility=[1, 2]), r"volatility.*\(1\)"),
        (lambda: bk.BrownianMotion(0, volatility=-1), "volatility must be at least 0"),
        (lambda: bk.BrownianMotion([0, np.nan]), "x0 must be finite"),
        (lambda: bk.BrownianMotion([]), "x0 must be"),
        (lambda: bk.BrownianMotion("100"), "x0 must be real"),
        (lambda: bk.BrownianMotion(0, drift=lambda t, x: x), "drift must be real"),
        (lambda: bk.GeometricBrownianMotion([1, 0], 0, 1), "x0 must be greater than 0"),
        (lambda: simple_problem(horizon=0), "horizon must be greater than 0"),
        (lambda: simple_problem(forward=bk.BrownianMotion), "forward must be a process"),
        (lambda: simple_problem(region=(2, 1)), "low <= high"),
        (lambda: simple_problem(region=3), "region must be a pair"),
        (lambda: small_scheme(alpha=1.5), r"alpha must be in \[0, 1\]"),
        (lambda: small_scheme(alpha=0.5, segment=2), "alpha.*segment.*not both"),
        (lambda: small_scheme(steps=2.5), "steps must be a whole number"),
        (lambda: small_scheme(samples=0), "samples must be between 1 and"),
        (lambda: small_scheme(sampling="halton"), "'sobol' or 'random'"),
        (lambda: small_scheme(bounds=3), r"bounds must be \(C_xi, C_f\)"),
        (lambda: small_scheme(basis=2), "basis must be a basis"),
        (lambda: small_scheme(basis=bk.LocalPolynomials), "basis must be a basis"),
        (lambda: small_scheme(basis=lambda t, x: x), "FunctionBasis"),
        (lambda: bk.solve(simple_problem(), small_scheme(samples=lambda s: -1)), "at step 3"),
        (lambda: bk.LocalPolynomials(1, cells=2, edge=1, half_width=1), "at most two"),
        (lambda: bk.solve(bk.problems.funding_call()), "must be a Problem"),
        (lambda: bk.solve(simple_problem(), 1e-3), "scheme must be a Scheme"),
        (lambda: bk.solve(simple_problem(), rtol=0), "rtol or atol"),
        (lambda: bk.solve(simple_problem(), threads=0), "threads must be between 1"),
        (lambda: bk.solve(simple_problem(), seed=-1), "seed must be between 0"),
        (lambda: bk.solve(simple_problem(), compile="yes"), "compile must be"),
        (lambda: bk.solve(simple_problem(), executor=4), "executor must be"),
        (lambda: bk.solve(simple_problem(), checkpoint=True), "checkpoint must be a path"),
        (
            lambda: dataclasses.replace(bk.calibrate(simple_problem(), 4), steps=8).cost(
                simple_problem()
            ),
            "calibrate again",
        ),
        (lambda: solved().y(1.1, 0), r"t must be in \[0, 1\]"),
        (lambda: solved().y([0.1, 0.2], 0), "t must be one number"),
        (lambda: solved().z(0.5, np.zeros((3, 2))), r"x must be .* got shape \(3, 2\)"),
        (lambda: solved().y(0.5, np.nan), "x must be finite"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(("t", "x"), [(0, 0.6), (0.5, 9), (0.01, [0.5, 4])])
def test_a_query_far_from_the_paths_warns(t, x):
    with pytest.warns(RuntimeWarning, match="region") as caught:
        solved().y(t, x)
    assert caught[0].filename == __file__


def test_a_query_off_a_thin_cloud_warns():
    problem = simple_problem(forward=bk.BrownianMotion([0, 0], correlation=0.999))
    with pytest.warns(RuntimeWarning, match="region"):
        bk.solve(problem, small_scheme(), seed=0).y(0.5, [1, -1])
    radial = bk.solve(bk.problems.hjb(50).problem, small_scheme(basis=bk.AdditiveBasis(0)), seed=0)
    with pytest.warns(RuntimeWarning, match="region"):
        radial.y(0.5, np.zeros(50))


@pytest.mark.parametrize(
    "driver",
    [
        lambda t, x, y, z: -1000 * y,
        lambda t, x, y, z: -30 * y,
        lambda t, x, y, z: 10 * y**2 + 1,
        lambda t, x, y, z: 100 * z[:, 0] ** 2,
        lambda t, x, y, z: np.exp(5 * y),
    ],
)
def test_a_blown_up_recursion(driver, mode):
    with pytest.raises((FloatingPointError, ValueError), match=r"diverged.*more steps"):
        bk.solve(simple_problem(driver=driver), small_scheme(steps=12), seed=0, compile=mode)


@pytest.mark.slow_by_monte_carlo
def test_an_equation_that_explodes_has_no_answer(method):
    problem = simple_problem(terminal=lambda x: 2, driver=lambda t, x, y, z: y**2)
    with pytest.raises(FloatingPointError, match="diverged"):
        bk.solve(problem, method=method, seed=0)


def test_fast_growth_is_no_divergence():
    problem = simple_problem(terminal=lambda x: 1, driver=lambda t, x, y, z: 20 * y)
    assert bk.solve(problem, small_scheme(steps=100), seed=0).y0 == pytest.approx(
        1.2**100, rel=0.01
    )


def test_limits_are_refused_before_allocating():
    """Under a cap of 2 GB, which an attempt to allocate would hit first."""
    output = run_python(
        """
        import numpy as np, resource, sys
        if "libasan" not in open("/proc/self/maps").read():
            resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
        import limit_cases
        for name, case in limit_cases.CASES.items():
            try:
                case()
            except (ValueError, MemoryError) as error:
                print(name, "|", error)
        """,
        OPENBLAS_NUM_THREADS="1",
    )
    messages = dict(line.split(" | ") for line in output.splitlines())
    expected = {
        "dimension": "at most 1,000",
        "steps": "100,000",
        "events": "the limit is 10,000",
        "walls": "the limit is 10,000",
        "wall slopes": "the limit is 2,000 in dimension 1000",
        "degree": "between 0 and 12",
        "samples": "4,294,967,296",
        "cubes": r"9.77e+16 cubes in dimension 10, which would need",
        "functions": "the limit is 5,000",
        "memory": "GB are available",
        "paths": "GB are available",
        "expression": "over 500,000 operations",
    }
    assert messages.keys() == expected.keys()
    assert all(expected[name] in messages[name] for name in expected), messages


def test_a_gradient_across_a_flat_cloud_warns():
    forward = bk.BrownianMotion([0, 0], volatility=[[1], [0.5]])
    solution = bk.solve(simple_problem(forward=forward), small_scheme(), seed=0)
    with pytest.warns(RuntimeWarning, match="does not determine the gradient"):
        solution.gradient(0.5, [0.2, 0.1])


def test_a_callback_that_changed_since_the_solve_warns():
    strike = [0]
    solution = bk.solve(simple_problem(terminal=lambda x: x - strike[0]), small_scheme(), seed=0)
    strike[0] = 1
    with pytest.warns(RuntimeWarning, match="other values than when it was solved"):
        solution.y(0, 0.5)
