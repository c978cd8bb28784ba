"""Processes with the square root of a coordinate in their noise, whose steps match moments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._callbacks import Compiler
from .._runtime import checks
from .._runtime.native import core
from .._runtime.types import Array
from .process import Forward, LinearDrift, Process, checked_start, mixing_matrix


class SquareRootProcess(Process):
    """A linear drift, and the volatility diag(`scales`(x)) · `mixing`."""

    matches_moments = True
    is_nonnegative = True
    is_homogeneous = True
    linear_drift: LinearDrift

    def __init__(
        self,
        forward: Forward,
        drift: LinearDrift,
        scales: Callable[[Array], Array],
        mixing: Array,
        native: Callable[[list[float]], core.Forward],
    ) -> None:
        super().__init__(forward)
        self.linear_drift = drift
        self._scales = scales
        self._mixing = mixing
        self._native = native

    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        return self._native(times)

    def drift(self, t: float, x: Array) -> Array:
        return self.linear_drift.constant - self.linear_drift.rate * x

    def sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        return self._scales(np.maximum(x, 0)), self._mixing

    def fingerprint(self, t: float, x: Array) -> list[Array]:
        mixed = self._mixing @ np.cos(np.arange(self.noise_dimension))
        parameters = (*self.linear_drift, mixed, self._scales(np.ones_like(x)))
        return [np.broadcast_to(parameter, x.shape) for parameter in parameters]


def _nonnegative(name: str, value: Any, size: int) -> Array:
    values = checks.per_coordinate(name, value, size)
    if (values < 0).any():
        raise ValueError(f"{name} must be at least 0, got {values.min():g}")
    return values


class CoxIngersollRoss(Forward):
    """dX = rate (mean - X) dt + σ √X dW in each coordinate.

    Parameters are numbers or one per coordinate, and `correlation` is as for `BrownianMotion`. A
    step has the exact mean and variance and is never negative, Feller's condition or not.
    """

    def __init__(
        self, x0: Any, rate: Any, mean: Any, volatility: Any, correlation: Any = None
    ) -> None:
        self.x0 = checked_start(x0)
        size = self.noise_dimension = self.dimension
        _nonnegative("x0", self.x0, size)
        self._rate = _nonnegative("rate", rate, size)
        self._mean = _nonnegative("mean", mean, size)
        self._volatility = _nonnegative("volatility", volatility, size)
        self._mixing = mixing_matrix(correlation, size)

    def _scales(self, x: Array) -> Array:
        return self._volatility * np.sqrt(x)

    def _native(self, times: list[float]) -> core.Forward:
        factors = list(map(core.SquareRoot, self._rate, self._mean, self._volatility))
        return core.CoxIngersollRoss(times, factors, self._mixing)

    def _internal(self) -> Process:
        drift = LinearDrift(self._rate * self._mean, self._rate)
        return SquareRootProcess(self, drift, self._scales, self._mixing, self._native)


class Heston(Forward):
    """The state (S, v), with dS = S (drift dt + √v dW₁) and v a `CoxIngersollRoss` process.

    The noise of v is `correlation` dW₁ + √(1 - `correlation`²) dW₂. Every parameter is a number.
    """

    def __init__(
        self, s0: Any, v0: Any, drift: Any, rate: Any, mean: Any, volatility: Any, correlation: Any
    ) -> None:
        self.x0 = checked_start(
            [checks.number("s0", s0, 0, above=True), checks.number("v0", v0, 0)]
        )
        self.noise_dimension = 2
        self._drift = checks.number("drift", drift)
        self._rate = checks.number("rate", rate, 0)
        self._mean = checks.number("mean", mean, 0)
        self._volatility = checks.number("volatility", volatility, 0)
        self._correlation = checks.number("correlation", correlation, -1, 1)

    def _scales(self, x: Array) -> Array:
        root = np.sqrt(x[:, 1])
        return np.column_stack([x[:, 0] * root, self._volatility * root])

    def _native(self, times: list[float]) -> core.Forward:
        variance = core.SquareRoot(self._rate, self._mean, self._volatility)
        return core.Heston(times, self._drift, variance, self._correlation)

    def _internal(self) -> Process:
        drift = LinearDrift(
            np.array([0, self._rate * self._mean]), np.array([-self._drift, self._rate])
        )
        mixing = mixing_matrix(self._correlation, 2)
        return SquareRootProcess(self, drift, self._scales, mixing, self._native)
