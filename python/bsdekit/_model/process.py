"""What the solver needs of a forward process, and what a process can offer it."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._callbacks import Compiler, Trace, UserFunction
from .._runtime import checks
from .._runtime.arrays import Shape
from .._runtime.facade import Facade
from .._runtime.limits import MAX_DIMENSION
from .._runtime.native import core
from .._runtime.types import Array, Flags


def checked_start(x0: Any) -> Array:
    start = checks.real_array("x0", x0)
    if start.ndim > 1 or not 1 <= start.size <= MAX_DIMENSION:
        raise ValueError(
            f"x0 must be a number or a vector of at most {MAX_DIMENSION:,} coordinates (the limit "
            f"on dimension), got shape {start.shape}"
        )
    return start.reshape(-1)


def mixing_matrix(correlation: Any, size: int) -> Array:
    """The lower Cholesky factor of a correlation matrix, which may be singular."""
    if size > MAX_DIMENSION:
        raise ValueError(f"volatility has {size:,} columns; the limit is {MAX_DIMENSION:,}")
    if correlation is None:
        return np.eye(size)
    matrix = checks.real_array("correlation", correlation)
    if matrix.ndim == 0:
        lowest = -1 / max(size - 1, 1)
        matrix = np.where(np.eye(size), 1.0, checks.number("correlation", matrix, lowest, 1))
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


class LinearDrift(NamedTuple):
    """Coordinates whose drift is `constant` - `rate` u."""

    constant: Array
    rate: Array

    def mean_map(self, duration: Array) -> tuple[Array, Array]:
        """The slopes and shifts that give their mean after a column of durations."""
        rate = np.where(self.rate == 0, 1.0, self.rate)
        weight = np.where(self.rate == 0, duration, -np.expm1(-self.rate * duration) / rate)
        return 1 - self.rate * weight, self.constant * weight


class Source(NamedTuple):
    """A kind of jump."""

    rate: UserFunction
    size: UserFunction
    normals: int


class Feed(NamedTuple):
    """Where a coupled process gets its y and z: in Python, and for the core on some times.

    A z of None is zero.
    """

    components: Shape
    values: Callable[[float, Array], tuple[Array, Array | None]]
    native: Callable[[list[float], Compiler, core.Columns], core.Feedback]


class Coefficients(NamedTuple):
    """The drift and the volatility for all times; see `Dynamics` in cpp/bsdekit/grid/pde.hpp."""

    drift: core.Timed
    volatility: core.Timed
    diagonal: bool
    mixing: Array


ExactLaw = Callable[[core.Forward, Array, Array, Array], core.StartLaw]
Fence = Callable[[float, Array], Flags]  # which states paths can be in at a time


class Process(ABC):
    """A forward process. By default it offers nothing, and so gets no shortcut."""

    # The core's law of the coordinates at every time, from (process, x0, low, high) of a region.
    # Without one, samples start from a pool of paths.
    exact_law: ExactLaw | None = None
    # Whether a step has no error of its own, however long.
    steps_exactly = False
    # Whether a step has the exact mean and variance. It is then stable, and has no order to choose.
    matches_moments = False
    # Whether the coordinates are normal at every time, and whether they are independent too.
    is_normal = False
    is_independent = False
    linear_drift: LinearDrift | None = None
    # Whether the coordinates, in which regressions are done, are the logarithms of the states.
    logarithmic = False
    # Whether no state has a negative coordinate.
    is_nonnegative = False
    # Whether its drift and volatility do not depend on t.
    is_homogeneous = False
    # Its callbacks need not be defined beyond these.
    fences: tuple[Fence, ...] = ()
    # All else describes the process between these.
    jumps: tuple[Source, ...] = ()
    # Whether its coefficients depend on y and z. All else then describes it under its feed.
    is_coupled = False

    def __init__(self, forward: "Forward") -> None:
        self.name = type(forward).__name__
        self.x0 = np.asarray(forward.x0, dtype=float)
        self.dimension = forward.dimension
        self.noise_dimension = forward.noise_dimension

    @property
    def has_exact_law(self) -> bool:
        return self.exact_law is not None

    def coordinates(self, states: Array) -> Array:
        return np.log(states) if self.logarithmic else states

    def states(self, coordinates: Array) -> Array:
        return np.exp(coordinates) if self.logarithmic else coordinates

    @property
    def state_range(self) -> tuple[Array, Array]:
        """The least and the greatest value of each coordinate of a state."""
        least = 0.0 if self.logarithmic or self.is_nonnegative else -math.inf
        return np.full(self.dimension, least), np.full(self.dimension, math.inf)

    def holds(self, t: float, x: Array) -> Flags:
        held = np.ones(len(x), bool)
        for fence in self.fences:
            held &= fence(t, x)
        return held

    def interrupted(self, moved: bool, fence: Fence | None) -> "Process":
        """What is left of its offers if events have `moved` its states, or they have a fence."""
        other = copy.copy(self)
        other.exact_law, other.is_normal = None, False
        if fence is not None:
            other.steps_exactly, other.fences = False, (*self.fences, fence)
        return other

    def jumping(self, jumps: tuple[Source, ...]) -> "Process":
        """Likewise if it has these jumps."""
        other = copy.copy(self)
        other.exact_law, other.is_normal, other.steps_exactly = None, False, False
        other.name, other.jumps = "JumpDiffusion", jumps
        return other

    def fed_by(self, feed: Feed) -> "Process":
        return self

    def with_values(self, y: Callable[[float, Array], Array]) -> "Process":
        """Return a coupled process whose volatility gets this y. Its drift gets zero for z."""
        return self

    def until(self, horizon: float) -> "Process":
        """Return the process with the Brownian factors that it shows up to the horizon."""
        return self

    def within(self, walls: Fence, horizon: float) -> "Process":
        """One that is the same until it meets the walls, and may be simpler."""
        return self

    def require_states(self, name: str, states: Array) -> None:
        if self.logarithmic and (states <= 0).any():
            raise ValueError(
                f"{name} must be greater than 0 for this process, got {states.min():g}"
            )
        if self.is_nonnegative and (states < 0).any():
            raise ValueError(f"{name} must be at least 0 for this process, got {states.min():g}")

    @abstractmethod
    def on_grid(
        self, times: list[float], compiler: Compiler, starts: Array, order: int
    ) -> core.Forward:
        """The core's process. `starts` are a few states at t = 0, for checking callbacks."""

    def coefficients(self, compiled: Callable[[UserFunction], core.Timed]) -> Coefficients:
        """Return the coefficients for a grid, with the user's own functions `compiled`.

        By default they are traced from `drift` and `sigma`, which must then not depend on t.
        """
        trace = Trace()
        x: Any = trace.input(0, (self.dimension,))
        rows, mixing = self.sigma(0.0, x)
        drift, volatility = (
            core.Timed.fixed(core.Program(trace.graph, trace.nodes(part).ravel().tolist()))
            for part in (self.drift(0.0, x), rows)
        )
        return Coefficients(drift, volatility, True, mixing)

    def coefficients_in_time(self) -> list[UserFunction]:
        """Functions of (t, x) that show all of its dependence on t."""
        return [function for function in self.coefficient_functions() if function.may_use_time]

    def coefficient_functions(self) -> list[UserFunction]:
        """Return functions of (t, x) that show whatever the user's own coefficients do."""
        if self.is_homogeneous:
            return []

        def scales(t: float, x: Array) -> Array:
            rows, matrix = self.sigma(t, x)
            return np.asarray(rows * np.sqrt((matrix**2).sum(axis=-1)))

        parts = {"drift": self.drift, "volatility": scales}
        return [UserFunction(k, part, "tx", (self.dimension,)) for k, part in parts.items()]

    @abstractmethod
    def drift(self, t: float, x: Array) -> Array:
        """The states' drift, as (n, D)."""

    @abstractmethod
    def sigma(self, t: float, x: Array) -> tuple[Array, Array]:
        """The states' volatility as diag(rows) · matrix: (n, D), and (D, d) or (n, D, d)."""

    def to_z(self, t: float, x: Array, gradient: Array) -> Array:
        """From (n, D) to (n, d), or with an axis of components between."""
        rows, matrix = self.sigma(t, x)
        z = np.einsum("...i,...ij->...j", rows * np.moveaxis(gradient, 0, -2), matrix)
        return np.moveaxis(z, -2, 0)

    def from_z(self, t: float, x: Array, z: Array) -> tuple[Array, bool]:
        """A gradient that gives z, and whether it is the only one."""
        rows, matrix = self.sigma(t, x)
        lengths = np.sqrt((matrix**2).sum(axis=-1))
        unit = matrix / np.where(lengths > 0, lengths, 1)[..., None]
        scaled = np.einsum("...ji,...j->...i", np.linalg.pinv(unit, 1e-9), np.moveaxis(z, 0, -2))
        scale = rows * lengths
        complete = scale.all() and (np.linalg.matrix_rank(unit, 1e-9) == self.dimension).all()
        return np.moveaxis(scaled / np.where(scale == 0, np.inf, scale), -2, 0), bool(complete)

    @abstractmethod
    def fingerprint(self, t: float, x: Array) -> list[Array]:
        """Numbers that tell this process from others."""


class Forward(Facade[Process]):
    """A process with `dimension` coordinates and `noise_dimension` independent Brownian motions."""

    x0: Array
    noise_dimension: int

    @property
    def dimension(self) -> int:
        return len(self.x0)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(x0={np.array2string(self.x0, threshold=6, separator=', ')})"
