"""Δu + |∇u|² = 2 exp(-u) in the unit ball, with u = log(1/5) on its sphere. u(0) is -2.302585."""

import numpy as np

import bsdekit as bk

# Nearly every path has left by the horizon, so ξ does not matter.
problem = bk.Problem(
    forward=bk.BrownianMotion(np.zeros(10), volatility=np.sqrt(2)),
    horizon=0.2,
    terminal=lambda x: np.log(0.2),
    driver=lambda t, x, y, z: np.sum(z**2, axis=1) / 2 - 2 * np.exp(-y),
    boundary=bk.Boundary(lambda t, x: 1 - np.sum(x**2, axis=1), np.log(0.2)),
)
solution = bk.solve(problem, rtol=2e-3)
print(solution)
ends = solution.paths(1000, seed=0).x[:, -1]
print("share of paths that have left:", np.mean(np.linalg.norm(ends, axis=1) > 0.999))
