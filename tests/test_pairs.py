"""Every pair of features, against the finite differences of `pairs` or to the same bits."""

import functools
import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bsdekit as bk
import pairs
from helpers import bits, slow
from pairs import FEATURES, QUERY_TIME, REGION, START, Statement, reference

SCHEMES = ("segment", "alpha", "order", "paper", "additive", "learned", "functions")
HANDLING = ("python", "file", "pickle", "checkpoint", "executor")

# Values of one argument, which no call can combine.
RIVALS = (
    {"american", "bermudan"},
    {"coupling", "cir", "heston"},
    {"segment", "alpha"},
    {"additive", "learned", "functions"},
)

# The equation under a pair that says nothing about the equation.
MIXTURE = frozenset({"components", "jump_driver", "coupling"})

NEAR = (0.9, 1.0, 1.2)
Y0_TOLERANCE, Y_TOLERANCE, SLOPE_TOLERANCE = 0.004, 0.008, 0.1


def cases(candidates, quick=lambda names: True):
    return [
        ("+".join(names) if quick(names) else slow("+".join(names)))
        for names in candidates
        if not any(len(rivals.intersection(names)) > 1 for rivals in RIVALS)
    ]


def parts(case):
    """The features of the equation, of the scheme and of the handling."""
    names = frozenset(case.split("+"))
    equation, scheme, handling = (names & set(group) for group in (FEATURES, SCHEMES, HANDLING))
    return equation or MIXTURE, scheme, handling


def function_basis(statement):
    def functions(t, x):
        s = statement.state(x)
        bends = [np.maximum(s - knot, 0) ** 2 for knot in np.linspace(0.6, 1.8, 9)]
        return np.column_stack([statement.scale(x) * f for f in (s**0, s, s**2, *bends)])

    return bk.FunctionBasis(functions)


def make_scheme(statement, names, steps=32, samples=4096):
    changes = {
        "segment": {"segment": 3},
        "alpha": {"alpha": 1},
        "order": {"order": 2},
        "paper": {"sampling": "random", "variance_reduction": False, "samples": 16 * samples},
        "additive": {"basis": bk.AdditiveBasis(3, coordinate_knots=8)},
        "learned": {"basis": bk.LearnedBasis(8, knots=12)},
        "functions": {"basis": function_basis(statement)},
    }
    basis = bk.LocalPolynomials(2, cells=4 if statement.has("heston") else 10)
    options = {"steps": steps, "samples": samples, "basis": basis}
    return bk.Scheme(**options | {k: v for name in names for k, v in changes[name].items()})


@functools.cache
def solved(equation, scheme=frozenset()):
    statement = Statement(equation)
    return bk.solve(statement.problem(), make_scheme(statement, scheme), seed=0, threads=1)


@functools.cache
def solved_on_a_grid(equation):
    problem = Statement(equation).problem()
    return bk.solve(problem, method="grid", rtol=0, atol=Y0_TOLERANCE / 4, threads=1)


def expected(equation):
    """y0, and y near the start at a later time, in units of their tolerances."""
    truth = reference(equation)
    first, later = truth.at([START], truth.first), truth.at(NEAR, truth.later)
    return np.vstack([first / Y0_TOLERANCE, later / Y_TOLERANCE])


def assert_right(solution, equation):
    statement, truth = Statement(equation), reference(equation)

    def compare(values, s, field, tolerance):
        np.testing.assert_allclose(
            np.reshape(values, (len(s), -1)), truth.at(s, field), 0, tolerance
        )

    assert np.shape(solution.y0) == ((2,) if "components" in equation else ())
    compare(solution.y0, [START], truth.first, Y0_TOLERANCE)
    compare(solution.y(QUERY_TIME, statement.points(NEAR)), NEAR, truth.later, Y_TOLERANCE)
    if "region" in equation:  # Without it, these points draw a warning.
        compare(solution.y(0, statement.points(REGION)), REGION, truth.first, Y_TOLERANCE)


EQUATIONS = list(itertools.combinations(FEATURES, 2))
SINGLES = [(name,) for name in FEATURES]
NEWEST = {"components", "jumps", "jump_driver", "coupling"}


def is_cheap(names):
    return {"paper", "alpha", "learned"}.isdisjoint(names) and not NEWEST.isdisjoint(names)


@pytest.mark.parametrize("case", cases(SINGLES + EQUATIONS))
def test_ignoring_a_feature_would_fail(case):
    equation = parts(case)[0]
    for name in equation - {"region"}:
        without = equation - {name} - ({"jump_driver"} if name == "jumps" else set())
        without |= {"jumps"} if name == "jump_driver" else set()
        assert np.abs(expected(equation) - expected(without)).max() > 2, name


def test_ignoring_the_region_would_fail():
    with pytest.warns(RuntimeWarning, match="region"):
        solved(frozenset()).y(0, REGION)


@pytest.mark.statistical
@pytest.mark.parametrize("case", cases(EQUATIONS))
def test_two_features_of_the_equation(case):
    equation = parts(case)[0]
    solution = solved(equation)
    assert solution.stats.fallbacks == {}
    assert_right(solution, equation)


@pytest.mark.slow_by_monte_carlo
@pytest.mark.statistical
@pytest.mark.parametrize("case", cases(EQUATIONS))
def test_the_automatic_solver_has_a_true_bar(case, method):
    equation = parts(case)[0]
    problem = Statement(equation).problem()
    solution = bk.solve(
        problem, method=method, rtol=0, atol=Y0_TOLERANCE, seed=0, threads=1, max_time=30
    )
    assert solution.converged
    fine, coarse = (
        r.at([START], r.first)[0] for r in map(reference, [equation] * 2, (0.025, 0.05))
    )
    assert (np.abs(solution.y0 - fine) <= solution.y0_error + np.abs(fine - coarse) / 2).all()


@pytest.mark.statistical
@pytest.mark.parametrize(
    "case",
    cases([*itertools.product(FEATURES, SCHEMES), *itertools.combinations(SCHEMES, 2)], is_cheap),
)
def test_a_feature_of_the_scheme(case):
    equation, scheme, _ = parts(case)
    solution = solved(equation, scheme)
    assert_right(solution, equation)
    for name in scheme:
        assert np.all(solution.y0 != solved(equation, scheme - {name}).y0), name


class CountingPool(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *arguments, **options):
        self.tasks += 1
        return super().submit(*arguments, **options)


def handled(problem, scheme, handling, folder):
    """A solution that has gone through all of `handling`."""
    options = {"seed": 0, "threads": 1, "compile": False if "python" in handling else "auto"}
    with CountingPool(2) as pool:
        if "executor" in handling:
            options["executor"] = pool
        if "checkpoint" in handling:
            path = options["checkpoint"] = folder / "checkpoint"
            whole = bk.solve(problem, scheme, **options)
            path.write_bytes(path.read_bytes()[:-300])
        solution = bk.solve(problem, scheme, **options)
    assert (pool.tasks > 0) == ("executor" in handling)
    if "python" in handling:
        assert not solution.stats.compiled
    if "checkpoint" in handling:
        assert 0 < solution.stats.path_steps < whole.stats.path_steps
    if "file" in handling:
        solution.save(folder / "solution")
        solution = bk.load(folder / "solution", problem, scheme)
    return pickle.loads(pickle.dumps(solution)) if "pickle" in handling else solution


@pytest.mark.parametrize(
    "case",
    cases(
        [*itertools.product(FEATURES + SCHEMES, HANDLING), *itertools.combinations(HANDLING, 2)],
        is_cheap,
    ),
)
def test_handling_changes_nothing(case, tmp_path):
    equation, names, handling = parts(case)
    statement = Statement(equation)
    scheme = make_scheme(statement, names, steps=8, samples=2048)
    solution = handled(statement.problem(), scheme, handling, tmp_path)
    plain = handled(statement.problem(), scheme, handling & {"python"}, tmp_path)
    for ours, theirs in zip(bits(solution), bits(plain), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    if "python" in handling:
        compiled = handled(statement.problem(), scheme, set(), tmp_path)
        # A wall's normal is then a difference, whose rounding reorders the pool of paths.
        slack = 1e3 if statement.has("boundary") else 1
        np.testing.assert_allclose(solution.y0, compiled.y0, 0, 1e-6 * slack)
        np.testing.assert_allclose(solution.z0, compiled.z0, 0, 1e-5 * slack)


def check_paths(solution, statement, truth):
    paths = solution.paths(4096, seed=0)
    x = paths.x[:, -1]
    last = statement.scale(x) * pairs.observed(statement.model, statement.state(x))
    noise = last.std() / np.sqrt(len(last))
    assert last.mean() == pytest.approx(truth.at([START], truth.mean).item(), abs=4 * noise)
    if statement.has("reflected"):
        assert statement.state(np.concatenate(paths.x)).min() >= pairs.FLOOR - 1e-12

    step = np.abs(paths.times - QUERY_TIME).argmin()
    x = paths.x[:, step]
    y = np.column_stack(statement.split(x, paths.y[:, step]))
    assert np.abs(y - truth.at(statement.state(x), truth.later)).mean() < Y_TOLERANCE


def check_gradient(solution, statement, truth):
    s = np.array(NEAR[1:])
    x, heston = statement.points(s), statement.has("heston")
    gradient = solution.gradient(QUERY_TIME, x).reshape(len(x), -1, x.shape[1])
    slopes = gradient[..., -1] * (pairs.VARIANCE if heston else 1)
    sigma = statement.model.sigma(s, statement.split(x, solution.y(QUERY_TIME, x)))
    z = statement.slopes(x, solution.z(QUERY_TIME, x))
    np.testing.assert_allclose(sigma * slopes.T, z, 0, 0.002)
    if solution.method != "grid" and not solution.runs[0].scheme.variance_reduction:
        return  # The noise of the paper's estimator is half of the gradient at a point.
    true_slopes = truth.at(s, np.gradient(truth.later, truth.s, axis=1))
    np.testing.assert_allclose(slopes, true_slopes, 0, SLOPE_TOLERANCE)
    if heston:
        np.testing.assert_allclose(gradient[..., 0], truth.at(s, truth.later), 0, SLOPE_TOLERANCE)


def check_plot(solution, statement, truth):
    """The curves of y, which under Heston's model are drawn at some price near 1."""
    heston = statement.has("heston")
    figure = solution.plot(QUERY_TIME, coordinate=int(heston))
    plt.close(figure)
    for axes, values in zip(figure.axes[::2], truth.at(NEAR, truth.later).T, strict=True):
        drawn = np.interp(statement.points(NEAR)[:, -1], *axes.lines[0].get_data())
        price = drawn[1] / values[1] if heston else 1
        assert price == pytest.approx(1, abs=0.05)
        np.testing.assert_allclose(drawn / price, values, 0, Y_TOLERANCE)


@pytest.mark.statistical
@pytest.mark.parametrize("check", [check_paths, check_gradient, check_plot])
@pytest.mark.parametrize("case", cases([(n,) for n in FEATURES + SCHEMES + HANDLING], is_cheap))
def test_views_of_the_solution(case, check, tmp_path):
    equation, scheme, handling = parts(case)
    statement = Statement(equation)
    if handling:
        solution = handled(statement.problem(), make_scheme(statement, ()), handling, tmp_path)
    else:
        solution = solved(equation, scheme)
    check(solution, statement, reference(equation))


@pytest.mark.statistical
@pytest.mark.parametrize("case", cases(EQUATIONS, lambda names: False))
def test_paths_and_gradients_of_two_features(case):
    equation = parts(case)[0]
    for check in (check_paths, check_gradient):
        check(solved(equation), Statement(equation), reference(equation))


@pytest.mark.statistical
@pytest.mark.parametrize("case", cases(SINGLES + EQUATIONS, lambda names: len(names) == 1))
def test_values_and_views_on_a_grid(case):
    equation = parts(case)[0]
    solution = solved_on_a_grid(equation)
    assert solution.stats.fallbacks == {}
    assert_right(solution, equation)
    for check in (check_paths, check_gradient, check_plot):
        check(solution, Statement(equation), reference(equation))


@pytest.mark.parametrize("case", cases(SINGLES))
def test_handling_changes_nothing_on_a_grid(case, tmp_path):
    plain = solved_on_a_grid(parts(case)[0])
    options = {"method": "grid", "rtol": 0, "atol": Y0_TOLERANCE / 4}
    path = tmp_path / "checkpoint"
    with ThreadPoolExecutor(2) as pool:
        whole = bk.solve(plain.problem, **options, executor=pool, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-300])
    resumed = bk.solve(plain.problem, **options, checkpoint=path)
    assert 0 < resumed.stats.path_steps < whole.stats.path_steps
    resumed.save(tmp_path / "solution")
    loaded = bk.load(tmp_path / "solution", plain.problem)
    for other in (whole, resumed, loaded, pickle.loads(pickle.dumps(loaded))):
        assert bits(other) == bits(plain)
    in_python = bk.solve(plain.problem, **options, compile=False)
    assert not in_python.stats.compiled
    np.testing.assert_allclose(in_python.y0, plain.y0, 0, 1e-6)


def test_reflecting_a_process_with_jumps_is_refused_by_name():
    with pytest.raises(ValueError, match=r"Reflected cannot take a JumpDiffusion"):
        bk.Reflected(Statement({"jumps"}).forward(), pairs.FLOOR, np.inf)
