"""Whether a step is short enough for the drift, the domain and the driver.

An explicit step applies each at the step's start. If the step changes it by more than its own
size, the step overshoots, and levels may then agree on a value far from the truth. They also do if
their steps span the domain.
"""

import numpy as np

from .._model import SOBOL, GridProblem, Process
from .._recursion import Run
from .._runtime.arrays import finite_or_zero
from .._runtime.native import core
from .._runtime.types import Array
from . import tuning


class StiffError(Exception):
    """Steps of about `factor` times less are needed."""

    def __init__(self, name: str, factor: float, steps: int) -> None:
        super().__init__(f"the {name} is too stiff for {steps} steps")
        self.factor = factor
        self.steps = steps


def _size(changes: Array) -> Array:
    return np.asarray(np.abs(np.nan_to_num(changes, posinf=0, neginf=0)).sum(axis=0))


def _some_steps(grid: GridProblem, all_matter: bool) -> list[int]:
    most = tuning.MOST_STIFF_STEPS if all_matter else tuning.FEWEST_STEPS
    return np.unique(np.linspace(0, grid.steps - 1, most).astype(int)).tolist()  # type: ignore[no-any-return]


def drift_rate(process: Process, t: float, x: Array, duration: float) -> float:
    """How fast the drift changes along itself, in the fastest coordinate, by the power method."""
    if process.linear_drift is not None:
        return float(np.abs(process.linear_drift.rate).max())
    drift = process.drift(t, x)
    twice = process.drift(t, x + duration * drift) - drift
    thrice = process.drift(t, x + duration * twice) - drift
    first, third = _size(drift), _size(thrice)
    return float(np.sqrt(third[first > 0] / first[first > 0]).max(initial=0)) / duration


def forward_stiffness(grid: GridProblem) -> float:
    """The largest rate of the drift times the step."""
    process, worst = grid.process, 0.0
    for step in () if process.matches_moments else _some_steps(grid, not process.is_homogeneous):
        t, duration = grid.times[step], grid.times[step + 1] - grid.times[step]
        worst = max(worst, duration * drift_rate(process, t, grid.states(step), duration))
    return worst


def shocks(grid: GridProblem, step: int, x: Array) -> Array:
    """σ ΔW, for a fixed sample of increments."""
    noises, duration = grid.process.noise_dimension, grid.times[step + 1] - grid.times[step]
    rows, matrix = grid.process.sigma(grid.times[step], x)
    normals = core.Stream(SOBOL, 1, step, 0, noises).normals(len(x), noises)
    mixed = np.einsum("ij,nj->ni" if matrix.ndim == 2 else "nij,nj->ni", matrix, normals)
    return np.asarray(duration**0.5 * rows * mixed)


def domain_stiffness(grid: GridProblem) -> float:
    """The step, over the longest with which few shocks leave in both directions."""
    equation, (low, high), worst = grid.equation, grid.process.state_range, 0.0
    for step in _some_steps(grid, False) if grid.process.fences else ():
        t, x = grid.times[step], grid.states(step, tuning.FEW_STATES)
        moves, living = shocks(grid, step, x), equation.inside(t, x)
        worst = max(
            worst, float(np.max(moves.var(axis=0) / (tuning.BOX_SHARE * (high - low)) ** 2))
        )
        for stiffness in 2.0 ** np.arange(7) if equation.walls else ():
            ends = [x + sign * moves / stiffness**0.5 for sign in (1, -1)]
            # No distance need be defined beyond the range of the process.
            kept = [np.clip(end, low, high) for end in ends]
            absorbed = np.array([~equation.inside(t, end) for end in kept])
            mirrored = np.not_equal(ends, kept).any(axis=2)
            spans = absorbed.any(axis=0) & (absorbed | mirrored).all(axis=0)
            if np.mean(living & spans) < tuning.SPANNING:
                break
            worst = max(worst, 2 * stiffness)
    return worst


def _fastest(slopes: Array) -> float:
    return float(np.abs(np.linalg.eigvals(np.median(finite_or_zero(slopes), axis=0))).max())


def backward_stiffness(run: Run) -> float:
    """Likewise for the driver in y, and for the jump driver."""
    grid, equation, worst = run.grid, run.grid.equation, 0.0
    driver, jump_driver = equation.driver, equation.jump_driver
    for step in _some_steps(grid, driver.may_use_time) if driver else ():
        assert driver is not None
        t, x = grid.times[step], grid.states(step)
        duration, (q, z) = grid.times[step + 1] - t, run.fitted(step, x)
        if equation.shape:
            worst = max(worst, duration * _fastest(run.driver_slopes(step, x)))
            continue
        first = driver(t, x, q, z)[:, 0]
        second = driver(t, x, q + duration * first, z)[:, 0]
        worst = max(worst, float(_size(second - first) / (_size(first) + 1e-300)))
    for step in _some_steps(grid, False) if jump_driver else ():
        assert jump_driver is not None
        t, x = grid.times[step], grid.states(step)
        normals = core.Stream(SOBOL, 1, step, 0, grid.stepper.draws).normals(
            len(x), grid.stepper.draws
        )
        (rate, dx), y = grid.stepper.hop(step, x, normals), run.y(step + 1, x)
        u, bump = run.y(step + 1, x + dx) - y, 1e-6 * np.abs(y).max(axis=0) + 1e-300
        change = jump_driver(t, x, y + bump, dx, u - bump) - jump_driver(t, x, y, dx, u)
        slope = float(np.max(_size(rate[:, None] * change) / bump)) / len(x)
        worst = max(worst, slope * (grid.times[step + 1] - t))
    return worst


def terminal_stiffness(grid: GridProblem) -> float:
    """That of the driver at ξ, for when no run survives."""
    equation, x = grid.equation, grid.states(grid.steps)
    if equation.driver is None:
        return 0.0
    y, z = equation.final(x), np.zeros((len(x), *equation.shape, grid.process.noise_dimension))
    return _fastest(equation.driver_slopes(grid.times[-2], x, y, z)) * (
        grid.times[-1] - grid.times[-2]
    )
