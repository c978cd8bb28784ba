"""The forward processes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks
from ._callbacks import UserFunction, probe_rows
from ._compiler import Compiler
from ._limits import MAX_DIMENSION
from ._native import core
from ._types import Array


def _start(x0: Any) -> Array:
    start = _checks.real_array("x0", x0)
    if start.ndim > 1 or not 1 <= start.size <= MAX_DIMENSION:
        raise ValueError(
            f"x0 must be a number or a vector of at most {MAX_DIMENSION:,} coordinates (the limit "
            f"on dimension), got shape {start.shape}"
        )
    return start.reshape(-1)


def _mixing(correlation: Any, size: int) -> Array:
    """The lower Cholesky factor of a correlation matrix, which may be singular."""
    if size > MAX_DIMENSION:
        raise ValueError(f"volatility has {size:,} columns; the limit is {MAX_DIMENSION:,}")
    if correlation is None:
        return np.eye(size)
    matrix = _checks.real_array("correlation", correlation)
    if matrix.ndim == 0:
        lowest = -1 / max(size - 1, 1)
        matrix = np.where(np.eye(size), 1.0, _checks.number("correlation", matrix, lowest, 1))
    if matrix.shape != (size, size):
        raise ValueError(
            f"correlation must be one number or a {size} x {size} matrix, got shape {matrix.shape}"
        )
    if np.abs(matrix - matrix.T).max() > 1e-9 or np.abs(np.diag(matrix) - 1).max() > 1e-9:
        raise ValueError("correlation must be symmetric with ones on its diagonal")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
        raise ValueError(
            "correlation must be positive semi-definite, with entries in [-1, 1], but its smallest "
            f"eigenvalue is {smallest:.3g}"
        )
    factor = np.zeros((size, size))
    for k in range(size):
        rest = matrix[k:, k] - (factor[k:, :k] * factor[k, :k]).sum(axis=1)
        if rest[0] > 1e-12:
            factor[k:, k] = rest / math.sqrt(rest[0])
    return factor


class Forward(ABC):
    """A process with `dimension` coordinates and `noise_dimension` independent Brownian motions."""

    _logarithmic = False
    _exact = False  # whether its law at any time can be sampled, or takes a pool of paths
    x0: Array
    noise_dimension: int

    @property
    def dimension(self) -> int:
        return len(self.x0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(x0={np.array2string(self.x0, threshold=6, separator=', ')})"

    def _coordinates(self, states: Array) -> Array:
        return np.log(states) if self._logarithmic else states

    def _states(self, coordinates: Array) -> Array:
        return np.exp(coordinates) if self._logarithmic else coordinates

    @abstractmethod
    def _on_grid(self, times: list[float], compiler: Compiler, starts: Array) -> core.Forward:
        """The core's process. `starts` are a few states at t = 0, for checking callbacks."""

    @abstractmethod
    def _sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        """The states' volatility as diag(rows) · matrix: (n, D), and (D, d) or (n, D, d)."""

    def _to_z(self, t: float, x: Array, gradient: Array) -> Array:
        rows, matrix = self._sigma(t, x)
        return np.asarray(np.einsum("...i,...ij->...j", rows * gradient, matrix))

    def _from_z(self, t: float, x: Array, z: Array) -> tuple[Array, bool]:
        """A gradient that gives z, and whether it is the only one."""
        rows, matrix = self._sigma(t, x)
        lengths = np.sqrt((matrix**2).sum(axis=-1))
        unit = matrix / np.where(lengths > 0, lengths, 1)[..., None]
        scaled = np.einsum("...ji,...j->...i", np.linalg.pinv(unit, 1e-9), z)
        scale = rows * lengths
        complete = scale.all() and (np.linalg.matrix_rank(unit, 1e-9) == self.dimension).all()
        return scaled / np.where(scale == 0, np.inf, scale), bool(complete)

    @abstractmethod
    def _fingerprint(self, t: float, x: Array) -> list[Array]:
        """Numbers that tell this process from others."""


class Gaussian(Forward):
    """Coordinates with du = (drift - rate u) dt + loading dW."""

    _exact = True

    def __init__(self, x0: Any, volatility: Any, correlation: Any) -> None:
        self.x0 = _start(x0)
        size = self.dimension
        loading = _checks.real_array("volatility", volatility)
        if loading.ndim < 2:
            scales = _checks.per_coordinate("volatility", loading, size)
            if (scales < 0).any():
                raise ValueError(f"volatility must be at least 0, got {scales.min():g}")
            loading = scales[:, None] * _mixing(correlation, size)
        elif loading.ndim > 2 or len(loading) != size or loading.size == 0:
            raise ValueError(
                f"a volatility matrix must be (D, d) with D = {size}, the length of x0, "
                f"got shape {loading.shape}"
            )
        else:
            loading = loading @ _mixing(correlation, loading.shape[1])
        self.noise_dimension = loading.shape[1]
        self._loading = loading
        self._drift = np.zeros(size)
        self._rate = np.zeros(size)

    def _on_grid(self, times: list[float], compiler: Compiler, starts: Array) -> core.Forward:
        return core.Gaussian(times, self._drift, self._rate, self._loading, self._logarithmic)

    def _sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        return x if self._logarithmic else np.ones_like(x), self._loading

    def _fingerprint(self, t: float, x: Array) -> list[Array]:
        mixed = self._loading @ np.cos(np.arange(self.noise_dimension))
        parameters = (self._drift, self._rate, mixed, np.abs(self._loading).sum(axis=1))
        return [np.broadcast_to(parameter, x.shape) for parameter in parameters]

    def _mean_map(self, duration: Array) -> tuple[Array, Array]:
        """The slopes and shifts that give the coordinates' mean after a column of durations."""
        rate = np.where(self._rate == 0, 1.0, self._rate)
        weight = np.where(self._rate == 0, duration, -np.expm1(-self._rate * duration) / rate)
        return 1 - self._rate * weight, self._drift * weight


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
        self._drift = _checks.per_coordinate("drift", drift, self.dimension)


class GeometricBrownianMotion(Gaussian):
    """dX = X (drift dt + σ dW), stepped exactly. The parameters are as for `BrownianMotion`."""

    _logarithmic = True

    def __init__(self, x0: Any, drift: Any, volatility: Any, correlation: Any = None) -> None:
        super().__init__(x0, volatility, correlation)
        if (self.x0 <= 0).any():
            raise ValueError(f"x0 must be greater than 0 for this process, got {self.x0.min():g}")
        variance = (self._loading**2).sum(axis=1)
        self._drift = _checks.per_coordinate("drift", drift, self.dimension) - variance / 2


class OrnsteinUhlenbeck(Gaussian):
    """dX = rate (mean - X) dt + σ dW, stepped exactly. σ is as for `BrownianMotion`."""

    def __init__(
        self, x0: Any, rate: Any, mean: Any, volatility: Any, correlation: Any = None
    ) -> None:
        super().__init__(x0, volatility, correlation)
        self._rate = _checks.per_coordinate("rate", rate, self.dimension)
        self._drift = self._rate * _checks.per_coordinate("mean", mean, self.dimension)


class Diffusion(Forward):
    """dX = drift(t, X) dt + σ(t, X) dW, stepped by Euler's scheme.

    `drift(t, x)` returns (n, D). `volatility(t, x)` returns (n, D) for a diagonal matrix, or
    (n, D, d). With `correlation`, σ is that matrix times the lower Cholesky factor.
    """

    def __init__(
        self,
        x0: Any,
        drift: Callable[[float, Array], Any],
        volatility: Callable[[float, Array], Any],
        correlation: Any = None,
    ) -> None:
        self.x0 = _start(x0)
        size = self.dimension
        self._drift = UserFunction("drift", drift, "tx", (size,))
        self._volatility = UserFunction("volatility", volatility, "tx", (size,))
        batch = np.tile(self.x0, (probe_rows(size), 1))
        shape = self._volatility.numbers(self._volatility.raw(0.0, batch)).shape
        self._diagonal = not (len(shape) == 3 or (len(shape) == 2 and shape[0] == size))
        self.noise_dimension = size if self._diagonal else max(shape[-1], 1)
        if not self._diagonal:
            self._volatility.shape = (size, self.noise_dimension)
        self._mixing = _mixing(correlation, self.noise_dimension)

    def _on_grid(self, times: list[float], compiler: Compiler, starts: Array) -> core.Forward:
        # Callbacks that use t are checked anew at each step, along a few Euler paths of their own.
        timed = self._drift.may_use_time or self._volatility.may_use_time
        generator = np.random.default_rng(0)
        x = starts
        drifts, volatilities = [], []
        for t, dt in zip(times, np.diff(times), strict=False):
            drifts.append(compiler.callback(self._drift, t, (x,).__iter__))
            volatilities.append(compiler.callback(self._volatility, t, (x,).__iter__))
            if not timed:
                continue
            noise = generator.normal(0, math.sqrt(dt), (len(x), 1, self.noise_dimension))
            rows, matrix = self._sigma(t, x)
            x = x + dt * self._drift.finite(t, x) + rows * (matrix * noise).sum(axis=2)
        return core.Diffusion(
            times, self.dimension, drifts, volatilities, self._diagonal, self._mixing
        )

    def _sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        values = self._volatility.finite(t, x)
        if self._diagonal:
            return values, self._mixing
        return np.ones_like(x), values.reshape(len(x), self.dimension, -1) @ self._mixing

    def _fingerprint(self, t: float, x: Array) -> list[Array]:
        weights = np.cos(np.arange(self.noise_dimension))
        volatility = self._volatility(t, x)
        return [self._drift(t, x), volatility, np.tile(self._mixing @ weights, (len(x), 1))]
