"""The Hamilton-Jacobi-Bellman equation u_t + Δu = |∇u|². The true value is 4.59016."""

import numpy as np

import bsdekit as bk

problem = bk.Problem(
    forward=bk.BrownianMotion(np.zeros(100), volatility=np.sqrt(2)),
    horizon=1,
    terminal=lambda x: np.log((1 + np.sum(x**2, axis=1)) / 2),
    driver=lambda t, x, y, z: -np.sum(z**2, axis=1) / 2,
)
solution = bk.solve(problem)
print(solution)
print("the basis that it found:", solution.runs[-1].scheme.basis)
