import os

import pytest

from bsdekit._runtime.progress import Progress
from helpers import METHODS

os.environ["MPLBACKEND"] = "Agg"
PATH_STEPS_PER_SECOND = 5e6


def pytest_configure(config):
    config.addinivalue_line("markers", "no_grid: a case that is for Monte Carlo only")
    config.addinivalue_line("markers", "slow_by_monte_carlo: only the grid's half is quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Apply the marks that concern one half of a test that runs with both methods."""

    def is_marked(item, mark, method):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        return parameters.get("method") == method and item.get_closest_marker(mark)

    items[:] = [item for item in items if not is_marked(item, "no_grid", "grid")]
    for item in items:
        if is_marked(item, "slow_by_monte_carlo", "monte-carlo"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(params=["auto", False], ids=["compiled", "python"])
def mode(request):
    """Both ways of running callbacks."""
    return request.param


@pytest.fixture(params=METHODS)
def method(request):
    """Both methods of the automatic solver."""
    return request.param


@pytest.fixture
def work_clock(monkeypatch):
    """Make `max_time` a budget of work, so that a solve stops at the same point on any machine."""
    seconds = property(lambda progress: progress.done / PATH_STEPS_PER_SECOND)
    monkeypatch.setattr(Progress, "seconds", seconds)
    monkeypatch.setattr(Progress, "after_call", lambda *arguments: None)
