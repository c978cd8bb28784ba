"""A process with any drift and volatility."""

import copy
import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._callbacks import Compiler, UserFunction, probe_rows
from .._runtime.native import core
from .._runtime.types import Array
from .process import Coefficients, Forward, Process, checked_start, mixing_matrix

_SPREADING_STEPS = 2  # A coordinate without noise of its own spreads in the second.


def shape_volatility(volatility: UserFunction, result: Any, size: int) -> tuple[bool, int]:
    """From one result: whether it is diagonal, and the number of noises. It gets its shape."""
    shape = volatility.numbers(result).shape
    if len(shape) != 3 and not (len(shape) == 2 and shape[0] == size):
        return True, size
    volatility.shape = (size, max(shape[-1], 1))
    return False, volatility.shape[1]


class DiffusionProcess(Process):
    def __init__(
        self,
        forward: Forward,
        drift: UserFunction,
        volatility: UserFunction,
        diagonal: bool,
        mixing: Array,
        correlation: Any,
    ) -> None:
        super().__init__(forward)
        self.is_homogeneous = not (drift.may_use_time or volatility.may_use_time)
        self._drift = drift
        self._volatility = volatility
        self._diagonal = diagonal
        self._mixing = mixing
        self._correlation = correlation

    def until(self, horizon: float) -> Process:
        """A volatility that is one number at t = 0 may turn out to be a matrix later."""
        if not (self._diagonal and self._volatility.may_use_time):
            return self
        other, volatility = copy.copy(self), copy.copy(self._volatility)
        x = np.tile(self.x0, (probe_rows(self.dimension, *volatility.components), 1))
        result = volatility.first_array(horizon, *self._arguments(self._volatility, 0.0, x))
        diagonal, noises = shape_volatility(volatility, result, self.dimension)
        if diagonal:
            return self
        mixing = mixing_matrix(self._correlation, noises)
        vars(other).update(
            _volatility=volatility, _diagonal=False, _mixing=mixing, noise_dimension=noises
        )
        return other

    def _arguments(self, function: UserFunction, t: float, x: Array) -> list[Array]:
        return [x]

    def _callbacks(
        self, times: list[float], moments: list[float], compiler: Compiler, starts: Array
    ) -> list[list[core.Callback]]:
        """The drift and the volatility, at one moment of each step."""
        generator, reached = np.random.default_rng(0), [starts]

        def probe(function: UserFunction, step: int) -> list[Array]:
            """States on a few Euler paths, which at first may all be x0."""
            if step == 0:
                step = min(_SPREADING_STEPS, len(times) - 2)
            for t, later in itertools.pairwise(times[len(reached) - 1 : step + 1]):
                x = reached[-1]
                noise = generator.normal(0, math.sqrt(later - t), (len(x), 1, self.noise_dimension))
                rows, matrix = self.sigma(t, x)
                shock = rows * (matrix * noise).sum(axis=2)
                moved = (
                    x
                    + (later - t) * self._drift.finite(t, *self._arguments(self._drift, t, x))
                    + shock
                )
                reached.append(np.where(self.holds(later, moved)[:, None], moved, x))
            return self._arguments(function, times[step], reached[step])

        return [
            [
                compiler.callback(
                    function, t, partial(probe, function, step * function.may_use_time)
                )
                for step, t in enumerate(moments)
            ]
            for function in (self._drift, self._volatility)
        ]

    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        kind, moments = core.Diffusion, times[:-1]
        if order == 2:
            kind = core.SecondOrderDiffusion
            moments = [(t + later) / 2 for t, later in itertools.pairwise(times)]
        drifts, volatilities = self._callbacks(times, moments, compiler, starts)
        return kind(times, self.dimension, drifts, volatilities, self._diagonal, self._mixing)

    def coefficients(self, compiled: Callable[[UserFunction], core.Timed]) -> Coefficients:
        drift, volatility = compiled(self._drift), compiled(self._volatility)
        return Coefficients(drift, volatility, self._diagonal, self._mixing)

    def coefficient_functions(self) -> list[UserFunction]:
        return [self._drift, self._volatility]

    def drift(self, t: float, x: Array) -> Array:
        return self._drift(t, *self._arguments(self._drift, t, x))

    def sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        values = self._volatility.finite(t, *self._arguments(self._volatility, t, x))
        if self._diagonal:
            return values, self._mixing
        return np.ones_like(x), values.reshape(len(x), self.dimension, -1) @ self._mixing

    def fingerprint(self, t: float, x: Array) -> list[Array]:
        weights = np.cos(np.arange(self.noise_dimension))
        volatility = self._volatility(t, *self._arguments(self._volatility, t, x))
        return [self.drift(t, x), volatility, np.tile(self._mixing @ weights, (len(x), 1))]


class Diffusion(Forward):
    """dX = drift(t, X) dt + σ(t, X) dW, stepped by Euler's scheme or one of second order.

    `drift(t, x)` returns (n, D). `volatility(t, x)` returns (n, D) for a diagonal matrix, or
    (n, D, d). With `correlation`, σ is that matrix times the lower Cholesky factor.
    """

    _correlation: Any = None  # Pickles of earlier releases do not have it.

    def __init__(
        self,
        x0: Any,
        drift: Callable[[float, Array], Any],
        volatility: Callable[[float, Array], Any],
        correlation: Any = None,
    ) -> None:
        self.x0 = checked_start(x0)
        size = self.dimension
        self._drift = UserFunction("drift", drift, "tx", (size,))
        self._volatility = UserFunction("volatility", volatility, "tx", (size,))
        batch = np.tile(self.x0, (probe_rows(size), 1))
        self._diagonal, self.noise_dimension = shape_volatility(
            self._volatility, self._volatility.raw(0.0, batch), size
        )
        self._mixing = mixing_matrix(correlation, self.noise_dimension)
        self._correlation = copy.deepcopy(correlation)

    def _internal(self) -> Process:
        return DiffusionProcess(
            self, self._drift, self._volatility, self._diagonal, self._mixing, self._correlation
        )
