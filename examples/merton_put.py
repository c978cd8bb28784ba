"""An American put in Merton's model, with a rare crash. The true price is 3.24125."""

import numpy as np

import bsdekit as bk

intensity, mean, deviation = 0.1, -0.9, 0.45
crash = bk.Jump(intensity, lambda t, x, e: x * np.expm1(mean + deviation * e))
# Jumps are not compensated, so the drift makes up for their mean.
drift = 0.05 - intensity * np.expm1(mean + deviation**2 / 2)


def payoff(t, x):
    return np.maximum(100 - x[:, 0], 0)


problem = bk.Problem(
    forward=bk.JumpDiffusion(bk.GeometricBrownianMotion(100, drift, 0.15), [crash]),
    horizon=0.25,
    terminal=lambda x: payoff(0.25, x),
    driver=lambda t, x, y, z: -0.05 * y,
    exercise=bk.Exercise(payoff),
)
solution = bk.solve(problem)
print(solution)
print("exercise at t = 0.1, at 50 and at 100:", solution.exercise(0.1, [50, 100]))
