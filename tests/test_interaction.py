"""Ctrl-C, the progress bar, max_time and memory."""

import gc
import io
import math
import sys
import types
import weakref

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._runtime import progress as bars
from bsdekit._runtime.facade import internal
from helpers import output_after_ctrl_c, simple_problem, small_scheme


@pytest.mark.parametrize("compile", ["auto", ""])
def test_ctrl_c_stops_a_run_that_would_take_hours(compile):
    code = """
        import signal, sys, bsdekit as bk, helpers
        signal.signal(signal.SIGINT, signal.default_int_handler)
        scheme = helpers.small_scheme(steps=1000, samples=2**32)
        try:
            print("started", flush=True)
            bk.solve(helpers.simple_problem(), scheme, threads=2, compile=sys.argv[1] or False)
        except KeyboardInterrupt:
            print("stopped", bk.solve(helpers.simple_problem(), helpers.small_scheme()).y0 > 0)
        """
    assert output_after_ctrl_c(code, compile, delay=0.5) == "stopped True\n"


def test_max_time_stops_an_explicit_scheme():
    with pytest.raises(TimeoutError, match="max_time"):
        bk.solve(simple_problem(), small_scheme(samples=2**32), max_time=0.1)


@pytest.mark.parametrize(
    ("place", "progress", "shown"),
    [
        ("log", None, False),
        ("log", True, True),
        ("terminal", None, True),
        ("terminal", False, False),
        ("notebook", None, True),
    ],
)
def test_the_progress_bar(place, progress, shown, monkeypatch):
    import tqdm.auto  # noqa: F401  (it must not see the stand-in for IPython)

    stream = io.StringIO()
    stream.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(bars, "_DELAY", 0)
    if place == "notebook":
        shell = types.SimpleNamespace(kernel=None)
        monkeypatch.setitem(
            sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell)
        )
    bk.solve(simple_problem(), small_scheme(), progress=progress)
    assert ("path-steps" in stream.getvalue()) == shown


def test_the_repr_shows_the_value_and_its_error(method):
    solution = bk.solve(bk.problems.funding_spread().problem, method=method, seed=0)
    digits = 1 - math.floor(math.log10(solution.y0_error))
    shown = f"{solution.y0:.{digits}f} ± {solution.y0_error:.{digits}f}"
    assert digits >= 4
    assert repr(solution).startswith(f"Solution(y0 = {shown}")


@pytest.mark.parametrize("basis", [bk.LocalPolynomials(1, cells=2), bk.AdditiveBasis()])
def test_a_solve_leaves_nothing_behind(basis, mode):
    """The collector cannot see a cycle that passes through the core."""
    forward = bk.Diffusion([0, 1], lambda t, x: -x, lambda t, x: 1)
    problem = simple_problem(forward=forward, terminal=lambda x: np.sin(x).sum(axis=1))
    solution = bk.solve(problem, small_scheme(basis=basis), compile=mode)
    watched = [weakref.ref(item) for item in (problem, forward, internal(solution).finest.grid)]
    del problem, forward, solution
    gc.collect()
    assert [reference() for reference in watched] == [None] * 3
