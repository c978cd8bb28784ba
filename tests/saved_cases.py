"""The problems and schemes behind the files in data/, one for each kind of fit."""

import numpy as np

import bsdekit as bk
from bsdekit import problems
from helpers import small_scheme

FUNCTIONS = bk.FunctionBasis(lambda t, x: (x / 100) ** np.arange(4))

CASES = {
    "automatic": (problems.funding_spread().problem, None),
    "additive": (
        problems.bermudan_max_call(4).problem,
        small_scheme(
            steps=9,
            basis=bk.AdditiveBasis(features=[("terminal", 0, True, 0.2, ()), "payoff"], knots=4),
        ),
    ),
    "diffusion": (problems.heston_call().problem, small_scheme(z_samples=2048)),
    "second_order": (problems.bermudan_max_call(2).problem, small_scheme(steps=36, order=2)),
    "learned": (
        problems.logistic(4).problem,
        small_scheme(basis=bk.LearnedBasis(4, features=["terminal"], knots=5), order=2),
    ),
    "walls": (
        bk.Problem(
            forward=bk.Reflected(bk.GeometricBrownianMotion(100, 0, 0.2), 0, 130),
            horizon=1,
            terminal=lambda x: x[:, 0],
            events=[bk.Event(0.6, value=lambda t, x, y: y + 1, state=lambda t, x: 0.98 * x)],
            boundary=bk.Boundary(lambda t, x: x[:, 0] - 80, 70),
        ),
        small_scheme(),
    ),
    "jumping_system": (
        bk.Problem(
            forward=bk.JumpDiffusion(
                bk.CoupledDiffusion(1, lambda t, x, y, z: -0.2 * y[:, 0], lambda t, x, y: 0.3),
                [bk.Jump(0.5, lambda t, x, e: 0.4 * e - 0.3)],
            ),
            horizon=1,
            components=2,
            terminal=lambda x: np.hstack([x, np.cos(x)]),
            jump_driver=lambda t, x, y, dx, u: 0.1 * u[:, ::-1],
        ),
        small_scheme(),
    ),
    "functions": (problems.funding_call().problem, small_scheme(basis=FUNCTIONS)),
}


NAMES = [*CASES, "grid"]


def case(name):
    """The case "grid" is the automatic one by the other method, and has no file in data/."""
    return CASES["automatic" if name == "grid" else name]


def solve(name, **options):
    method = "grid" if name == "grid" else "monte-carlo"
    return bk.solve(*case(name), **{"method": method, "rtol": 0.02, "seed": 1, **options})


def values(solution):
    x = solution.problem.forward.x0 * np.array([[0.95], [1.04]])
    t = 0.6 * solution.problem.horizon
    parts = solution.y0, solution.z0, solution.y(t, x), solution.z(t, x)
    return np.concatenate([np.ravel(part) for part in parts]).tolist()
