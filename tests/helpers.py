import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import bsdekit as bk

TESTS = Path(__file__).parent


def slow(*values):
    """A case of a parametrised test that belongs to the slow tier."""
    return pytest.param(*values, marks=pytest.mark.slow)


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


def assert_solves(problem, truth, **options):
    solution = bk.solve(problem, seed=0, max_time=300, **options)
    assert solution.converged
    assert np.all(np.abs(solution.y0 - truth) <= solution.y0_error)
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
