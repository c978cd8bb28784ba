"""A call spread when borrowing costs more than lending. The true price is 2.95845."""

import numpy as np

import bsdekit as bk


def driver(t, x, y, z):  # lend at 1%, borrow at 6%
    stock = z[:, 0] / 0.2
    return -0.01 * y - 0.04 * stock + 0.05 * np.maximum(stock - y, 0)


problem = bk.Problem(
    forward=bk.GeometricBrownianMotion(100.0, drift=0.05, volatility=0.2),
    horizon=0.25,
    terminal=lambda x: np.maximum(x[:, 0] - 95, 0) - 2 * np.maximum(x[:, 0] - 105, 0),
    driver=driver,
)
solution = bk.solve(problem)
print(solution)
