"""Steers dX = (A X + a) dt + dW / 2 to minimise E[∫ (|X|² + |a|²) / 2 dt + |X_T|²].

Y is the adjoint, and the best control is a = -Y. Riccati's equation gives
y0 = (1.11511, 0.35343, -0.47832).
"""

import numpy as np

import bsdekit as bk

A = np.array([[0, 1, 0], [-1, -0.5, 0.5], [0, 0, -1]])

problem = bk.Problem(
    forward=bk.CoupledDiffusion(
        [1, 0.5, -1], drift=lambda t, x, y, z: x @ A.T - y, volatility=lambda t, x, y: 0.5
    ),
    horizon=1,
    terminal=lambda x: 2 * x,
    driver=lambda t, x, y, z: y @ A + x,
    components=3,
)
solution = bk.solve(problem, rtol=3e-3)
print(solution)
print("the first control:", -solution.y0)
print("the mean state at the horizon:", solution.paths(1000, seed=0).x[:, -1].mean(axis=0))
