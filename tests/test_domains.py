"""Absorbing walls and reflecting boxes: queries, paths, files and bad input."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bsdekit as bk
from bsdekit import problems
from faults import BELOW_ONE, UNIT, line, touches
from helpers import METHODS, assert_bar_holds, assert_solves, bits, each_way, first, small_scheme


@pytest.fixture(scope="module", params=METHODS)
def one_touch(request):
    return bk.solve(
        line(lambda x: 0, boundary=BELOW_ONE), method=request.param, seed=0, max_time=300
    )


def test_y_and_z_hold_up_to_the_wall(one_touch):
    x = np.array([-0.5, 0.3, 0.8, 0.97])
    np.testing.assert_allclose(one_touch.y(0.5, x), touches(0.5, x), atol=0.01)
    slopes = (touches(0.5, x + 1e-4) - touches(0.5, x - 1e-4)) / 2e-4
    np.testing.assert_allclose(one_touch.z(0.5, x)[:, 0], slopes, atol=0.1)
    for t in (0, 0.37, 0.9999, 1):
        np.testing.assert_array_equal(one_touch.y(t, [1, 30]), 1)
        np.testing.assert_array_equal(one_touch.z(t, [1, 30]), 0)
        np.testing.assert_array_equal(one_touch.gradient(t, [1, 30]), 0)


def test_z_holds_next_to_the_wall_in_the_last_step(one_touch):
    t = one_touch.times[-2] + 1e-6
    x = 1 - math.sqrt(1 - t) * np.array([0.05, 1])
    slopes = (touches(t, x + 1e-5) - touches(t, x - 1e-5)) / 2e-5
    np.testing.assert_allclose(one_touch.z(t, x)[:, 0], slopes, rtol=0.05)


@pytest.mark.statistical
def test_the_bar_of_z0_sees_a_thin_layer(method):
    wall = bk.Boundary(lambda t, x: 0.05 - x[:, 0], 1)
    problem = line(lambda x: 0, forward=bk.BrownianMotion(0, -20), boundary=wall)
    solution = assert_solves(problem, math.exp(-2), method=method)
    assert_bar_holds(solution.z0[0], solution.z0_error[0], 40 * math.exp(-2), at_most=8)


def test_a_path_that_an_event_throws_out_keeps_the_value_of_the_wall():
    thrown = bk.Event(0.5, value=lambda t, x, y: y + 5, state=lambda t, x: x + 100)
    problem = line(lambda x: 0, boundary=bk.Boundary(lambda t, x: 50 - x, 1), events=[thrown])
    y = bk.solve(problem, small_scheme(variance_reduction=False)).paths(3).y
    np.testing.assert_allclose(y, [[6, 6, 6, 1, 1]] * 3, rtol=1e-3)


def test_paths_stay_where_they_are_absorbed(one_touch):
    _, x, y, z = one_touch.paths(20000, seed=0)
    absorbed = x[..., 0] >= 1
    assert absorbed[:, -1].mean() == pytest.approx(touches(0, 0), abs=0.01)
    assert (absorbed[:, 1:] >= absorbed[:, :-1]).all()
    np.testing.assert_allclose(x[absorbed], 1, atol=1e-4)
    np.testing.assert_allclose(y[absorbed], 1)
    assert not z[absorbed].any()


def test_plots_mark_the_wall(one_touch):
    wall = one_touch.plot(0.5).axes[0].lines[1]
    assert wall.get_xdata()[0] == pytest.approx(1, abs=0.02)
    maps = bk.solve(problems.two_asset_barrier().problem, small_scheme()).plot()
    assert len(maps.axes[0].collections) == 2


@each_way(small_scheme())
@pytest.mark.parametrize(("x0", "value"), [(1, 0), (1, 3), (40, 3)])
def test_a_start_on_or_outside_the_wall_gives_its_value(x0, value, scheme, method):
    problem = line(
        first,
        lambda t, x, y, z: 1 - y,
        forward=bk.BrownianMotion(x0),
        boundary=bk.Boundary(BELOW_ONE.distance, value),
        exercise=bk.Exercise(lambda t, x: 5),
    )
    solution = bk.solve(problem, scheme, method=method, seed=0)
    assert (solution.y0, solution.z0, solution.runs[0].y0) == (value, 0, value)
    assert not solution.y0_error
    assert (solution.paths(3).y == value).all()


@pytest.mark.statistical
def test_a_region_may_reach_the_walls(method):
    problem = line(lambda x: 0, boundary=BELOW_ONE, region=(-1, 1.5))
    x = np.linspace(-1, 1.5, 11)
    solution = bk.solve(problem, method=method, seed=0, rtol=3e-3, max_time=300)
    np.testing.assert_allclose(solution.y(0, x), np.minimum(touches(0, x), 1), atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_reflected_paths_stay_in_their_box(seed):
    random = np.random.default_rng(seed)
    low, high = random.choice([-math.inf, 0.9], 2), random.choice([1.01, 2, math.inf], 2)
    free = [
        bk.BrownianMotion([1, 1], 1, 3, 0.5),
        bk.GeometricBrownianMotion([1, 1], 0, 0.5),
        bk.OrnsteinUhlenbeck([1, 1], 2, 0, 1),
        bk.Heston(1, 1, 0, 1, 1, 1, -0.5),
        bk.Diffusion([1, 1], lambda t, x: t - x, lambda t, x: np.cos(x)),
    ][seed]
    solution = bk.solve(line(first, forward=bk.Reflected(free, low, high)), small_scheme(), seed=0)
    x = solution.paths(500, seed=0).x
    assert ((low - 1e-12 <= x) & (x <= high + 1e-12)).all()


@pytest.mark.parametrize(
    "benchmark", [problems.double_knock_out(), problems.reflecting_box(2)], ids=["wall", "box"]
)
def test_the_bits_survive_threads_workers_files_and_pickles(benchmark, tmp_path):
    problem, scheme = benchmark.problem, small_scheme(samples=8192)
    solution = bk.solve(problem, scheme, seed=0, threads=1, checkpoint=tmp_path / "steps")
    solution.save(tmp_path / "saved")
    with ThreadPoolExecutor(2) as executor:
        remote = bk.solve(problem, scheme, seed=0, executor=executor)
    for other in (
        remote,
        bk.solve(problem, scheme, seed=0, threads=2),
        bk.solve(problem, scheme, checkpoint=tmp_path / "steps"),
        bk.load(tmp_path / "saved", problem),
        pickle.loads(pickle.dumps(solution)),
    ):
        assert bits(other) == bits(solution)


@pytest.mark.parametrize(
    ("saved", "other"),
    [
        ({"boundary": BELOW_ONE}, {}),
        ({}, {"boundary": BELOW_ONE}),
        ({"boundary": BELOW_ONE}, {"boundary": bk.Boundary(BELOW_ONE.distance, 2)}),
        ({"boundary": BELOW_ONE}, {"boundary": bk.Boundary(lambda t, x: 2 - x[:, 0], 1)}),
        tuple({"forward": bk.Reflected(bk.BrownianMotion(0), -1, end)} for end in (1, 2)),
    ],
)
def test_a_file_is_refused_for_another_domain(saved, other, tmp_path):
    bk.solve(line(first, **saved), small_scheme()).save(tmp_path / "saved")
    with pytest.raises(ValueError, match="another problem"):
        bk.load(tmp_path / "saved", line(first, **other))


BOXED = bk.Reflected(bk.BrownianMotion(0), -1, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bk.Boundary(1, 0), "distance must be a function"),
        (lambda: bk.Boundary(lambda x: x, 0), r"distance\(t, x\)"),
        (lambda: bk.Boundary(UNIT, lambda x: x), r"boundary value\(t, x\)"),
        (lambda: bk.Boundary(UNIT, math.nan), "boundary's value must be finite"),
        (lambda: bk.Boundary(UNIT, [[0, 1]]), "boundary's value must be one number"),
        (lambda: line(first, boundary=UNIT), "boundary must be a Boundary"),
        (lambda: line(first, boundary=bk.Boundary(lambda t, x: x.T, 0)), "distance.* wrong shape"),
        (
            lambda: line(first, boundary=bk.Boundary(lambda t, x: np.sqrt(1 - x), 0)),
            "distance.* NaN",
        ),
        (
            lambda: line(first, boundary=bk.Boundary(BELOW_ONE.distance, UNIT)),
            "value.* wrong shape",
        ),
        (lambda: bk.Reflected(0, 0, 1), "forward must be a process"),
        (lambda: bk.Reflected(BOXED, 0, 1), "Reflected already"),
        (lambda: bk.Reflected(BOXED.forward, 0, 0), "box is empty"),
        (lambda: bk.Reflected(BOXED.forward, 1, -1), "box is empty"),
        (lambda: bk.Reflected(BOXED.forward, math.nan, 1), "low must be numbers"),
        (lambda: bk.Reflected(BOXED.forward, 0, [1, 2]), "high must be one number or one per"),
        (lambda: bk.Reflected(BOXED.forward, 1, 2), "x0 must lie in the box"),
        (lambda: line(first, forward=BOXED, region=(0, 2)), "region must lie in the box"),
        (
            lambda: line(first, forward=BOXED, events=[bk.Event(0.5, state=lambda t, x: x + 1)]),
            "leaves the range",
        ),
    ],
)
def test_bad_domains_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        bk.solve(make(), small_scheme())
