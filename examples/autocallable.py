"""An autocallable whose hedge lends at 1% and borrows at 6%. Finite differences give 96.69."""

import numpy as np

import bsdekit as bk


def redemption(x):
    stock = x[:, 0]
    return np.where(stock >= 100, 124, np.where(stock >= 70, 100, stock))


def call_back(t, x, y):
    return np.where(x[:, 0] >= 100, 100 + 8 * t, y)


def funding(t, x, y, z):
    stock = z[:, 0] / 0.25
    return -0.01 * y - 0.04 * stock + 0.05 * np.maximum(stock - y, 0)


problem = bk.Problem(
    forward=bk.GeometricBrownianMotion(100, drift=0.05, volatility=0.25),
    horizon=3,
    terminal=redemption,
    driver=funding,
    events=[bk.Event([0.5, 1, 1.5, 2, 2.5], value=call_back)],
)
solution = bk.solve(problem)
print(solution)
print("on the first date, at 90 and at 110:", solution.y(0.5, [90, 110]))
