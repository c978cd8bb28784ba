"""Processes whose coordinates are Gaussian, and which step exactly."""

from typing import Any

import numpy as np

from .._callbacks import Compiler
from .._runtime import checks
from .._runtime.native import core
from .._runtime.types import Array
from .process import Fence, Forward, LinearDrift, Process, checked_start, mixing_matrix


class GaussianProcess(Process):
    """Coordinates with du = (constant - rate u) dt + loading dW."""

    exact_law = core.GaussianLaw
    steps_exactly = True
    matches_moments = True
    is_normal = True
    is_homogeneous = True
    linear_drift: LinearDrift

    def __init__(
        self, forward: Forward, drift: LinearDrift, loading: Array, logarithmic: bool
    ) -> None:
        super().__init__(forward)
        self.linear_drift = drift
        self.logarithmic = logarithmic
        self.is_independent = bool((np.count_nonzero(loading, 0) <= 1).all())
        self._forward = forward
        self._loading = loading

    def interrupted(self, moved: bool, fence: Fence | None) -> Process:
        if moved and self.logarithmic:
            plain = GeometricProcess(self._forward, self, self._loading)
            return plain.interrupted(moved, fence)
        return super().interrupted(moved, fence)

    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        return core.Gaussian(times, *self.linear_drift, self._loading, self.logarithmic)

    def drift(self, t: float, x: Array) -> Array:
        constant, rate = self.linear_drift
        if self.logarithmic:  # No such process reverts to a mean.
            growth: Array = constant + (self._loading**2).sum(axis=1) / 2
            return x * growth
        return constant - rate * x

    def sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        return x if self.logarithmic else np.ones_like(x), self._loading

    def fingerprint(self, t: float, x: Array) -> list[Array]:
        mixed = self._loading @ np.cos(np.arange(self.noise_dimension))
        parameters = (*self.linear_drift, mixed, np.abs(self._loading).sum(axis=1))
        return [np.broadcast_to(parameter, x.shape) for parameter in parameters]


class GeometricProcess(Process):
    """The exponential of a Gaussian process, fitted in its states. Events can set those to zero."""

    matches_moments = True
    is_nonnegative = True
    is_homogeneous = True

    def __init__(self, forward: Forward, logarithm: GaussianProcess, loading: Array) -> None:
        super().__init__(forward)
        self.steps_exactly, self.fences = logarithm.steps_exactly, logarithm.fences
        self._logarithm = logarithm
        self._loading = loading

    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        return core.Geometric(times, self._logarithm.linear_drift.constant, self._loading)

    def drift(self, t: float, x: Array) -> Array:
        return x * self._logarithm.drift(t, np.ones((1, self.dimension)))

    def sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        return x, self._loading

    def fingerprint(self, t: float, x: Array) -> list[Array]:
        return self._logarithm.fingerprint(t, x)


class Gaussian(Forward):
    _logarithmic = False

    def __init__(self, x0: Any, volatility: Any, correlation: Any) -> None:
        self.x0 = checked_start(x0)
        size = self.dimension
        loading = checks.real_array("volatility", volatility)
        if loading.ndim < 2:
            scales = checks.per_coordinate("volatility", loading, size)
            if (scales < 0).any():
                raise ValueError(f"volatility must be at least 0, got {scales.min():g}")
            loading = scales[:, None] * mixing_matrix(correlation, size)
        elif loading.ndim > 2 or len(loading) != size or loading.size == 0:
            raise ValueError(
                f"a volatility matrix must be (D, d) with D = {size}, the length of x0, "
                f"got shape {loading.shape}"
            )
        else:
            loading = loading @ mixing_matrix(correlation, loading.shape[1])
        self.noise_dimension = loading.shape[1]
        self._loading = loading
        self._drift = np.zeros(size)
        self._rate = np.zeros(size)

    def _internal(self) -> Process:
        drift = LinearDrift(self._drift, self._rate)
        return GaussianProcess(self, drift, self._loading, self._logarithmic)


class BrownianMotion(Gaussian):
    """dX = drift dt + σ dW, stepped exactly.

    Parameters are numbers or one per coordinate. `volatility` may also be the (D, d) matrix σ.
    With `correlation` (a matrix, or one number for every pair), σ = diag(volatility) · L, where L
    is its lower Cholesky factor.
    """

    def __init__(
        self, x0: Any, drift: Any = 0, volatility: Any = 1, correlation: Any = None
    ) -> None:
        super().__init__(x0, volatility, correlation)
        self._drift = checks.per_coordinate("drift", drift, self.dimension)


class GeometricBrownianMotion(Gaussian):
    """dX = X (drift dt + σ dW), stepped exactly. The parameters are as for `BrownianMotion`."""

    _logarithmic = True

    def __init__(self, x0: Any, drift: Any, volatility: Any, correlation: Any = None) -> None:
        super().__init__(x0, volatility, correlation)
        if (self.x0 <= 0).any():
            raise ValueError(f"x0 must be greater than 0 for this process, got {self.x0.min():g}")
        variance = (self._loading**2).sum(axis=1)
        self._drift = checks.per_coordinate("drift", drift, self.dimension) - variance / 2


class OrnsteinUhlenbeck(Gaussian):
    """dX = rate (mean - X) dt + σ dW, stepped exactly. σ is as for `BrownianMotion`."""

    def __init__(
        self, x0: Any, rate: Any, mean: Any, volatility: Any, correlation: Any = None
    ) -> None:
        super().__init__(x0, volatility, correlation)
        self._rate = checks.per_coordinate("rate", rate, self.dimension)
        self._drift = self._rate * checks.per_coordinate("mean", mean, self.dimension)
