"""Events that change the value or the state."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import bsdekit as bk
from bsdekit import problems
from faults import line
from helpers import METHODS, assert_solves, bits, each_way, first, slow, small_scheme

STILL = bk.BrownianMotion(1, volatility=0)
STOCK = bk.GeometricBrownianMotion(100, 0, 0.2)


def call(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * stats.norm.cdf(d) - strike * stats.norm.cdf(d - deviation)


@pytest.mark.parametrize("segment", [1, 3, 8])
@pytest.mark.parametrize("seed", range(6))
def test_events_act_in_the_order_of_the_list(seed, segment, mode):
    """Without noise, a loop over the events gives the answer."""
    random, steps, events = np.random.default_rng(seed), [], []
    for _ in range(4):
        times, (a, b) = random.choice([0, 0.25, 0.5, 1], 2, replace=False), random.normal(size=2)
        value = [None, lambda t, x, y, a=a: a * y + np.sin(x[:, 0] + y) + t][random.integers(2)]
        state = [None, lambda t, x, b=b: b * x + t][random.integers(2)]
        events.append(bk.Event(times, value=value, state=state))
        steps += [(t, value, state) for t in times]

    def from_here(x, rest):
        if not rest:
            return x[:, 0] ** 2
        t, value, state = rest[0]
        y = from_here(state(t, x) if state else x, rest[1:])
        return value(t, x, y) if value else y

    problem = line(lambda x: x[:, 0] ** 2, forward=STILL, events=events)
    solution = bk.solve(
        problem, small_scheme(steps=8, segment=segment, variance_reduction=False), compile=mode
    )
    expected = from_here(np.ones((1, 1)), sorted(steps, key=lambda step: step[0]))[0]
    assert solution.y0 == pytest.approx(expected, rel=1e-7)
    assert solution.runs[0].y0 == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("times", "jump", "y0"), [([0.5], 2, 1), (None, 2, 3), (None, -2, 1)])
def test_exercise_comes_before_an_event_and_if_american_also_after(times, jump, y0):
    problem = line(
        lambda x: 0,
        forward=STILL,
        exercise=bk.Exercise(lambda t, x: x[:, 0] * (t == 0.5), times),
        events=[bk.Event(0.5, state=lambda t, x: x + jump)],
    )
    assert bk.solve(problem, small_scheme(variance_reduction=False)).y0 == pytest.approx(y0)


def test_callbacks_get_the_dates_as_they_were_given(tmp_path, method):
    coupons = {0.1 + 0.2: 1.0, 0.7: 2.0}
    events = [bk.Event(list(coupons), value=lambda t, x, y: y + coupons[t]), bk.Event(0.3)]
    solution = assert_solves(line(first, forward=STOCK, events=events), 103, method=method)
    solution.save(tmp_path / "coupons")
    assert bk.load(tmp_path / "coupons", solution.problem).y0 == solution.y0


@pytest.mark.statistical
@pytest.mark.parametrize(
    "benchmark",
    [
        problems.discrete_barrier_call(),
        slow(problems.discrete_barrier_call(125)),
        problems.callable_bond(),
        problems.dividend_put(),
        problems.dividend_put(american=False),
        problems.asian_call(),
        problems.autocallable(),
    ],
    ids=lambda benchmark: str(benchmark.y0),
)
def test_the_gallery(benchmark, method):
    assert_solves(benchmark.problem, benchmark.y0, method=method, truth_error=benchmark.y0_error)


@pytest.mark.statistical
@pytest.mark.parametrize(
    "choices",
    [
        {"segment": 5},
        {"segment": 24},
        {"order": 2},
        {"basis": bk.AdditiveBasis(0, features=[[1.0]], knots=24)},
        {"sampling": "random", "variance_reduction": False, "samples": 2**18},
    ],
    ids=str,
)
def test_any_scheme_prices_an_autocallable(choices):
    benchmark, basis = problems.autocallable(), bk.LocalPolynomials(2, cells=24)
    scheme = bk.Scheme(**{"steps": 24, "basis": basis, "samples": 2**15, **choices})
    assert bk.solve(benchmark.problem, scheme, seed=0).y0 == pytest.approx(benchmark.y0, rel=2e-3)


@pytest.mark.statistical
def test_a_stock_may_be_set_to_zero(mode, method):
    default = bk.Event(0.5, state=lambda t, x: np.where(x < 95, 0, x))
    problem = line(lambda x: x[:, 0] + 10 * (x[:, 0] == 0), forward=STOCK, events=[default])
    deviation = 0.2 * math.sqrt(0.5)
    d = math.log(100 / 95) / deviation + deviation / 2
    truth = 100 * stats.norm.cdf(d) + 10 * stats.norm.cdf(deviation - d)
    solution = assert_solves(problem, truth, method=method, compile=mode, rtol=3e-3)
    assert solution.y(0.75, 0) == pytest.approx(10, abs=0.2)


@pytest.mark.statistical
def test_a_jump_under_a_quadratic_driver(method):
    """With f = -z²/2, y0 = -log E exp(-what is paid)."""
    paid = bk.Event(0.5, value=lambda t, x, y: y + 0.5 * (x[:, 0] > 0.2))
    problem = line(lambda x: 1, lambda t, x, y, z: -(z[:, 0] ** 2) / 2, events=[paid])
    chance = stats.norm.sf(0.2 / math.sqrt(0.5))
    assert_solves(problem, 1 - math.log1p(chance * math.expm1(-0.5)), method=method)


@pytest.mark.statistical
def test_a_payment_far_in_the_tail_of_an_early_date(method):
    paid = bk.Event(0.04, value=lambda t, x, y: y + 1e6 * (x[:, 0] > 1.05))
    truth = 1 + 1e6 * stats.norm.sf(5.25)
    assert_solves(line(lambda x: 1, events=[paid]), truth, method=method, rtol=0.01)


@pytest.mark.statistical
def test_a_compound_option_on_a_basket():
    size, sigma = 8, 0.2 / math.sqrt(8)
    mean = lambda x: np.exp(np.log(x).mean(axis=1))
    problem = line(
        lambda x: np.maximum(mean(x) - 100, 0),
        forward=bk.GeometricBrownianMotion(np.full(size, 100), 0.02 - sigma**2 / 2, 0.2),
        events=[bk.Event(0.5, value=lambda t, x, y: np.maximum(y - 2, 0))],
    )
    deviation = sigma * math.sqrt(0.5)
    spot = lambda u: 100 * math.exp(deviation * u - deviation**2 / 2)
    paid = lambda u: stats.norm.pdf(u) * max(call(spot(u), 100, deviation) - 2, 0)
    assert_solves(problem, integrate.quad(paid, -8, 8, limit=200)[0], rtol=5e-3)


@pytest.fixture(scope="module", params=METHODS)
def dividend(request):
    """A call that is knocked out below 90, on a stock that then loses a tenth."""
    event = bk.Event(
        0.5, value=lambda t, x, y: np.where(x[:, 0] > 90, y, 0), state=lambda t, x: 0.9 * x
    )
    problem = line(lambda x: np.maximum(x[:, 0] - 90, 0), forward=STOCK, events=[event])
    return bk.solve(problem, method=request.param, seed=0, rtol=3e-4, max_time=300)


def test_on_its_date_y_and_z_are_those_before(dividend):
    x, exact = np.array([95.0, 105, 120]), lambda x: call(0.9 * x, 90, 0.2 * math.sqrt(0.5))
    slopes = (exact(x + 0.01) - exact(x - 0.01)) / 0.02
    np.testing.assert_allclose(dividend.y(0.5, x), exact(x), rtol=0.01)
    np.testing.assert_allclose(dividend.y(0.5 + 1e-6, 0.9 * x), exact(x), rtol=0.01)
    np.testing.assert_allclose(dividend.gradient(0.5, x)[:, 0], slopes, rtol=0.03)
    np.testing.assert_allclose(dividend.z(0.5, x)[:, 0], 0.2 * x * slopes, rtol=0.03)
    assert dividend.y(0.5, 89.0) == dividend.z(0.5, 89.0) == 0
    assert dividend.y(0.499, 110.0) == pytest.approx(exact(110), rel=0.02)


def test_paths_go_through_events(dividend):
    times, x, y, _ = dividend.paths(4000, seed=0)
    date = int(np.searchsorted(times, 0.5))
    np.testing.assert_allclose(x[:, [date, date + 1], 0].mean(axis=0), [100, 90], rtol=0.01)
    assert (y[x[:, date, 0] <= 90, date] == 0).all()
    assert y[:, date].mean() == pytest.approx(dividend.y0, rel=0.06)
    assert len(dividend.plot([0.25, 0.5, 0.75]).axes[0].lines) == 3


@pytest.mark.statistical
def test_events_at_both_ends(method):
    events = [bk.Event([0, 1], value=lambda t, x, y: y + x[:, 0] / 10, state=lambda t, x: x / 2)]
    solution = assert_solves(line(first, forward=STOCK, events=events), 10 + 5 + 25, method=method)
    assert abs(solution.z0[0] - 0.2 * 40) <= solution.z0_error[0] < 0.5
    assert solution.y(1, 40.0) == pytest.approx(24)
    assert solution.z(1, 40.0) == pytest.approx(0.2 * 24)


def test_y_just_after_a_jump_at_the_start():
    problem = line(lambda x: x[:, 0] ** 2, events=[bk.Event(0, state=lambda t, x: x + 3)])
    solution = bk.solve(problem, small_scheme(steps=16, basis=bk.LocalPolynomials(2)), seed=0)
    assert solution.y(0.01, 3.0) == pytest.approx(9.99, rel=0.01)


def test_a_study_compares_fits_with_the_value_after_an_event():
    problem = line(first, events=[bk.Event([0, 0.5], value=lambda t, x, y: y + 5)])
    y = lambda t, x: x[:, 0] + 5 * (t <= 0) + 5 * (t <= 0.5)
    known = y, lambda t, x: 1 + 0 * x
    (record,) = bk.study(problem, [small_scheme()], repeats=2, reference=known, seed=0).records()
    assert record["C_y_av"] + record["C_y_0"] < 1e-3


def test_files_checkpoints_and_pickles_hold_events(tmp_path):
    problem, scheme = problems.asian_call().problem, small_scheme(steps=12)
    solution = bk.solve(problem, scheme, seed=0, threads=1, checkpoint=tmp_path / "steps")
    whole = (tmp_path / "steps").read_bytes()
    (tmp_path / "steps").write_bytes(whole[: len(whole) // 2])
    solution.save(tmp_path / "asian")
    for other in (
        bk.solve(problem, scheme, seed=0, threads=2),
        bk.solve(problem, scheme, checkpoint=tmp_path / "steps"),
        bk.load(tmp_path / "asian", problem),
        pickle.loads(pickle.dumps(solution)),
    ):
        assert bits(other) == bits(solution)


@pytest.mark.parametrize(
    "other",
    [{}, {"value": lambda t, x, y: y + 2}, {"state": lambda t, x: x + 1}],
    ids=["dates", "value", "state"],
)
def test_a_file_is_refused_for_another_event(other, tmp_path):
    saved = line(first, events=[bk.Event(0.5, value=lambda t, x, y: y + 1)])
    bk.solve(saved, small_scheme()).save(tmp_path / "coupon")
    with pytest.raises(ValueError, match=r"another problem: its .*event"):
        bk.load(tmp_path / "coupon", line(first, events=[bk.Event(0.5, **other)]))


@pytest.mark.parametrize(
    ("parts", "error", "message"),
    [
        ({"value": 3}, TypeError, r"event value must be a function"),
        ({"value": lambda t, x: x}, TypeError, r"event value\(t, x, y\)"),
        ({"state": lambda x: x}, TypeError, r"event state\(t, x\)"),
        ({"value": lambda t, x, y: x + y}, ValueError, "event value.* wrong shape"),
        ({"state": lambda t, x: np.hstack([x, x])}, ValueError, "event state.* wrong shape"),
        ({"state": lambda t, x: x - 90}, ValueError, "state.* leaves the range"),
        ({"state": lambda t, x: np.log(x - 100) ** 2}, ValueError, "event state returned NaN"),
        ({"value": lambda t, x, y: y - y.mean()}, ValueError, "event value.* mixes samples"),
    ],
)
@each_way(small_scheme())
def test_bad_events_are_refused(parts, error, message, scheme, method):
    with pytest.raises(error, match=message):
        bk.solve(line(first, forward=STOCK, events=[bk.Event(0.5, **parts)]), scheme, method=method)
