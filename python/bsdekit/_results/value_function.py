"""y and z at any time and state, from a weighted sum of runs."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from .._callbacks import Compiler
from .._model import SOBOL, GridProblem, Values
from .._recursion import Combination, Run
from .._runtime.native import core
from .._runtime.types import Array


def differences(function: Callable[[Array], Array], x: Array, bumps: Array) -> Array:
    """Central differences along each coordinate; `bumps` has the shape of x."""
    slopes = np.empty_like(x)
    for k in range(x.shape[1]):
        up, down = x.copy(), x.copy()
        up[:, k] += bumps[:, k]
        down[:, k] -= bumps[:, k]
        slopes[:, k] = (function(up) - function(down)) / (up[:, k] - down[:, k])
    return slopes


def locate(run: Run, t: float) -> tuple[int, float]:
    """The last step at or before t, and how far t lies towards the next."""
    times, instant = run.grid.times, run.grid.equation.instant
    step = bisect.bisect_right(times, t + instant) - 1
    if t - times[step] <= instant:
        return step, 0.0
    return step, (t - times[step]) / (times[step + 1] - times[step])


def _mix(terms: list[tuple[float, Values]]) -> Values:
    return Values(*(np.asarray(sum(w * values[k] for w, values in terms)) for k in range(4)))


class ValueFunction:
    """Linear in time between a run's steps. The shift fades out towards the horizon."""

    def __init__(self, combination: Combination) -> None:
        self.combination = combination
        self.finest = combination.finest
        self.equation = self.finest.grid.equation
        self.process = self.equation.process

    def bumps(self, x: Array, share: float) -> Array:
        """Steps for differences: a share of the spread at the horizon, or of the state."""
        _, low, high = self.finest.grid.extent(self.finest.grid.steps)
        if self.process.logarithmic:
            return share * np.where(high > low, high - low, 1.0) * x
        return share * np.where(high > low, high - low, np.where(x == 0, 1.0, np.abs(x)))

    def _slopes(self, function: Callable[[Array], Array], x: Array) -> Array:
        # Next to the edge of a callback's domain, a difference may not exist.
        return np.nan_to_num(differences(function, x, self.bumps(x, 1e-6)), posinf=0, neginf=0)

    def terminal_gradient(self, x: Array) -> Array:
        equation, end = self.equation, self.equation.horizon
        rule = equation.rule(end)
        return self._slopes(lambda s: rule.settle(s, equation.terminal(end, s)[:, 0]), x)

    def _stopped(self, t: float, x: Array, values: Values) -> Values:
        """With the payoff's z where y is the payoff."""
        payoff, stops = self.equation.functions["payoff"], values.y > values.held
        if payoff is None or not stops.any():
            return values
        z = values.z.copy()
        slopes = self._slopes(lambda s: payoff(t, s)[:, 0], x[stops])
        z[stops] = self.process.to_z(t, x[stops], slopes)
        return values._replace(z=z)

    def _near_horizon(self, t: float, x: Array) -> Values:
        """One step to the horizon by quadrature. Next to a kink in ξ, nothing is linear in t."""
        equation, duration = self.equation, self.equation.horizon - t
        grid = GridProblem(equation, [t, equation.horizon], Compiler(False))
        grid.dynamics = self.process.on_grid(
            grid.times, grid.compiler, np.resize(x, (61, x.shape[1]))
        )
        half = core.Stream(SOBOL, 0, 0, 0, grid.draws).normals(max(128, 2 * grid.draws), grid.draws)
        # Antithetic and with exact second moments, so that quadratics come out exact.
        half = np.linalg.qr(half)[0] * math.sqrt(len(half))
        normals, noises = np.vstack([half, -half]), self.process.noise_dimension
        parts = []
        for rows in np.array_split(x, 1 + x.size * len(normals) // 2**21):
            ends = grid.advance(
                0, np.repeat(rows, len(normals), 0), np.tile(normals, (len(rows), 1))
            )
            parts.append(equation.final(ends).reshape(len(rows), -1))
        final = np.vstack(parts)
        q, z = (
            final.mean(axis=1),
            final @ normals[:, :noises] / (len(normals) * math.sqrt(duration)),
        )
        return self._stopped(t, x, equation.rule(t, duration).apply(x, q, z))

    def _terminal(self, x: Array, with_z: bool) -> Values:
        equation = self.equation
        held = equation.terminal.finite(equation.horizon, x)[:, 0]
        z = np.zeros((len(x), self.process.noise_dimension))
        if with_z:
            z = self.process.to_z(equation.horizon, x, self.terminal_gradient(x))
        y = equation.rule(equation.horizon).settle(x, held)
        return Values(y, held, y, z)

    def _of_run(self, run: Run, t: float, x: Array, with_z: bool) -> Values:
        def at(step: int, states: Array, stopping: bool = True) -> Values:
            if step == run.grid.steps:
                return self._terminal(states, with_z)
            values = run.at(step, states)
            if with_z and stopping:
                return self._stopped(run.grid.times[step], states, values)
            return values

        step, share = locate(run, t)
        if share == 0:
            return at(step, x)
        # Just after a date the right to stop is gone, and just before it is still to come.
        before, after = at(step, x, self.equation.payoff_at(t) is not None), at(step + 1, x)
        before, after = before._replace(y=before.held), after._replace(held=after.y)
        if step > 0 or self.equation.region is not None:
            return _mix([(1 - share, before), (share, after)])
        # Step 0 is known at x0 alone, so the shape in x comes from step 1.
        centre = at(1, self.process.states(run.grid.extent(1).centre)[None])
        return _mix([(1 - share, before), (1, after), (share - 1, centre._replace(held=centre.y))])

    def values(self, t: float, x: Array, with_z: bool = True, finest: bool = False) -> Values:
        """`z` is only right if `with_z`. With `finest`, nothing is extrapolated."""
        if t >= self.equation.horizon - self.equation.instant:
            return self._terminal(x, with_z)
        terms, times = self.combination.runs, self.finest.grid.times
        if t > times[-2] + self.equation.instant and len(times) > 2:
            return self._near_horizon(t, x)
        # A coarser run is too rough in its own last step to extrapolate with.
        if finest or t > terms[0][1].grid.times[-2] + self.equation.instant:
            runs = [run for _, run in terms if run.grid.steps == self.finest.grid.steps]
            terms = [(1 / len(runs), run) for run in runs]
        mixed = _mix([(weight, self._of_run(run, t, x, with_z)) for weight, run in terms])
        q, held, y = (
            part + self.combination.shift * (1 - t / self.equation.horizon) for part in mixed[:3]
        )
        return Values(q, held, self.equation.rule(t).settle(x, y), mixed.z)
