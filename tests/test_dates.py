"""Dates: those that `Event` declares, and those that the solver finds in the callbacks."""

import functools
import math
import pickle

import numpy as np
import pytest

import bsdekit as bk
from faults import line
from helpers import bits, simple_problem, small_scheme


def test_every_grid_contains_the_declared_dates(method):
    problem = simple_problem(events=[bk.Event([0.7, 0.123]), bk.Event(1 / 3)])
    for solution in (
        bk.solve(problem, small_scheme(steps=7)),
        bk.solve(problem, method=method, seed=0),
    ):
        assert {0.123, 1 / 3, 0.7} <= set(solution.times)


def test_a_declared_date_reveals_what_is_too_short_to_be_found(method):
    start, length = 0.30001, 1e-6
    driver = lambda t, x, y, z: (start <= t < start + length) / length
    problem = line(lambda x: 1, driver, events=[bk.Event([start, start + length])])
    assert bk.solve(problem, method=method, seed=0).y0 == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (lambda: [bk.Event([2.0])], r"must be in \[0, 1\]"),
        (lambda: [bk.Event([-0.1])], "from 0 on"),
        (lambda: [bk.Event([])], "one or more"),
        (lambda: [bk.Event([math.nan])], "finite"),
        (lambda: [0.5], "Event"),
    ],
)
def test_bad_events_are_refused(events, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simple_problem(events=events())


@pytest.mark.parametrize("seed", range(8))
def test_the_jumps_of_a_stepwise_rate_are_found_and_cost_few_steps(seed, method):
    random = np.random.default_rng(seed)
    dates = np.sort(random.uniform(0, 10, random.integers(1, 8)))
    rates = 0.02 + 0.03 * (np.arange(len(dates) + 1) % 2)
    side = ("left", "right")[seed % 2]
    driver = lambda t, x, y, z: -rates[np.searchsorted(dates, t, side)] * y
    solution = bk.solve(line(lambda x: 1, driver, 10), method=method, seed=seed)
    assert np.abs(solution.times[:, None] - dates).min(axis=0).max() < 1e-9
    assert abs(solution.y0 - math.exp(-rates @ np.diff([0, *dates, 10]))) <= solution.y0_error
    assert len(solution.times) < 200


def test_a_smooth_driver_keeps_an_even_grid():
    solution = bk.solve(
        line(lambda x: 1, lambda t, x, y, z: -0.1 * math.exp(-t) * y), method="monte-carlo", seed=0
    )
    np.testing.assert_allclose(np.diff(solution.times, 2), 0, atol=1e-12)


@pytest.mark.parametrize(
    "late",
    [
        lambda t: t > 0.377,
        lambda t: math.floor(t + 0.623),
        lambda t: np.searchsorted([0.377], t),
        lambda t: np.heaviside(np.subtract(t, 0.377), 0),
        lambda t: isinstance(t, float) and t > 0.377,
        lambda t: float(f"{t}") > 0.377,
        functools.cache(lambda t: t > 0.377),
    ],
)
def test_a_date_is_found_however_the_driver_reads_the_time(late, method):
    solution = bk.solve(
        line(lambda x: 1, lambda t, x, y, z: -0.1 * late(t) * y), method=method, seed=0
    )
    assert np.abs(solution.times - 0.377).min() < 1e-9


def test_a_driver_that_only_hands_the_time_on_is_not_searched(method):
    calls = []

    def inner(t, y):
        calls.append(t)
        return -0.1 * y

    bk.solve(line(lambda x: 1, lambda t, x, y, z: inner(t, y)), method=method, seed=0)
    assert len(calls) < 5000
    assert 0 == min(calls) < max(calls) <= 1


def test_found_dates_survive_files_and_pickles_and_runs_repeat(tmp_path, method):
    problem = simple_problem(driver=lambda t, x, y, z: -(0.5 if t < 0.377 else 0.1) * y)
    solution = bk.solve(problem, method=method, seed=0)
    solution.save(tmp_path / "s.npz")
    for copy in (bk.load(tmp_path / "s.npz", problem), pickle.loads(pickle.dumps(solution))):
        assert bits(copy) == bits(solution)
        np.testing.assert_array_equal(copy.times, solution.times)
        np.testing.assert_array_equal(copy.z0_error, solution.z0_error)
    last = solution.runs[-1]
    assert bk.solve(problem, last.scheme, seed=last.seed).y0 == last.y0


def test_a_file_is_refused_for_other_events(tmp_path):
    bk.solve(simple_problem(events=[bk.Event(0.3)]), small_scheme()).save(tmp_path / "s.npz")
    with pytest.raises(ValueError, match="another problem"):
        bk.load(tmp_path / "s.npz", simple_problem(events=[bk.Event(0.4)]))
