import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bsdekit as bk
from helpers import simple_problem, slow, small_scheme

BENCHMARK = bk.problems.logistic(1)
SCHEMES = {
    name: [small_scheme(steps=n, alpha=a) for n in (4, 8)] for name, a in [("ODP", 0), ("MDP", 1)]
}


@pytest.fixture(scope="module")
def result():
    return bk.study(BENCHMARK, SCHEMES, repeats=3, seed=1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_records_csv_and_table(result, tmp_path):
    frame = pd.DataFrame(result.records())
    result.to_csv(tmp_path / "study.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "study.csv"), frame)
    assert list(frame.label) == ["ODP", "ODP", "MDP", "MDP"]
    assert (frame.C_y_av_se > 0).all()
    slope = np.log2(frame.C_z_av[1] / frame.C_z_av[0])
    assert result.orders()["ODP"]["C_z_av"] == pytest.approx(slope)
    assert f"{slope:.2f} ±" in str(result)


def test_a_reference_run_stands_in_for_the_exact_solution(result):
    against_run = bk.study(BENCHMARK.problem, SCHEMES, repeats=3, seed=1)
    for exact, other in zip(result.records(), against_run.records(), strict=True):
        assert other["C_y_av"] == pytest.approx(exact["C_y_av"], rel=0.15)


@pytest.mark.parametrize("basis", [bk.LocalPolynomials(1, cells=5), bk.AdditiveBasis()])
@pytest.mark.parametrize("correlation", [None, 0.5])
def test_a_known_offset_gives_known_indicators(basis, correlation):
    forward = bk.BrownianMotion([0, 1], correlation=correlation)
    problem = simple_problem(forward=forward, terminal=lambda x: 1, driver=None)
    reference = (lambda t, x: np.full(len(x), 3.0), lambda t, x: np.ones_like(x))
    (record,) = bk.study(
        problem, [small_scheme(basis=basis)], repeats=1, reference=reference
    ).records()
    assert [record[k] for k in ("C_y_av", "C_y_0", "C_z_av")] == pytest.approx([3, 4, 2], rel=1e-3)


def test_an_interrupted_study_keeps_its_runs(result, tmp_path):
    path = tmp_path / "runs"
    first = bk.study(BENCHMARK, {"ODP": SCHEMES["ODP"]}, repeats=3, seed=1, checkpoint=path)
    resumed = bk.study(BENCHMARK, SCHEMES, repeats=3, checkpoint=path)
    assert resumed.records()[:2] == first.records()  # the run times too
    assert [r["C_y_0"] for r in resumed.records()] == [r["C_y_0"] for r in result.records()]


def test_the_figure_has_four_log_log_panels(result):
    panels = result.plot({"seconds": [5]}).axes
    assert [(axes.get_xscale(), axes.get_yscale()) for axes in panels] == [("log", "log")] * 4
    assert "$N^{5}$" in panels[3].get_legend_handles_labels()[1]


def test_solution_plots(method):
    solve = lambda dimension: bk.solve(
        bk.problems.logistic(dimension).problem, method=method, rtol=0.02, seed=0
    )
    curve = solve(1)
    x, y = curve.plot(0.5).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, curve.y(0.5, x))
    assert solve(2).plot().axes[2].get_title() == "z[1] at t = 0.5"


@pytest.mark.parametrize("method", [slow("grid"), "monte-carlo"])
def test_a_plot_along_a_chosen_coordinate(method):
    solution = bk.solve(bk.problems.logistic(4).problem, method=method, rtol=0.02, seed=0)
    assert "x[3]" in solution.plot(coordinate=3).axes[0].get_xlabel()


@pytest.mark.parametrize("arguments", [{"schemes": []}, {"schemes": [4]}, {"reference": 0.5}])
def test_bad_arguments(arguments):
    with pytest.raises(TypeError, match=f"{next(iter(arguments))} must be"):
        bk.study(BENCHMARK, **{"schemes": SCHEMES, **arguments})


def test_function_bases_are_told_apart():
    bases = [bk.FunctionBasis(lambda t, x, k=k: x ** np.arange(k)) for k in (1, 4)]
    poor, rich = bk.study(
        BENCHMARK, [small_scheme(basis=b) for b in bases], repeats=1, seed=0
    ).records()
    assert poor["C_y_av"] > 3 * rich["C_y_av"]


def test_a_reference_for_another_problem_is_refused():
    with pytest.raises(ValueError, match="reference solves another problem"):
        bk.study(BENCHMARK, SCHEMES, reference=bk.solve(simple_problem(), small_scheme()))


def test_a_calibrated_scheme_travels():
    problem = bk.problems.logistic(1).problem
    solution = bk.solve(problem, bk.calibrate(problem, 4, sample_factor=8), seed=0)
    assert pickle.loads(pickle.dumps(solution)).y0 == solution.y0
