"""One call beyond each stated limit."""

import numpy as np

import bsdekit as bk
from helpers import simple_problem, small_scheme


def solve_in(dimension, basis, steps=4, **changes):
    problem = simple_problem(forward=bk.BrownianMotion(np.zeros(dimension)), **changes)
    return bk.solve(problem, small_scheme(basis=basis, steps=steps), compile=True)


def with_walls(dimension, count):
    boundary = bk.Boundary(lambda t, x: x[:, :1] + np.arange(1, count + 1), 0)
    return simple_problem(forward=bk.BrownianMotion(np.zeros(dimension)), boundary=boundary)


def long_expression(x):
    return ((x @ np.random.default_rng(0).normal(size=(1000, 1000))) ** 2).sum(axis=1)


CASES = {
    "dimension": lambda: bk.BrownianMotion(np.zeros(10**6)),
    "steps": lambda: small_scheme(steps=10**9),
    "events": lambda: simple_problem(events=[bk.Event(0.5)] * 10_001),
    "walls": lambda: with_walls(1, 10_001),
    "wall slopes": lambda: with_walls(1000, 2001),
    "degree": lambda: bk.LocalPolynomials(40),
    "samples": lambda: small_scheme(samples=1e12),
    "cubes": lambda: solve_in(10, bk.LocalPolynomials(1, cells=50)),
    "functions": lambda: solve_in(100, bk.LocalPolynomials(3, cells=1)),
    "memory": lambda: solve_in(3, bk.LocalPolynomials(2, cells=200), steps=100_000),
    "paths": lambda: solve_in(1, bk.LocalPolynomials(1)).paths(10**11),
    "expression": lambda: solve_in(1000, bk.LocalPolynomials(0), terminal=long_expression),
}
