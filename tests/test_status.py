"""Whether a solve has converged, what its message says, and which advice its errors give."""

import math
import re

import numpy as np
import pytest

import bsdekit as bk
from bsdekit import problems
from bsdekit._auto import controller
from bsdekit._auto.check.passes import Passes
from bsdekit._auto.status import Tolerance, decide_status
from bsdekit._recursion import Engine
from bsdekit._runtime.errors import diverged
from bsdekit._runtime.limits import require_memory
from bsdekit._runtime.progress import OutOfTimeError
from helpers import assert_bar_holds, each_way, no_grid, simple_problem, small_scheme

CONVERGE = "bsdekit._auto.controller._Controller.converge"
SCHEME_ADVICE = re.compile("bounds=|(more|fewer) (steps|samples|cells)|degree")


def status(y0, error, rtol=0.01, atol=0, **changes):
    words = {"limited_by": ["noise", "bias"], "stopped_because": "time ran out", **changes}
    return decide_status(np.array(y0), np.array(error), Tolerance(rtol, atol, 1), **words)


def raising(error):
    def fail(*arguments):
        raise error

    return fail


def stop_after_the_first_iteration(monkeypatch, stop):
    """Call `stop` in place of the first refinement, before any check has run."""

    def converge(self):
        setting = controller.first_setting(self.replicates, self.tolerance)
        self.last = [self._levels(setting, None, ())]
        stop()

    monkeypatch.setattr(CONVERGE, converge)


@pytest.mark.parametrize(
    ("y0", "error", "atol", "converged"),
    [
        (-2, 0.02, 0, True),
        (2, 0.021, 0, False),
        (0, 0, 0, True),
        (0, 0.1, 0.1, True),
        (2, math.inf, 0, False),
        (2, math.nan, 0, False),
        (math.inf, 1, 0, False),
        ([1, 100], [0.001, 0.5], 0, True),
        ([1, 100], [0.5, 0.001], 0, False),
    ],
)
def test_the_result_alone_decides(y0, error, atol, converged):
    found = status(y0, error, atol=atol)
    assert found.converged is converged
    assert ("time ran out" in found.message) is not converged


def test_the_message_names_the_worst_component():
    assert status([100, 1], [2, 0.1]).message == (
        "The tolerance of 0.01 was not reached: y0[1] = 1 ± 0.1, limited by bias; time ran out."
    )


def test_a_miss_across_the_region_is_a_miss():
    converged, message = status([1, 1], [0.009, 0.001], misses_region=[False, True])
    assert not converged
    assert "not reached across the region: y0[1]" in message


@pytest.mark.parametrize(
    ("error", "rtol", "atol", "advice"),
    [
        (1, 0.01, 0, ["give atol"]),
        (1, 0.01, 1e-9, ["raise atol"]),
        (1, 0, 1e-9, []),
        (math.inf, 0.01, 0, []),
    ],
)
def test_the_advice_near_zero(error, rtol, atol, advice):
    assert re.findall(r"\w+ atol", status(0.1, error, rtol, atol).message) == advice


def test_every_solution_says_why_it_stopped(work_clock, method):
    assert "scheme ran to its end" in bk.solve(simple_problem(), small_scheme()).message
    assert (
        "was reached: y0 = " in bk.solve(simple_problem(), method=method, rtol=0.01, seed=0).message
    )
    with pytest.warns(bk.ConvergenceWarning, match="max_time") as caught:
        solution = bk.solve(simple_problem(), method=method, rtol=1e-9, max_time=0.1, seed=0)
    assert [str(warning.message) for warning in caught] == [solution.message]
    assert caught[0].filename == __file__
    assert issubclass(bk.ConvergenceWarning, RuntimeWarning)


def test_a_late_check_that_meets_the_tolerance_has_converged(monkeypatch):
    stop_after_the_first_iteration(monkeypatch, raising(OutOfTimeError))
    benchmark = problems.logistic(2)
    solution = bk.solve(benchmark.problem, method="monte-carlo", rtol=0.01, seed=1)
    assert solution.converged
    assert_bar_holds(solution.y0, solution.y0_error, benchmark.y0, at_most=0.01 * solution.y0)


def test_callbacks_that_were_not_compared_leave_the_result_unchecked(monkeypatch):
    monkeypatch.setattr(Passes, "compare_callbacks", raising(OutOfTimeError))
    with pytest.warns(bk.ConvergenceWarning, match="not checked.*the whole check"):
        solution = bk.solve(simple_problem(), method="monte-carlo", rtol=0.01, seed=0)
    assert solution.y0_error == math.inf


def test_atol_is_not_asked_for_when_it_was_given(method):
    problem = simple_problem(forward=bk.BrownianMotion(0), driver=lambda t, x, y, z: np.sin(y))
    with pytest.warns(bk.ConvergenceWarning, match="zero within its error.*raise atol"):
        bk.solve(problem, method=method, atol=1e-14, seed=0)


def test_a_time_out_casts_no_doubt_on_a_coupled_equation(work_clock, monkeypatch):
    monkeypatch.setattr(CONVERGE, raising(OutOfTimeError))
    with pytest.warns(bk.ConvergenceWarning, match="max_time") as caught:
        bk.solve(problems.coupled_sine(1).problem, method="monte-carlo", seed=0)
    assert "no solution" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("fail", "finding"),
    [
        (raising(MemoryError("std::bad_alloc")), "the memory ran out"),
        (raising(diverged("values grew")), "the recursion diverged: values grew"),
        (lambda: require_memory("this scheme", math.inf, "use fewer cells"), "needs at least"),
    ],
    ids=["allocation", "divergence", "forecast"],
)
def test_a_finer_scheme_that_fails_gives_no_advice_on_schemes(fail, finding, monkeypatch):
    monkeypatch.setattr("bsdekit._runtime.limits.available_memory", lambda: 1e10)
    stop_after_the_first_iteration(monkeypatch, fail)
    with pytest.warns(bk.ConvergenceWarning, match=f"a finer scheme failed: .*{finding}") as caught:
        bk.solve(simple_problem(), method="monte-carlo", rtol=1e-9, seed=0)
    assert not SCHEME_ADVICE.search(str(caught[0].message))


@pytest.mark.parametrize("scheme", [None, small_scheme()], ids=["automatic", "explicit"])
def test_a_failed_allocation_is_explained(scheme, monkeypatch):
    monkeypatch.setattr(Engine, "job", raising(MemoryError("std::bad_alloc")))
    with pytest.raises(MemoryError, match="the memory ran out") as caught:
        bk.solve(simple_problem(), scheme, method="monte-carlo", seed=0)
    assert bool(SCHEME_ADVICE.search(str(caught.value))) == (scheme is not None)


@pytest.mark.parametrize(
    ("changes", "kind", "finding"),
    [
        (
            {"terminal": lambda x: 2, "driver": lambda t, x, y, z: y**2},
            FloatingPointError,
            "diverged.*the driver's sign",
        ),
        ({"driver": lambda t, x, y, z: np.log(x[:, 0])}, ValueError, "driver returned NaN"),
        # A grid has no limit on the jumps in one step.
        no_grid(
            {
                "forward": bk.JumpDiffusion(
                    bk.BrownianMotion(0),
                    [bk.Jump(lambda t, x: 1e7 + x[:, 0] ** 2, lambda t, x, e: 1e-4 * e)],
                )
            },
            ValueError,
            "jumps in one step.*a lower rate",
        ),
    ],
    ids=["divergence", "NaN", "jumps"],
)
@each_way(small_scheme(steps=16))
def test_errors_advise_on_the_scheme_only_if_one_was_given(changes, kind, finding, scheme, method):
    with np.errstate(all="ignore"), pytest.raises(kind, match=finding) as caught:
        bk.solve(simple_problem(**changes), scheme, method=method, seed=0)
    assert bool(SCHEME_ADVICE.search(str(caught.value))) == (scheme is not None)


def test_an_equation_without_a_driver_gets_no_advice_on_its_sign(monkeypatch):
    monkeypatch.setattr(Engine, "job", raising(diverged("values grew")))
    with pytest.raises(FloatingPointError, match=r"values grew\. Use more steps") as caught:
        bk.solve(simple_problem(driver=None), small_scheme())
    assert "sign" not in str(caught.value)


def test_the_error_of_a_callback_keeps_its_text(method):
    terminal = raising(ValueError("the table is short; use more samples"))
    with pytest.raises(ValueError, match="the table is short; use more samples"):
        bk.solve(simple_problem(terminal=terminal), method=method, compile=False)


@pytest.mark.parametrize("bar", [math.inf, math.nan, 0.5, 0.01])
def test_a_bar_that_is_too_wide_or_too_narrow_fails_its_test(bar):
    with pytest.raises(AssertionError):
        assert_bar_holds(1.1, bar, 1, at_most=0.2)
