"""Solves that cover every basis, process and option of the release."""

import dataclasses
import itertools

import numpy as np

import bsdekit as bk
from bsdekit import problems


def _terminal(x):
    return np.maximum(x.mean(axis=1) - 1, 0) + np.sin(x[:, 0])


def _driver(t, x, y, z):
    return t * np.cos(x[:, -1]) - 0.3 * np.abs(y) + 0.2 * np.tanh(z.sum(axis=1))


def _payoff(t, x):
    return 2 - x[:, 0] - t / 4


def _revert(t, x):
    return (1 + t) * (1 - x)


def _diagonal(t, x):
    return 0.3 + 0.1 * np.cos(x)


def _matrix(t, x):
    return _diagonal(t, x)[:, :, None] * np.array([[1, 0.3, 0], [0, 0.5, 0.5]])


def _monomials(t, x):
    return np.column_stack([np.ones(len(x)), x, x**2])


def _sum(x):
    return x.sum(axis=1)


def _by_step(step):
    return 1500 + 700 * step.coarse + step.index


PROCESSES = {
    "line": bk.BrownianMotion(1, 0.1, 0.6),
    "brownian": bk.BrownianMotion([1, 0.8], [0.1, -0.2], [[0.5, 0.2, 0.1], [-0.1, 0.4, 0.2]]),
    "geometric": bk.GeometricBrownianMotion([1, 1.1], 0.05, [0.2, 0.3], 0.4),
    "reverting": bk.OrnsteinUhlenbeck([1, 1.2], [0.5, 2], 1, 0.4, -0.3),
    "diagonal": bk.Diffusion([1, 0.9], _revert, _diagonal, 0.3),
    "matrix": bk.Diffusion([1, 0.9], _revert, _matrix),
}
BASES = {
    "cells": bk.LocalPolynomials(2, cells=4),
    "edge": bk.LocalPolynomials(1, edge=0.5, half_width=1),
    "constants": bk.LocalPolynomials(0, cells=6),
    "quartic": bk.LocalPolynomials(4, cells=1),
    "additive": bk.AdditiveBasis(),
    "spline": bk.AdditiveBasis(0, features=["terminal"], knots=6),
    "products": bk.AdditiveBasis(2, features=["terminal"], coordinate_knots=3, interactions=2),
    "functions": bk.FunctionBasis(_monomials),
}
# Changes to the problem, the scheme and the call.
OPTIONS = {
    "segments": ({}, {"segment": 2}, {}),
    "multi-step": ({}, {"alpha": 1}, {}),
    "paper": ({}, {"alpha": 0.5, "sampling": "random", "variance_reduction": False}, {}),
    "random": ({}, {"sampling": "random"}, {}),
    "plain": ({}, {"variance_reduction": False}, {}),
    "bounds": ({}, {"bounds": (1.2, 0.3)}, {}),
    "z basis": ({}, {"z_basis": bk.LocalPolynomials(1, cells=2)}, {}),
    "z paths": ({}, {"z_samples": 3001, "samples": _by_step, "segment": 2}, {}),
    "one step": ({}, {"steps": 1}, {}),
    "no driver": ({"driver": None}, {}, {}),
    "american": ({"exercise": bk.Exercise(_payoff)}, {}, {}),
    "bermudan": ({"exercise": bk.Exercise(_payoff, [0.2, 0.5, 0.7])}, {"segment": 3}, {}),
    "region": ({"region": (0.7, 1.3)}, {}, {}),
    "features": ({"features": _sum}, {}, {}),
    "python": ({"exercise": bk.Exercise(_payoff)}, {"segment": 2}, {"compile": False}),
}


def _case(process, basis, option=None):
    of_problem, of_scheme, of_call = OPTIONS[option] if option else ({}, {}, {})
    problem = {"horizon": 0.7, "terminal": _terminal, "driver": _driver, **of_problem}
    scheme = {"steps": 5, "basis": BASES[basis], "samples": 2501, **of_scheme}
    return bk.Problem(forward=PROCESSES[process], **problem), bk.Scheme(**scheme), of_call


def _gallery(benchmark, steps=9):
    basis = bk.AdditiveBasis(0, knots=4)
    return benchmark.problem, bk.Scheme(steps=steps, basis=basis, samples=1024), {}


EXPLICIT = {
    " ".join(names): _case(*names)
    for names in (
        *itertools.product(PROCESSES, BASES),
        *itertools.product(PROCESSES, ("cells", "additive", "functions"), OPTIONS),
    )
} | {
    "paper": (problems.bender_meyer().problem, problems.bender_meyer_scheme(3, 2 / 7), {}),
    "forty noises": _gallery(problems.hjb(40)),
    "twelve noises": _gallery(problems.bermudan_max_call(12)),
}

# Those whose files, checkpoints and pickles are kept. A scheme of None is the automatic solver.
KEPT = {
    name: EXPLICIT[name]
    for name in (
        *(
            "line edge",
            "brownian products",
            "geometric cells bermudan",
            "reverting additive region",
        ),
        *("diagonal functions z paths", "matrix cells z basis", "line additive features", "paper"),
    )
} | {
    "automatic": (problems.cva_spread().problem, None, {"rtol": 0.01}),
    "automatic exercise": (problems.american_product_put().problem, None, {"rtol": 0.03}),
    "automatic features": (problems.logistic(5).problem, None, {"rtol": 0.03}),
    "funding_call": _gallery(problems.funding_call(), 2),
    "heston_call": _gallery(problems.heston_call(), 2),
}


def solve(case, **options):
    problem, scheme, of_call = case
    return bk.solve(problem, scheme, **{"seed": 3, **of_call, **options})


def values(solution):
    """y0, z0, and y and z at a time of the grid and between two."""
    times, found = solution.times, [solution.y0, *solution.z0]
    x = solution.paths(2, seed=0).x[:, len(times) // 2]
    for t in (times[len(times) // 2], 0.98 * times[len(times) // 2]):
        found += [*solution.y(t, x), *solution.z(t, x)[:, :3].ravel()]
    return [float(value) for value in found]


def other_objects():
    """Whatever else users can get hold of, and pickle."""
    problem, scheme, _ = case = EXPLICIT["line cells z paths"]
    solution = solve(case)
    steps = []
    dataclasses.replace(scheme, samples=lambda step: steps.append(step) or 64).cost(problem)
    study = bk.study(problems.logistic(1), [scheme], repeats=2, seed=0)
    results = (solution.stats, solution.runs, solution.paths(2, seed=0), scheme.cost(problem))
    return [*results, steps[0], study, problems.funding_call(), bk.solve, bk.load, bk.calibrate]
