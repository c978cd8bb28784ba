import os

import pytest

from bsdekit._runtime.progress import Progress

os.environ["MPLBACKEND"] = "Agg"
PATH_STEPS_PER_SECOND = 5e6


@pytest.fixture(params=["auto", False], ids=["compiled", "python"])
def mode(request):
    """Both ways of running callbacks."""
    return request.param


@pytest.fixture
def work_clock(monkeypatch):
    """Make `max_time` a budget of work, so that a solve stops at the same point on any machine."""
    seconds = property(lambda progress: progress.done / PATH_STEPS_PER_SECOND)
    monkeypatch.setattr(Progress, "seconds", seconds)
    monkeypatch.setattr(Progress, "after_call", lambda *arguments: None)
