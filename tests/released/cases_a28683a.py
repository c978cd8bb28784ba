"""Solves that cover the processes, bases and options that release a28683a added."""

import numpy as np

import bsdekit as bk
from bsdekit import problems


def _terminal(x):
    return np.sin(x[:, 0]) + 0.5 * x[:, -1]


def _driver(t, x, y, z):
    return t * np.cos(x[:, -1]) - 0.3 * y + 0.2 * np.tanh(z.sum(axis=1))


def _pair(x):
    return np.column_stack([np.sin(x[:, 0]), x[:, -1]])


def _pair_driver(t, x, y, z):
    return 0.1 * z[:, :, 0] - 0.3 * y[:, ::-1]


def _monomials(t, x):
    return np.column_stack([np.ones(len(x)), x, x**2])


_LINE = bk.BrownianMotion(1, 0.1, 0.6)
_JUMP = bk.Jump(0.8, lambda t, x, e: 0.3 * e - 0.1)
_STATE_JUMP = bk.Jump(
    lambda t, x: 0.5 + 0.2 * np.cos(x[:, 0]), lambda t, x, e: 0.2 * e[:, :1] * e[:, 1:], normals=2
)
_COUPLED = bk.CoupledDiffusion(
    1, lambda t, x, y, z: 0.1 * z - 0.3 * y[:, None], lambda t, x, y: 0.5 + 0.1 * np.cos(y)[:, None]
)
_DIVIDEND = bk.Event([0.2, 0.5], value=lambda t, x, y: y + 0.1, state=lambda t, x: 0.95 * x)
_SYSTEM = {"components": 2, "terminal": _pair, "driver": _pair_driver}

# Each entry changes a scalar problem on a Brownian motion.
PROBLEMS = {
    "plain": {},
    "heston": {"forward": bk.Heston(1, 0.09, 0.03, 1.5, 0.06, 0.5, -0.6)},
    "square root": {"forward": bk.CoxIngersollRoss([1, 0.5], [0.5, 2], 0.8, 0.6, 0.3)},
    "events": {"events": [_DIVIDEND, bk.Event(0.35)]},
    "walls": {"boundary": bk.Boundary(lambda t, x: np.hstack([x, 2 + t - x]), lambda t, x: t)},
    "reflected": {"forward": bk.Reflected(_LINE, 0.4, np.inf)},
    "jumps": {"forward": bk.JumpDiffusion(_LINE, [_JUMP, _STATE_JUMP])},
    "jump driver": {
        "forward": bk.JumpDiffusion(_LINE, [_JUMP]),
        "jump_driver": lambda t, x, y, dx, u: 0.2 * u**2 + 0.1 * dx[:, 0],
    },
    "system": _SYSTEM,
    "system with walls": _SYSTEM | {"boundary": bk.Boundary(lambda t, x: x[:, 0], [0.1, 0.2])},
    "coupled": {"forward": _COUPLED},
    "bermudan": {"exercise": bk.Exercise(lambda t, x: 2 - x[:, 0], [0.35])},
}
# Each entry changes a scheme of first order on local polynomials.
SCHEMES = {
    "cells": {},
    "second order": {"order": 2},
    "additive": {"basis": bk.AdditiveBasis(2, knots=4)},
    "functions": {"basis": bk.FunctionBasis(_monomials)},
    "learned": {"basis": bk.LearnedBasis(4, features=["terminal"], knots=5, passes=2)},
}


def _case(of_problem, of_scheme):
    problem = {"forward": _LINE, "horizon": 0.7, "terminal": _terminal, "driver": _driver}
    scheme = {"steps": 8, "basis": bk.LocalPolynomials(2, cells=3), "samples": 2048}
    return (
        bk.Problem(**problem | PROBLEMS[of_problem]),
        bk.Scheme(**scheme | SCHEMES[of_scheme]),
        {},
    )


EXPLICIT = {
    f"{problem}, {scheme}": _case(problem, scheme) for problem in PROBLEMS for scheme in SCHEMES
}

# The cases whose files, checkpoints and pickles are kept. A scheme of None is the automatic solver.
KEPT = {
    name: EXPLICIT[name]
    for name in (
        "plain, learned",
        "heston, second order",
        "square root, additive",
        "events, cells",
        "walls, second order",
        "reflected, cells",
        "jumps, cells",
        "jump driver, additive",
        "system, learned",
        "system with walls, cells",
        "coupled, functions",
        "bermudan, second order",
    )
} | {
    f"automatic {benchmark.__name__}": (benchmark().problem, None, {"rtol": rtol})
    for benchmark, rtol in (
        (problems.lq_control, 0.1),
        (problems.burgers, 0.05),
        (problems.dividend_put, 0.05),
        (problems.double_knock_out, 0.1),
        (problems.entropic_jumps, 0.05),
        (problems.xva_pair, 0.05),
    )
}


def solve(case, **options):
    problem, scheme, of_call = case
    return bk.solve(problem, scheme, **{"seed": 3, **of_call, **options})


def values(solution):
    """Return y0, z0, and y and z near x0, both at a time of the grid and between two."""
    x = solution.problem.forward.x0 * np.array([[0.97], [1.04]])
    middle = solution.times[len(solution.times) // 2]
    parts = [solution.y0, solution.z0]
    for t in (middle, 0.98 * middle):
        parts += [solution.y(t, x), solution.z(t, x)]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()


def other_objects():
    """Return the new objects that users can pickle on their own."""
    wall = PROBLEMS["walls"]["boundary"]
    forwards = [PROBLEMS[name]["forward"] for name in ("heston", "square root", "reflected")]
    parts = [_COUPLED, _JUMP, _DIVIDEND, wall, SCHEMES["learned"]["basis"]]
    return [*forwards, *parts, EXPLICIT["plain, second order"][1], problems.swing_put()]
