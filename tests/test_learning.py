"""The basis that learns, in explicit schemes and in the automatic solver."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import bsdekit as bk
from bsdekit._auto.families import LocalFamily
from bsdekit._auto.selection import start
from bsdekit._auto.verification import Verifier
from bsdekit._recursion.scheme import scheme_on
from bsdekit._runtime.facade import internal
from bsdekit._runtime.progress import OutOfTimeError
from faults import line
from helpers import assert_bar_holds, bits, slow, small_scheme


def control(t, x, y, z):
    return -(z * z).sum(axis=1) / 2


def quadratic(size, scale=1.0):
    """ξ = xᵀGx gives u = xᵀ(G⁻¹ + 2(T - t))⁻¹x + log det(1 + 2(T - t)G) / 2."""
    random = np.random.default_rng(size)
    root, start = random.normal(size=(size, size)), random.uniform(-1, 1, size)
    form = 0.5 * root @ root.T / size

    def exact(t, x):
        spread = np.eye(size) + 2 * (1 - t) * form
        slope = x @ np.linalg.solve(spread, form)
        return scale * (
            (slope * x).sum(axis=1) + np.linalg.slogdet(spread)[1] / 2
        ), 2 * scale * slope

    terminal = lambda x: scale * ((x @ form) * x).sum(axis=1)
    driver = lambda t, x, y, z: control(t, x, y, z / scale) * scale
    return line(terminal, driver, forward=bk.BrownianMotion(start)), exact


def kinks(size):
    shifts = np.linspace(-1, 1, size)
    means = [
        integrate.quad(
            lambda s, c=c: stats.norm.pdf(s + c) * math.exp(-abs(s)), -12, 12, points=[0]
        )[0]
        for c in shifts
    ]
    terminal = lambda x: np.abs(x - shifts).sum(axis=1)
    return line(terminal, control, forward=bk.BrownianMotion(np.zeros(size))), -np.log(means).sum()


def learning(**changes):
    return small_scheme(
        **{"basis": bk.LearnedBasis(), "steps": 16, "samples": 8192, "order": 2, **changes}
    )


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_it_learns_a_dense_quadratic_at_any_scale(scale):
    problem, exact = quadratic(8, scale)
    solution = bk.solve(problem, learning(samples=2**15), seed=0)
    t = solution.times[6]
    x = problem.forward.x0 + np.random.default_rng(0).normal(size=(200, 8)) * math.sqrt(t)
    y, z = exact(t, x)
    assert distance(solution.y(t, x), y) < 0.01
    assert distance(solution.z(t, x), z) < 0.02


def test_it_finds_a_direction_that_nothing_names(mode):
    direction = np.cos(np.arange(12)) / 2
    terminal = lambda x: np.sin(sum(w * x[:, k] for k, w in enumerate(direction)))
    problem = line(terminal, forward=bk.BrownianMotion(np.zeros(12)))
    solution = bk.solve(problem, learning(steps=4, order=1, samples=2**15), seed=0, compile=mode)
    x = np.random.default_rng(0).normal(size=(200, 12)) * math.sqrt(0.5)
    z = np.cos(x @ direction)[:, None] * direction * math.exp(-direction @ direction / 4)
    assert distance(solution.z(0.5, x), z) < 0.08


def test_it_learns_along_a_coordinate_without_noise():
    forward = bk.Diffusion(
        [0, 0], lambda t, x: x[:, ::-1] * [0, 1], lambda t, x: np.array([[1.0], [0.0]])
    )
    problem = line(lambda x: x[:, 1] ** 2, forward=forward)
    assert bk.solve(problem, learning(), seed=0).y0 == pytest.approx(1 / 3, rel=0.02)


@pytest.mark.parametrize(
    ("forward", "growth"),
    [
        (bk.OrnsteinUhlenbeck([1, 1], 1, 0, 0.3), -2),
        (bk.Diffusion([1, 1], lambda t, x: 0 * x, lambda t, x: 0.4 * x), 0.16),
    ],
    ids=["drift", "volatility"],
)
def test_it_follows_a_step_that_depends_on_the_state(forward, growth):
    """u is exp(growth (T - t)) |x|², plus a constant."""
    problem = line(lambda x: (x * x).sum(axis=1), forward=forward)
    solution = bk.solve(problem, learning(samples=2**15), seed=0)
    np.testing.assert_allclose(solution.gradient(0, [1, 1]), 2 * math.exp(growth), rtol=0.05)


def test_z_is_the_gradient_of_q():
    problem = bk.Problem(
        forward=bk.GeometricBrownianMotion([1, 2, 3], 0, 0.3),
        horizon=1,
        terminal=lambda x: x.max(axis=1),
        features=lambda x: x.sum(axis=1),
    )
    solution = bk.solve(problem, learning(steps=2, order=1, samples=5001), seed=0)
    x = problem.forward.x0 * np.exp(0.2 * np.random.default_rng(0).normal(size=(50, 3)))
    up, down = (
        [solution.q(0.5, x * np.exp(sign * h)) for h in 0.01 * np.eye(3)] for sign in (1, -1)
    )
    slopes = np.transpose(np.subtract(up, down)) / 0.02
    np.testing.assert_allclose(solution.z(0.5, x), 0.3 * slopes, atol=3e-3)


def test_a_constant_stays_constant():
    problem = line(lambda x: 7, lambda t, x, y, z: -y, forward=bk.BrownianMotion(np.zeros(5)))
    solution = bk.solve(problem, learning(steps=4, order=1), seed=0)
    assert solution.y0 == pytest.approx(7 * 0.75**4, rel=1e-9)
    np.testing.assert_allclose(solution.z0, 0, atol=1e-9)


def test_the_bits_depend_on_neither_threads_nor_a_checkpoint(tmp_path):
    arguments = quadratic(12)[0], learning(steps=4, samples=3000)
    one = bk.solve(*arguments, seed=0, threads=1, checkpoint=tmp_path / "steps")
    assert bits(bk.solve(*arguments, seed=0, threads=2)) == bits(one)
    whole = (tmp_path / "steps").read_bytes()
    (tmp_path / "steps").write_bytes(whole[: 2 * len(whole) // 3])
    assert bits(bk.solve(*arguments, seed=0, checkpoint=tmp_path / "steps")) == bits(one)


@pytest.mark.parametrize(
    "roles", [{"z_samples": 512}, {"z_basis": bk.LocalPolynomials(0)}], ids=str
)
def test_it_does_not_share_a_step(roles):
    with pytest.raises(ValueError, match="gives q and z together"):
        bk.solve(quadratic(3)[0], learning(**roles))


@pytest.mark.parametrize("arguments", [{"units": 0}, {"knots": 1}, {"passes": 0}], ids=str)
def test_bad_sizes_are_refused(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        bk.LearnedBasis(**arguments)


@pytest.mark.statistical
@pytest.mark.parametrize("size", [5, slow(30)])
def test_the_solver_learns_a_quadratic(size, tmp_path):
    problem, exact = quadratic(size)
    solution = bk.solve(problem, seed=0, max_time=300)
    y0, z0 = exact(0, problem.forward.x0[None])
    assert solution.converged
    assert abs(solution.y0 - y0[0]) <= solution.y0_error
    assert_bar_holds(solution.z0, solution.z0_error, z0[0], at_most=0.1 * np.linalg.norm(z0))
    assert [type(run.scheme.basis) for run in solution.runs] == [bk.LearnedBasis]
    solution.save(tmp_path / "learned")
    assert bits(bk.load(tmp_path / "learned", problem)) == bits(solution)


@pytest.mark.statistical
@pytest.mark.slow
def test_the_solver_learns_kinks_that_it_cannot_compile():
    problem, truth = kinks(12)
    solution = bk.solve(problem, seed=0, max_time=300, compile=False)
    assert solution.converged
    assert abs(solution.y0 - truth) <= solution.y0_error


def test_time_that_ends_before_the_check_leaves_an_infinite_bar(monkeypatch):
    def late(*arguments):
        raise OutOfTimeError

    monkeypatch.setattr(Verifier, "checked", late)
    with pytest.warns(bk.ConvergenceWarning, match="not checked"):
        assert bk.solve(quadratic(5)[0], seed=0).y0_error == math.inf


@pytest.mark.statistical
def test_it_is_trained_where_a_strong_control_takes_the_paths(tmp_path):
    """The well lies six deviations out, along axes that are not the coordinates."""
    axes = stats.ortho_group.rvs(12, random_state=1)[:, :4]
    well = lambda u: 3.5 * np.sqrt(1 + (u - 3) ** 2)
    mean = integrate.quad(lambda u: stats.norm.pdf(u) * math.exp(-well(u)), -12, 12)[0]
    forward = bk.BrownianMotion(np.zeros(12))
    problem = line(lambda x: well(x @ axes).sum(axis=1), control, forward=forward)
    solution = bk.solve(problem, rtol=3e-4, seed=0, max_time=300, checkpoint=tmp_path / "steps")
    assert solution.converged
    assert abs(solution.y0 + 4 * math.log(mean)) <= solution.y0_error
    (run,) = solution.runs
    assert internal(run.scheme).steering
    assert bk.solve(problem, run.scheme, seed=run.seed).y0 == run.y0
    solution.save(tmp_path / "steered")
    loaded = bk.load(tmp_path / "steered", problem)
    assert (bits(loaded), loaded.runs[0].scheme) == (bits(solution), None)


def test_a_steered_solution_keeps_its_bits_in_files_and_pickles(tmp_path):
    """The mean moves so far in a step that values between steps depend on where the paths went."""
    terminal = lambda x: 5 * x[:, 0] + np.sin(x).sum(axis=1)
    problem = line(terminal, control, forward=bk.BrownianMotion(np.zeros(2)))
    sizes = {"steps": 4, "basis": bk.LearnedBasis(4), "samples": 1024}
    solution = bk.solve(problem, scheme_on(None, (bk.Scheme(**sizes), 1), **sizes), seed=0)
    solution.save(tmp_path / "steered")
    loaded = bk.load(tmp_path / "steered", problem)
    for copy in (loaded, pickle.loads(pickle.dumps(solution)), pickle.loads(pickle.dumps(loaded))):
        assert bits(copy) == bits(solution)
        assert copy.y(0.4, [-2, 0]) == solution.y(0.4, [-2, 0])


@pytest.mark.statistical
def test_a_network_takes_over_from_cubes_that_diverge(monkeypatch):
    monkeypatch.setattr(start, "choose_family", lambda *arguments: LocalFamily(3))
    problem = quadratic(3)[0]
    steep = line(lambda x: 3 * problem.terminal(x), control, forward=problem.forward)
    solution = bk.solve(steep, method="monte-carlo", rtol=3e-3, seed=0, max_time=300)
    assert [type(run.scheme.basis) for run in solution.runs] == [bk.LearnedBasis]
    normals = stats.norm.ppf(stats.qmc.Sobol(3, seed=0).random_base2(16))
    mean = np.exp(-steep.terminal(problem.forward.x0 + normals)).mean()
    assert abs(solution.y0 + math.log(mean)) <= solution.y0_error
