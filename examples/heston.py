"""A call in Heston's model, where Feller's condition fails. The true price is 5.78516."""

import numpy as np

import bsdekit as bk

problem = bk.Problem(
    forward=bk.Heston(
        100, 0.0175, drift=0, rate=1.5768, mean=0.0398, volatility=0.5751, correlation=-0.5711
    ),
    horizon=1,
    terminal=lambda x: np.maximum(x[:, 0] - 100, 0),
)
solution = bk.solve(problem, rtol=0.002)
print(solution)
print("delta and dPrice/dVariance:", solution.gradient(0, [100, 0.0175]))
