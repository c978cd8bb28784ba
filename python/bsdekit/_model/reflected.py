"""A process that is reflected in a box."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._callbacks import Compiler, UserFunction
from .._runtime import checks
from .._runtime.facade import internal
from .._runtime.native import core
from .._runtime.types import Array, Flags
from .process import Coefficients, Feed, Fence, Forward, Process

# At so many times and points, a face is compared with the walls.
_TIMES = 7
_POINTS = 64


def _within(low: Array, high: Array, t: float, x: Array) -> Flags:
    return np.asarray(((low <= x) & (x <= high)).all(axis=1))


class ReflectedProcess(Process):
    def __init__(self, forward: Forward, free: Process, low: Array, high: Array) -> None:
        super().__init__(forward)
        self._forward, self._unfenced = forward, free
        self._low, self._high = low, high
        self._free = free.interrupted(False, partial(_within, low, high))
        self.fences = self._free.fences
        self.matches_moments = free.matches_moments
        self.linear_drift = free.linear_drift
        self.logarithmic = free.logarithmic
        self.is_nonnegative = free.is_nonnegative
        self.is_homogeneous = free.is_homogeneous
        self.is_coupled, self.noise_dimension = free.is_coupled, free.noise_dimension

    @property
    def state_range(self) -> tuple[Array, Array]:
        return np.maximum(self._low, self._free.state_range[0]), self._high

    def require_states(self, name: str, states: Array) -> None:
        super().require_states(name, states)
        (low, high), slack = self.state_range, 1e-12 * np.abs(states)
        if ((states + slack < low) | (states - slack > high)).any():
            raise ValueError(
                f"{name} must lie in the box of the reflected process, from "
                f"{checks.describe(low.tolist())} to {checks.describe(high.tolist())}"
            )

    def interrupted(self, moved: bool, fence: Fence | None) -> Process:
        return ReflectedProcess(
            self._forward, self._unfenced.interrupted(moved, fence), self._low, self._high
        )

    def fed_by(self, feed: Feed) -> Process:
        other, free = copy.copy(self), self._free.fed_by(feed)
        vars(other).update(
            _free=free, _unfenced=self._unfenced.fed_by(feed), noise_dimension=free.noise_dimension
        )
        return other

    def with_values(self, y: Callable[[float, Array], Array]) -> Process:
        other = copy.copy(self)
        vars(other).update(_free=self._free.with_values(y), _unfenced=self._unfenced.with_values(y))
        return other

    def until(self, horizon: float) -> Process:
        other, unfenced = copy.copy(self), self._unfenced.until(horizon)
        free = unfenced.interrupted(False, partial(_within, self._low, self._high))
        vars(other).update(_free=free, _unfenced=unfenced, noise_dimension=free.noise_dimension)
        return other

    def within(self, walls: Fence, horizon: float) -> Process:
        """Without the faces that lie in a wall. A step mirrored there would hide its exit."""
        random, times = np.random.default_rng(0), np.linspace(0, horizon, _TIMES).tolist()
        rows, matrix = self.sigma(0, self.x0[None])
        spread = np.abs(rows) * np.sqrt(horizon * (matrix**2).sum(axis=-1))
        points = np.clip(
            self.x0 + spread * random.normal(size=(_POINTS, self.dimension)), *self.state_range
        )
        ends = np.array([self._low, self._high])
        for side, k in np.argwhere(np.isfinite(ends) & (ends == self.state_range)):
            face = points.copy()
            face[:, k] = ends[side, k] + (2 * side - 1) * 1e-12 * abs(ends[side, k])
            if not any(walls(t, face).any() for t in times):
                ends[side, k] = (2 * side - 1) * np.inf
        return ReflectedProcess(self._forward, self._unfenced, ends[0], ends[1])

    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        with np.errstate(divide="ignore"):
            low, high = (self.coordinates(end) for end in self.state_range)
        return core.Reflected(self._free.on_grid(times, compiler, starts, order), low, high)

    def coefficients(self, compiled: Callable[[UserFunction], core.Timed]) -> Coefficients:
        return self._free.coefficients(compiled)

    def coefficients_in_time(self) -> list[UserFunction]:
        return self._free.coefficients_in_time()

    def coefficient_functions(self) -> list[UserFunction]:
        return self._free.coefficient_functions()

    def drift(self, t: float, x: Array) -> Array:
        return self._free.drift(t, x)

    def sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        return self._free.sigma(t, x)

    def fingerprint(self, t: float, x: Array) -> list[Array]:
        ends = (np.nan_to_num(end, posinf=0.123, neginf=0.321) for end in self.state_range)
        return [*self._free.fingerprint(t, x), *(np.broadcast_to(end, x.shape) for end in ends)]


class Reflected(Forward):
    """`forward`, normally reflected in the box from `low` to `high`: a zero Neumann condition.

    The bounds are numbers or one per coordinate, and may be infinite.
    """

    def __init__(self, forward: Forward, low: Any, high: Any) -> None:
        checks.instance("forward", forward, Forward, "a process such as BrownianMotion(x0)")
        if isinstance(forward, Reflected):
            raise ValueError("forward is Reflected already; give one box with all the bounds")
        if internal(forward).jumps:
            raise ValueError(
                "Reflected cannot take a JumpDiffusion: write JumpDiffusion(Reflected(...), "
                "jumps), with sizes that keep the state in the box"
            )
        self.forward = forward
        self.x0, self.noise_dimension = forward.x0, forward.noise_dimension
        self.low = checks.per_coordinate("low", low, self.dimension, finite=False)
        self.high = checks.per_coordinate("high", high, self.dimension, finite=False)
        process = self._internal()
        if (empty := np.flatnonzero(np.greater_equal(*process.state_range))).size:
            raise ValueError(
                f"the box is empty: low must be less than high within the range of the process, "
                f"got {self.low[empty[0]]:g} and {self.high[empty[0]]:g} for coordinate {empty[0]}"
            )
        process.require_states("x0", self.x0)

    def __repr__(self) -> str:
        return f"Reflected({self.forward!r})"

    def _internal(self) -> Process:
        return ReflectedProcess(self, internal(self.forward), self.low, self.high)
