"""An independent solver for one-dimensional problems, by explicit finite differences."""

import numpy as np


def solve_pde(*, x0, width, horizon, drift, volatility, terminal, driver, points=401):
    """u(0, x0) for u_t + b u_x + σ² u_xx / 2 + f(t, x, u, σ u_x) = 0, extrapolated in the mesh.

    All functions take flat arrays. ξ is averaged over each cell, which keeps the order at kinks and
    jumps.
    """

    def on_mesh(count):
        x, h = np.linspace(x0 - width, x0 + width, count, retstep=True)
        u = terminal(x[:, None] + h * (np.arange(200) - 99.5) / 200).mean(axis=1)
        most = max(np.max(volatility(t, x) ** 2) for t in np.linspace(0, horizon, 9))
        steps = int(np.ceil(2 * horizon * most / h**2))
        dt = horizon / steps
        for t in horizon - dt * (np.arange(steps) + 0.5):
            slope = np.gradient(u, h)
            bend = np.pad(np.diff(u, 2), 1) / h**2
            sigma = volatility(t, x)
            u = u + dt * (
                drift(t, x) * slope + sigma**2 * bend / 2 + driver(t, x, u, sigma * slope)
            )
        return u[count // 2]

    return (4 * on_mesh(2 * points - 1) - on_mesh(points)) / 3
