"""Uses every name and every argument of the release. It writes into the current folder."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from matplotlib import pyplot

import bsdekit as bk
from bsdekit import problems


def near(value, expected, tolerance=0.02):
    assert np.abs(np.subtract(value, expected)).max() <= tolerance, (value, expected)


# Every process has the mean 1 at all times.
processes = [
    bk.BrownianMotion(x0=[1, 1], drift=0, volatility=0.2, correlation=0.3),
    bk.GeometricBrownianMotion(x0=[1, 1], drift=0, volatility=0.2, correlation=0.3),
    bk.OrnsteinUhlenbeck(x0=[1, 1], rate=0.5, mean=1, volatility=0.2, correlation=0.3),
    bk.Diffusion(x0=[1, 1], drift=lambda t, x: 0, volatility=lambda t, x: 0.2, correlation=0.3),
]
bases = [
    bk.LocalPolynomials(degree=1, cells=3, half_width=1),
    bk.LocalPolynomials(1, edge=0.5),
    bk.AdditiveBasis(
        degree=1,
        features=["terminal", "payoff", [1, 2]],
        knots=3,
        coordinate_knots=2,
        interactions=2,
    ),
    bk.FunctionBasis(functions=lambda t, x: np.column_stack([np.ones(len(x)), x])),
]
for forward, basis in zip(processes, bases, strict=True):
    assert (forward.dimension, forward.noise_dimension, forward.x0.tolist()) == (2, 2, [1, 1])
    right = bk.Exercise(payoff=lambda t, x: x[:, 1] - 5, times=[0.5])
    problem = bk.Problem(
        forward=forward,
        horizon=1,
        terminal=lambda x: x[:, 0],
        driver=lambda t, x, y, z: 0.5,
        exercise=right,
        features=lambda x: x[:, 0],
        region=(0.9, 1.1),
    )
    assert (problem.forward, problem.horizon, problem.exercise) == (forward, 1, right)
    assert all(map(callable, (problem.terminal, problem.driver, problem.features, right.payoff)))
    assert (problem.region[0][0], right.times.tolist()) == (0.9, [0.5])
    scheme = bk.Scheme(
        steps=4,
        basis=basis,
        samples=lambda step: 4096 + step.index + step.coarse + int(step.time),
        segment=2,
        z_basis=basis,
        z_samples=4096,
        sampling="sobol",
        variance_reduction=True,
        bounds=(9, 1),
    )
    with ThreadPoolExecutor(2) as pool:
        solution = bk.solve(
            problem=problem,
            scheme=scheme,
            max_time=600,
            seed=1,
            threads=1,
            compile="auto",
            progress=False,
            executor=pool,
            checkpoint=f"{type(forward).__name__}.checkpoint",
        )
    near(solution.y0, 1.5)
    cost, stats = scheme.cost(problem=problem), solution.stats
    assert cost.path_steps == stats.path_steps
    assert min(cost.memory, stats.seconds, stats.threads, len(stats.simd)) > 0
    assert (stats.compiled, stats.fallbacks) == (True, {})
    solution.save(path="solution.npz")
    assert bk.load(path="solution.npz", problem=problem, scheme=scheme).y0 == solution.y0

assert isinstance(solution, bk.Solution)
assert (solution.problem, solution.seed, len(solution.times)) == (problem, 1, 5)
near(solution.z0, [0.2, 0])
near(solution.y(t=0.5, x=[1, 1]), 1.25)
near(solution.q(t=0.5, x=[1, 1]), 1.125)
near(solution.z(t=0.5, x=[1, 1]), [0.2, 0])
near(solution.gradient(t=0.5, x=[1, 1]), [1, 0], 0.1)
assert not solution.exercise(t=0.5, x=[1, 1])
paths = solution.paths(n=3, seed=0)
assert [a.ndim for a in (paths.times, paths.x, paths.y, paths.z)] == [1, 3, 2, 3]
assert solution.plot(t=0.5, coordinate=1).axes

call = problems.funding_call()
solution = bk.solve(call.problem, rtol=0.01, atol=0.001, seed=np.random.default_rng(0))
assert solution.converged
near(solution.y0, call.y0, 2 * solution.y0_error)
near(sum(run.weight * run.y0 for run in solution.runs), solution.y0, 1e-9)
run = solution.runs[0]
assert bk.solve(call.problem, run.scheme, seed=run.seed).y0 == run.y0

near(bk.optimal_alpha(dimension=2, smoothness=1, order=0.5), 2 / 7, 1e-12)
near(bk.cost_exponent(dimension=2, smoothness=1, order=0.5, alpha=1), 5, 1e-12)
wave = problems.logistic(D=1)
calibrated = bk.calibrate(
    problem=wave.problem,
    steps=4,
    smoothness=1,
    order=0.5,
    alpha=0.3,
    edge_factor=1.5,
    width_factor=1,
    sample_factor=8,
)
result = bk.study(
    problem=wave.problem,
    schemes={"a": [calibrated, bk.Scheme(steps=8, alpha=0.5, basis=bases[1], samples=1024)]},
    repeats=2,
    reference=(wave.y, wave.z),
    seed=0,
    threads=1,
    progress=False,
    executor=None,
    checkpoint="study.checkpoint",
)
assert (len(result.records()), list(result.orders()), result.seed) == (2, ["a"], 0)
result.to_csv(path="study.csv")
assert result.plot(slopes={"C_z_av": [-1]}).axes
pyplot.close("all")

gallery = [
    problems.allen_cahn(D=100),
    problems.american_product_put(D=1),
    problems.bender_meyer(D=2),
    problems.bermudan_max_call(D=2),
    problems.cva_spread(D=1),
    problems.default_risk(D=100),
    problems.funding_max_spread(D=100),
    problems.funding_spread(),
    problems.heston_call(),
    problems.hjb(D=2),
    problems.hpw_bounded(D=2),
    problems.stiff_spread(),
    problems.Benchmark(problem=wave.problem, y0=0.5, source="mine", y=None, z=None, y0_error=0),
]
assert all(b.source and b.y0 is not None and b.y0_error >= 0 for b in gallery)
assert problems.bender_meyer_scheme(steps=6, alpha=1).steps == 6
assert bk.__version__
