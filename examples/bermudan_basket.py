"""A call on the better of two assets, with nine exercise dates. The true price is 13.902."""

import numpy as np

import bsdekit as bk


def payoff(t, x):
    return np.maximum(x.max(axis=1) - 100, 0)


problem = bk.Problem(
    forward=bk.GeometricBrownianMotion([100, 100], drift=-0.05, volatility=0.2),
    horizon=3,
    terminal=lambda x: payoff(3, x),
    driver=lambda t, x, y, z: -0.05 * y,
    exercise=bk.Exercise(payoff, times=np.arange(1, 10) / 3),
)
solution = bk.solve(problem, rtol=5e-3)
print(solution)
for state in ([140, 80], [140, 140]):
    print(f"exercise at t = 2 in {state}:", solution.exercise(2, state))
