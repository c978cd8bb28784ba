"""Uses every name and argument that release a28683a added. It writes into the current folder.

It relies only on documented behaviour, and not on the method or the digits of the automatic solver.
"""

import numpy as np

import bsdekit as bk
from bsdekit import problems


def near(value, expected, tolerance=0.02):
    assert np.abs(np.subtract(value, expected)).max() <= tolerance, (value, expected)


def first(x):
    return x[:, 0]


cells = bk.LocalPolynomials(2, cells=3)
scheme = bk.Scheme(steps=8, basis=cells, samples=4096, order=2)
assert scheme.order == 2

# The first coordinate of every process has the mean 1 at all times.
line = bk.BrownianMotion(1, volatility=0.2)
jump = bk.Jump(rate=0.5, size=lambda t, x, e: 0.1 * (e[:, :1] - e[:, 1:]), normals=2)
processes = [
    bk.Heston(s0=1, v0=0.04, drift=0, rate=1.5, mean=0.04, volatility=0.3, correlation=-0.5),
    bk.CoxIngersollRoss(x0=[1, 1], rate=0.5, mean=1, volatility=0.2, correlation=0.3),
    bk.Reflected(forward=line, low=0.7, high=1.3),
    bk.JumpDiffusion(forward=line, jumps=[jump]),
    bk.CoupledDiffusion(
        x0=[1, 1],
        drift=lambda t, x, y, z: x[:, :1] - y[:, None] + 0 * z,
        volatility=lambda t, x, y: 0.2,
        correlation=0.3,
    ),
]
for forward in processes:
    assert forward.x0[0] == 1
    assert forward.dimension == forward.noise_dimension == len(forward.x0)
    near(bk.solve(bk.Problem(forward=forward, horizon=1, terminal=first), scheme, seed=1).y0, 1)

# Each of two dates takes 0.1 from the state and pays 0.3.
payments = bk.Event(times=[0.25, 0.5], value=lambda t, x, y: y + 0.3, state=lambda t, x: x - 0.1)
paying = bk.Problem(forward=line, horizon=1, terminal=first, events=[payments, bk.Event(0.75)])
assert (paying.events[0], payments.times.tolist()) == (payments, [0.25, 0.5])
solution = bk.solve(paying, scheme, seed=1)
near(solution.y0, 1.4)
assert {0.25, 0.5, 0.75} <= set(solution.times)

# A martingale that is stopped at a wall keeps its mean.
wall = bk.Boundary(distance=lambda t, x: x[:, 0] - 0.8, value=0.8)
stopped = bk.Problem(forward=line, horizon=1, terminal=first, boundary=wall)
assert (stopped.boundary, stopped.components, stopped.jump_driver) == (wall, None, None)
solution = bk.solve(stopped, scheme, seed=1)
near(solution.y0, 1)
near(solution.y(0.5, 0.79), 0.8, 1e-12)

# Jumps of 0.2 come at the rate 0.5, and the jump driver takes their effect away again.
compensated = bk.Problem(
    forward=bk.JumpDiffusion(line, [bk.Jump(lambda t, x: 0.5, lambda t, x, e: 0.2 + 0 * x)]),
    horizon=1,
    terminal=first,
    jump_driver=lambda t, x, y, dx, u: -u,
)
assert callable(compensated.jump_driver)
near(bk.solve(compensated, scheme, seed=1).y0, 1)

# The second component accumulates the first.
system = bk.Problem(
    forward=line,
    horizon=1,
    components=2,
    terminal=lambda x: np.hstack([x, 2 * x]),
    driver=lambda t, x, y, z: np.column_stack([0 * y[:, 0], y[:, 0]]),
)
assert system.components == 2
solution = bk.solve(system, rtol=0.01, seed=1)
assert solution.converged
assert solution.y0.shape == solution.y0_error.shape == (2,)
assert solution.z0.shape == solution.z0_error.shape == (2, 1)
assert np.all(solution.y0_error <= 0.01 * np.abs(solution.y0))
near(solution.y0, [1, 3], 0.06)
near(solution.y(0.5, 1), [1, 2.5], 0.1)
near(solution.gradient(0.5, 1), [[1], [2.5]], 0.3)
paths = solution.paths(3, seed=0)
assert (paths.y.shape[2:], paths.z.shape[2:]) == ((2,), (2, 1))
solution.save("system.npz")
assert bk.load("system.npz", system).y0.tolist() == solution.y0.tolist()

learned = bk.LearnedBasis(units=4, features=["terminal"], knots=5, passes=2)
wave = problems.logistic(4)
near(bk.solve(wave.problem, bk.Scheme(steps=8, basis=learned, samples=4096), seed=1).y0, wave.y0)

gallery = [
    problems.asian_call(),
    problems.autocallable(),
    problems.burgers(),
    problems.callable_bond(),
    problems.committor(D=10),
    problems.coupled_sine(D=4),
    problems.discrete_barrier_call(dates=25),
    problems.dividend_put(american=False),
    problems.double_knock_out(),
    problems.entropic_jumps(),
    problems.exit_from_ball(D=3, stationary=True),
    problems.jump_basket(),
    problems.kou_put(),
    problems.lq_control(),
    problems.merton_call(),
    problems.merton_put(),
    problems.reflecting_box(D=10),
    problems.swing_put(rights=2),
    problems.two_asset_barrier(),
    problems.two_components(D=10),
    problems.xva_pair(),
]
assert all(b.source and b.y0 is not None and np.all(b.y0_error >= 0) for b in gallery)
