"""A notebook shows each figure once, and a script can still show it with pyplot."""

import io

import pytest
from matplotlib import pyplot

import bsdekit as bk
from helpers import simple_problem, small_scheme


@pytest.fixture(params=["solution", "study"])
def result(request):
    pyplot.close("all")
    if request.param == "solution":
        yield bk.solve(simple_problem(), small_scheme(), seed=0)
    else:
        schemes = [small_scheme(steps=steps) for steps in (2, 4)]
        yield bk.study(bk.problems.logistic(1), schemes, repeats=2, seed=0)
    pyplot.close("all")


def display(figure):
    """Call the hook that IPython tries on each value, before it renders a figure as an image."""
    if hasattr(figure, "_repr_mimebundle_"):
        assert not figure._repr_mimebundle_(include=None, exclude=None)


@pytest.mark.parametrize("backend", ["inline", "module://matplotlib_inline.backend_inline"])
def test_a_notebook_shows_the_figure_once(result, backend, monkeypatch):
    """After a cell has displayed its last value, the inline backend shows every open figure."""
    monkeypatch.setattr(pyplot, "get_backend", lambda: backend)
    figure = result.plot()
    assert pyplot.get_fignums() == [figure.number]
    display(figure)
    assert pyplot.get_fignums() == []
    figure.savefig(io.BytesIO(), dpi=20)


def test_the_figure_stays_open_for_pyplot_elsewhere(result):
    figure = result.plot()
    display(figure)
    assert pyplot.get_fignums() == [figure.number]
