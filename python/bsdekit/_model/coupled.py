"""A diffusion whose coefficients depend on the solution."""

import contextlib
import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._callbacks import Compiler, UserFunction, probe_rows
from .._runtime.arrays import Shape, finite_or_zero, leading
from .._runtime.limits import MAX_REGRESSION_COMPONENTS
from .._runtime.native import core
from .._runtime.types import Array
from .diffusion import DiffusionProcess, shape_volatility
from .process import Feed, Forward, Process, checked_start, mixing_matrix


def _terminal_values(terminal: UserFunction, t: float, x: Array) -> tuple[Array, None]:
    return finite_or_zero(terminal(t, x)).reshape(len(x), *terminal.components), None


def _terminal_feedback(
    terminal: UserFunction, x0: Array, times: list[float], compiler: Compiler, columns: core.Columns
) -> core.Feedback:
    near = x0 * (1 + np.cos(np.arange(probe_rows(len(x0)) * len(x0))).reshape(-1, len(x0)) / 8)
    callback = compiler.callback(terminal, times[-1], lambda: [near + np.sin(near[:, :1] + 1) / 8])
    return core.FittedFeedback(None, callback, columns, [None] * (len(times) - 1), [])


def terminal_feed(terminal: UserFunction, x0: Array) -> Feed:
    """ξ for y and zero for z, which is all that is known before a first run."""
    return Feed(
        terminal.components,
        partial(_terminal_values, terminal),
        partial(_terminal_feedback, terminal, x0),
    )


class CoupledProcess(DiffusionProcess):
    """The shape of its volatility is known only once it has a feed."""

    is_coupled = True

    def __init__(
        self, forward: Forward, drift: UserFunction, volatility: UserFunction, correlation: Any
    ) -> None:
        super().__init__(forward, drift, volatility, True, np.eye(forward.dimension), correlation)
        self.is_homogeneous = False
        self._feed: Feed | None = None

    def fed_by(self, feed: Feed) -> Process:
        other = copy.copy(self)
        if self._feed is None:
            other._take_shapes(feed)  # noqa: SLF001
        other._feed = feed  # noqa: SLF001
        return other

    def with_values(self, y: Callable[[float, Array], Array]) -> Process:
        assert self._feed is not None
        return self.fed_by(self._feed._replace(values=lambda t, x: (y(t, x), None)))

    def _take_shapes(self, feed: Feed) -> None:
        self._drift = self._drift.in_system(feed.components)
        self._volatility = copy.copy(self._volatility.in_system(feed.components))
        x = np.tile(self.x0, (probe_rows(self.dimension, *feed.components), 1))
        self._diagonal, self.noise_dimension = shape_volatility(
            self._volatility, self._volatility.raw(0.0, x, feed.values(0.0, x)[0]), self.dimension
        )
        self._mixing = mixing_matrix(self._correlation, self.noise_dimension)

    def _arguments(self, function: UserFunction, t: float, x: Array) -> list[Array]:
        assert self._feed is not None
        y, z = self._feed.values(t, x)
        if function is self._volatility:
            return [x, y]
        return [x, y, np.zeros((*y.shape, self.noise_dimension)) if z is None else z]

    def _frozen(self) -> "CoupledProcess":
        """With a y and a z that depend on nothing but x, and are nowhere zero."""
        assert self._feed is not None
        shape, other = (*self._feed.components, self.noise_dimension), copy.copy(self)

        def values(t: float, x: Array) -> tuple[Array, Array]:
            pattern = np.arange(np.prod(shape), dtype=float).reshape(1, *shape)
            z = 0.6 + np.sin(leading(x.sum(axis=1), pattern) + pattern) / 4
            return z[..., 0] / 2 + 0.2, z

        other._feed = self._feed._replace(values=values)  # noqa: SLF001
        return other

    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        assert self._feed is not None
        count = int(np.prod(self._feed.components))
        drifts, volatilities = self._callbacks(times, times[:-1], compiler, starts)
        feedback = self._feed.native(times, compiler, core.Columns(self.noise_dimension, count))
        return core.Coupled(
            times,
            self.dimension,
            drifts,
            volatilities,
            self._diagonal,
            self._mixing,
            count,
            feedback,
        )

    def coefficients_in_time(self) -> list[UserFunction]:
        timed = self._drift.may_use_time or self._volatility.may_use_time
        return self.coefficient_functions() if timed else []

    def coefficient_functions(self) -> list[UserFunction]:
        return Process.coefficient_functions(self._frozen())

    def fingerprint(self, t: float, x: Array) -> list[Array]:
        return DiffusionProcess.fingerprint(self._frozen(), t, x)


class CoupledDiffusion(Forward):
    """dX = drift(t, X, Y, Z) dt + σ(t, X, Y) dW, stepped by Euler's scheme.

    It is a `Diffusion` whose coefficients also get the solution, shaped as for the driver.
    """

    def __init__(
        self,
        x0: Any,
        drift: Callable[[float, Array, Array, Array], Any],
        volatility: Callable[[float, Array, Array], Any],
        correlation: Any = None,
    ) -> None:
        self.x0 = checked_start(x0)
        self._drift = UserFunction("drift", drift, "txyz", (self.dimension,))
        self._volatility = UserFunction("volatility", volatility, "txy", (self.dimension,))
        self._correlation = copy.deepcopy(correlation)
        self.noise_dimension = self._likely_noises()

    def _likely_noises(self) -> int:
        """Only a problem knows the shape of y, so this takes the first that the volatility does."""
        size = self.dimension
        shapes: list[Shape] = [
            (),
            (size,),
            *((m,) for m in range(1, MAX_REGRESSION_COMPONENTS + 1)),
        ]
        for shape in shapes:
            x, trial = np.tile(self.x0, (probe_rows(size, *shape), 1)), copy.copy(self._volatility)
            with contextlib.suppress(IndexError, TypeError, ValueError):
                result = trial.raw(0.0, x, np.ones((len(x), *shape)))
                noises = shape_volatility(trial, result, size)[1]
                trial.conform(trial.numbers(result), len(x))
                return noises
        return size

    def _internal(self) -> Process:
        return CoupledProcess(self, self._drift, self._volatility, self._correlation)
