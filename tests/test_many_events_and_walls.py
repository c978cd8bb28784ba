"""The work for many events and walls is in proportion to their number, and can be stopped."""

import numpy as np
import pytest

import bsdekit as bk
from bsdekit._callbacks import Compiler, UserFunction
from bsdekit._model import Change, GridProblem
from bsdekit._runtime.facade import internal
from bsdekit._runtime.progress import OutOfTimeError, Progress
from helpers import simple_problem, small_scheme


def test_a_step_looks_only_at_the_events_of_its_date(monkeypatch):
    count, looks, nearest = 200, [], Change.nearest
    monkeypatch.setattr(Change, "nearest", lambda self, t: looks.append(t) or nearest(self, t))
    events = [bk.Event(k / count, value=lambda t, x, y: y + 1) for k in range(count)]
    problem = simple_problem(terminal=lambda x: 0.0, driver=None, events=events)
    scheme = small_scheme(steps=count, samples=64, basis=bk.LocalPolynomials(0, cells=1))
    assert bk.solve(problem, scheme, seed=0).y0 == pytest.approx(count)
    assert len(looks) < 10 * count


def test_dates_that_differ_by_rounding_keep_the_order_of_the_list():
    events = [
        bk.Event(0.1 + 0.2, value=lambda t, x, y: y + 1),
        bk.Event([0.3, 0.1 + 0.2], value=lambda t, x, y: 2 * y),
    ]
    problem = simple_problem(terminal=lambda x: 1.0, driver=None, events=events)
    assert bk.solve(problem, small_scheme(), seed=0).y0 == pytest.approx(3)


def test_a_long_series_of_quick_callbacks_reads_the_clock(monkeypatch):
    progress, function = Progress(False), UserFunction("terminal", np.sin, "x")
    progress.deadline = 1
    monkeypatch.setattr(Progress, "seconds", 2.0)
    with progress.timing_callbacks(), pytest.raises(OutOfTimeError):
        function(0.0, np.zeros((3, 1)))


def test_a_step_past_many_walls_reads_the_clock(monkeypatch):
    problem = simple_problem(
        forward=bk.BrownianMotion(np.zeros(100)), boundary=bk.Boundary(lambda t, x: 3 - x, 0)
    )
    stepper = GridProblem.with_steps(internal(problem), 1, Compiler(True)).stepper
    x, normals = np.zeros((1000, 100)), np.random.default_rng(0).normal(size=(1000, stepper.draws))
    progress, polls = Progress(False), []
    monkeypatch.setattr(progress, "poll", lambda: polls.append(None))
    with progress.timing_callbacks():
        chance = stepper.move(0, x, normals).end.chance
    assert len(polls) > 1
    np.testing.assert_allclose(chance[-50:], stepper.move(0, x[-50:], normals[-50:]).end.chance)
