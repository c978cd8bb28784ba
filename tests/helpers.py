import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest

import bsdekit as bk

TESTS = Path(__file__).parent
METHODS = ("grid", "monte-carlo")


def slow(*values):
    """A case of a parametrised test that belongs to the slow tier."""
    return pytest.param(*values, marks=pytest.mark.slow)


def no_grid(*values, marks=()):
    """A case without a half on the grid, as a rule because it has too many dimensions."""
    return pytest.param(*values, marks=[pytest.mark.no_grid, *marks])


def slow_no_grid(*values):
    return no_grid(*values, marks=[pytest.mark.slow])


def slow_by_monte_carlo(*values):
    """A case whose Monte Carlo half belongs to the slow tier."""
    return pytest.param(*values, marks=pytest.mark.slow_by_monte_carlo)


def each_way(scheme):
    """Parametrise a test by `scheme` and `method`: automatic by each method, and explicit."""
    ways = [*((None, method) for method in METHODS), (scheme, "auto")]
    return pytest.mark.parametrize(("scheme", "method"), ways, ids=[*METHODS, "explicit"])


def small_scheme(**changes):
    return bk.Scheme(
        **{"steps": 4, "basis": bk.LocalPolynomials(2, cells=4), "samples": 4096, **changes}
    )


def simple_problem(**changes):
    return bk.Problem(
        **{
            "forward": bk.BrownianMotion(0.5),
            "horizon": 1,
            "terminal": lambda x: np.sin(x[:, 0]),
            "driver": lambda t, x, y, z: 0.2 * np.abs(z[:, 0]) - 0.1 * y,
            **changes,
        }
    )


def first(x):
    return x[:, 0]


def assert_bar_holds(value, bar, truth, *, at_most, widened=1, truth_error=0):
    """Require an error bar to be finite, to be no wider than `at_most`, and to cover the truth.

    `widened` multiplies the bar before it is compared with the error: 2 makes a 95% bound one of
    about four standard errors.
    """
    found = f"{value} ± {bar}, where the truth is {truth} and the widest sensible bar {at_most}"
    assert np.all(np.isfinite(bar)), found
    assert np.all(bar <= np.asarray(at_most)), found
    assert np.all(np.abs(value - np.asarray(truth)) <= widened * np.asarray(bar) + truth_error), (
        found
    )


def assert_solves(problem, truth, *, rtol=1e-3, atol=0, truth_error=0, **options):
    """`truth_error` is the uncertainty of a truth that is itself an estimate."""
    solution = bk.solve(problem, seed=0, max_time=300, rtol=rtol, atol=atol, **options)
    assert solution.converged
    tolerance = np.maximum(atol, rtol * np.abs(solution.y0))
    assert_bar_holds(
        solution.y0, solution.y0_error, truth, at_most=tolerance, truth_error=truth_error
    )
    return solution


def bits(solution):
    """Enough of a solution to tell it from any other, exactly."""
    paths = solution.paths(16, seed=0)
    numbers = np.asarray(solution.y0).tolist(), np.asarray(solution.y0_error).tolist()
    return *numbers, paths.y.tobytes(), paths.z.tobytes()


def start_python(code, *arguments, **environment):
    path = os.pathsep.join(filter(None, [str(TESTS), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": path, **environment},
    )


def run_python(code, *arguments, **environment):
    with start_python(code, *arguments, **environment) as process:
        try:
            output, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    return output


def output_after_ctrl_c(code, *arguments, delay):
    """Interrupt a program `delay` seconds after it prints "started", and return what follows."""
    with start_python(code, *arguments) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(delay)
            process.send_signal(signal.SIGINT)
            return process.communicate(timeout=30)[0]
        finally:
            process.kill()
