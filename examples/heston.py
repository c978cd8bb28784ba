"""A call in Heston's model, as a general diffusion. The true price is 5.78516."""

import numpy as np

import bsdekit as bk


def drift(t, x):
    return np.column_stack([0 * x[:, 0], 1.5768 * (0.0398 - np.maximum(x[:, 1], 0))])


def volatility(t, x):
    root = np.sqrt(np.maximum(x[:, 1], 0))  # an Euler step can make the variance negative
    return np.column_stack([root * x[:, 0], 0.5751 * root])


problem = bk.Problem(
    forward=bk.Diffusion([100, 0.0175], drift, volatility, correlation=-0.5711),
    horizon=1,
    terminal=lambda x: np.maximum(x[:, 0] - 100, 0),
)
solution = bk.solve(problem, rtol=0.01)
print(solution)
print("delta and dPrice/dVariance:", solution.gradient(0, [100, 0.0175]))
