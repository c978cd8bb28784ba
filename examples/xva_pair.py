"""A forward's riskless value and its adjustment. The true values are 5.82355 and -0.77099."""

import numpy as np

import bsdekit as bk


def terminal(x):
    return np.column_stack([x[:, 0] - 100, np.zeros(len(x))])


def driver(t, x, y, z):
    value, adjustment = y[:, 0], y[:, 1]
    # What we are owed costs 4% a year, and what we owe saves 1.2%.
    costs = 0.04 * np.maximum(value, 0) + 0.012 * np.minimum(value, 0)
    return np.column_stack([-0.03 * value, -0.1 * adjustment - costs])


problem = bk.Problem(
    forward=bk.GeometricBrownianMotion(100, drift=0.03, volatility=0.25),
    horizon=2,
    terminal=terminal,
    driver=driver,
    components=2,
)
solution = bk.solve(problem)
print(solution)
print("the adjustment after a year, at 80 and at 120:", solution.y(1, [80, 120])[:, 1])
