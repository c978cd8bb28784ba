"""What a system of m calls at different strikes costs, over m scalar solves."""

import time
from typing import Any

import numpy as np

import bsdekit as bk
from measure import heading, row, unit

FORWARDS = {
    "`GeometricBrownianMotion`": bk.GeometricBrownianMotion(100, 0.05, 0.2),
    "`Heston`": bk.Heston(100, 0.04, 0.05, 2, 0.04, 0.3, -0.6),
    "basket of 20": bk.GeometricBrownianMotion(np.full(20, 100), 0.05, 0.2, 0.3),
}
COUNTS = (2, 4, 8)


def calls(forward: Any, strikes: Any) -> bk.Problem:
    def terminal(x: Any) -> Any:
        spot = x[:, :1] if forward.dimension < 3 else x.mean(axis=1, keepdims=True)
        return np.maximum(spot - strikes, 0)

    return bk.Problem(
        forward=forward,
        horizon=1,
        terminal=terminal,
        driver=lambda t, x, y, z: -0.05 * y - 0.02 * np.maximum(y - 8, 0),
        components=len(strikes) if np.ndim(strikes) else None,
    )


def seconds(problem: bk.Problem, scheme: bk.Scheme | None) -> float:
    times = []
    for seed in range(3):
        start = time.perf_counter()
        bk.solve(problem, scheme, seed=seed, threads=2, progress=False)
        times.append(time.perf_counter() - start)
    return np.median(times)


if __name__ == "__main__":
    unit()
    heading("process", "solver", *(f"m = {count}" for count in COUNTS))
    for name, forward in FORWARDS.items():
        basis = bk.LocalPolynomials(2) if forward.dimension < 3 else bk.AdditiveBasis(0)
        for scheme in (bk.Scheme(steps=32, basis=basis, samples=2**15), None):
            strikes = np.linspace(95, 105, max(COUNTS))
            alone = np.mean([seconds(calls(forward, strike), scheme) for strike in strikes[::3]])
            ratios = [
                seconds(calls(forward, strikes[:: len(strikes) // m]), scheme) / (m * alone)
                for m in COUNTS
            ]
            row(
                [name, "`Scheme`" if scheme else "automatic", *(f"{ratio:.2f}" for ratio in ratios)]
            )
