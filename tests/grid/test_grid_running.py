"""Threads, replays, statistics, time limits and interruptions of a solve on the grid."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import exact_cases as exact
import numpy as np
import pytest

import bsdekit as bk
from bsdekit._auto.status import Tolerance
from helpers import (
    assert_bar_holds,
    assert_solves,
    bits,
    output_after_ctrl_c,
    simple_problem,
)
from pairs import Statement

PROBLEMS = {
    "one dimension": lambda: Statement({"components", "jumps", "american", "boundary"}).problem(),
    "two dimensions": lambda: exact.heston(1, 1, -0.7)[0],
    "three dimensions": lambda: exact.many_noises(3, 3)[0],
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bits_depend_on_neither_the_threads_nor_the_seed(name):
    problem = PROBLEMS[name]()
    one, two, five = (
        bits(bk.solve(problem, method="grid", rtol=5e-3, threads=count, seed=count))
        for count in (1, 2, 5)
    )
    assert one == two == five


def test_solves_in_several_threads_do_not_disturb_each_other():
    problem = simple_problem()
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda _: bits(bk.solve(problem)), range(3)))
    assert found == [bits(bk.solve(problem))] * 3


@pytest.mark.parametrize(
    "features", [(), ("components", "coupling"), ("jumps", "state_event"), ("heston", "american")]
)
def test_the_run_can_be_replayed(features):
    problem = Statement(features).problem()
    solution = bk.solve(problem, atol=1e-3)
    (run,) = solution.runs
    replay = bk.solve(problem, run.scheme, seed=run.seed)
    assert (replay.method, replay.converged, replay.y0_error) == ("grid", None, None)
    np.testing.assert_array_equal(replay.y0, run.y0)
    np.testing.assert_array_equal(run.weight * run.y0, solution.y0)


def test_a_replay_is_smooth_in_a_parameter():
    scheme = bk.solve(exact.european()[0]).runs[0].scheme
    for bump in (1e-6, 1e-4, 1e-2):
        up, down = (exact.european(sigma=0.2 + move) for move in (bump, -bump))
        change = bk.solve(up[0], scheme).y0 - bk.solve(down[0], scheme).y0
        assert change == pytest.approx(up[1] - down[1], rel=2e-3)


@pytest.mark.parametrize(
    "other",
    [exact.european(horizon=2), exact.exchange(0), exact.european(spot=1000)],
    ids=["horizon", "dimension", "start"],
)
def test_a_grid_that_cannot_hold_the_problem_is_refused(other):
    scheme = bk.solve(exact.european()[0]).runs[0].scheme
    with pytest.raises(ValueError, match="scheme"):
        bk.solve(other[0], scheme)


def test_the_statistics_describe_the_solve(mode):
    solution = bk.solve(simple_problem(), threads=2, compile=mode)
    stats, scheme = solution.stats, solution.runs[0].scheme
    assert stats.path_steps > scheme.steps * scheme.samples
    assert stats.seconds > 0
    assert stats.threads == 2
    assert stats.compiled == bool(mode)
    assert "grid" in repr(solution)


def test_python_callbacks_give_the_same_value():
    problem = Statement({"jump_driver", "coupling", "value_event", "boundary"}).problem()
    compiled = bk.solve(problem, atol=1e-3)
    plain = bk.solve(problem, compiled.runs[0].scheme, compile=False)
    assert plain.y0 == pytest.approx(compiled.y0, abs=1e-4)


def test_more_steps_need_no_more_calls_of_a_function_that_computes_with_the_time():
    calls = []

    def driver(t, x, y, z):
        calls.append(None)
        return np.exp(-t) * t + 0 * y

    problem = exact.problem(terminal=lambda x: np.cos(x[:, 0]), driver=driver)
    scheme = assert_solves(problem, math.exp(-0.5) + 1 - 2 / math.e).runs[0].scheme
    counts = []
    for steps in (20, 2000):
        calls.clear()
        assert bk.solve(problem, dataclasses.replace(scheme, steps=steps)).stats.compiled
        counts.append(len(calls))
    assert counts[1] <= counts[0] < 100


@pytest.mark.parametrize("rtol", [1e-8, 1e-10])
def test_a_solve_that_runs_out_of_time_keeps_an_honest_bar(work_clock, rtol):
    problem, truth = exact.absorbed_square_root(1.5)
    with pytest.warns(bk.ConvergenceWarning, match="max_time"):
        solution = bk.solve(problem, rtol=rtol, max_time=2, seed=0)
    assert (solution.method, solution.converged) == ("grid", False)
    assert_bar_holds(solution.y0, solution.y0_error, truth, at_most=1e-2 * truth)


def test_a_solve_without_time_for_an_error_bar_gives_a_rough_value(monkeypatch):
    problem, truth = exact.exchange(0.5)
    monkeypatch.setattr(Tolerance, "deadline", 0)
    with pytest.warns(bk.ConvergenceWarning, match="max_time"):
        solution = bk.solve(problem, method="grid", rtol=1e-9, max_time=1e-9)
    assert solution.y0_error == math.inf
    assert solution.y0 == pytest.approx(truth, rel=0.1)


def test_max_time_stops_a_replay():
    problem = exact.exchange(0.5)[0]
    scheme = dataclasses.replace(bk.solve(problem).runs[0].scheme, steps=100_000)
    with pytest.raises(TimeoutError, match="max_time"):
        bk.solve(problem, scheme, max_time=0.02)


def test_ctrl_c_stops_a_solve_that_would_take_hours():
    code = """
        import signal, numpy as np, bsdekit as bk, helpers
        signal.signal(signal.SIGINT, signal.default_int_handler)
        forward = bk.BrownianMotion([0.5, 0])
        problem = helpers.simple_problem(forward=forward, terminal=lambda x: np.sin(x.sum(axis=1)))
        try:
            print("started", flush=True)
            bk.solve(problem, method="grid", rtol=1e-9, max_time=1e5, threads=2)
        except KeyboardInterrupt:
            print("stopped", bk.solve(helpers.simple_problem()).converged)
        """
    assert output_after_ctrl_c(code, delay=0.3) == "stopped True\n"
