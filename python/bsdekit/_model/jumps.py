"""Jumps, on top of any process."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .._callbacks import UserFunction, probe_rows
from .._runtime import checks
from .._runtime.facade import internal
from .._runtime.limits import MAX_DIMENSION, MAX_JUMPS
from .._runtime.types import Array
from .process import Forward, Process, Source

_WIDEST = 6  # deviations of the normals that a size gets


def _constant_rate(rate: float, t: float, x: Array) -> float:
    return rate


class Jump:
    """A source of jumps, which come at `rate`: a number, or `rate(t, x) -> (n,)`.

    `size(t, x, e) -> (n, D)` is the change of the state x, with e (n, `normals`) standard normals.
    """

    def __init__(
        self, rate: Any, size: Callable[[float, Array, Array], Any], normals: int = 1
    ) -> None:
        self._rate = rate if callable(rate) else checks.number("a jump's rate", rate, 0)
        self._size = size
        self._normals = checks.integer("normals", normals, 1, MAX_DIMENSION)
        _source_of(self, 1)  # This checks the signatures.

    @property
    def rate(self) -> Any:
        return self._rate

    @property
    def size(self) -> Callable[[float, Array, Array], Any]:
        return self._size

    @property
    def normals(self) -> int:
        return self._normals

    def __repr__(self) -> str:
        return f"Jump(rate={'a function' if callable(self.rate) else f'{self.rate:g}'})"


def _source_of(jump: Jump, dimension: int) -> Source:
    given = jump.rate
    rate = UserFunction(
        "jump rate", given if callable(given) else partial(_constant_rate, given), "tx"
    )
    rate.may_use_time &= callable(given)
    return Source(rate, UserFunction("jump size", jump.size, "txe", (dimension,)), jump.normals)


def some_normals(source: Source, rows: int) -> Array:
    """A fixed sample that spans all that a size can get."""
    phases = np.arange(rows)[:, None] * (1 + np.sqrt(1 + np.arange(source.normals)))
    return np.asarray(_WIDEST * np.cos(phases) ** 3)


def reaches_zero(process: Process, horizon: float) -> bool:
    """Whether a jump takes a coordinate to exactly zero, as a default does."""
    x = np.tile(process.x0, (probe_rows(process.dimension), 1))
    x *= np.exp(np.sin(np.arange(x.size)).reshape(x.shape) / 2)
    return any(
        (x + source.size(share * horizon, x, some_normals(source, len(x))) == 0).any()
        for source in process.jumps
        for share in ((0.03, 0.5, 0.97) if source.size.may_use_time else (0.0,))
    )


class JumpDiffusion(Forward):
    """`forward` between the jumps of a list of `Jump`s.

    Nothing is compensated: the drift of `forward` is the drift between jumps.
    """

    def __init__(self, forward: Forward, jumps: Iterable[Jump]) -> None:
        checks.instance("forward", forward, Forward, "a process such as BrownianMotion(x0)")
        self.forward = forward
        self.x0, self.noise_dimension = forward.x0, forward.noise_dimension
        self.jumps = tuple(jumps) if isinstance(jumps, Iterable) else (jumps,)
        for jump in self.jumps:
            checks.instance("each of jumps", jump, Jump, "a Jump(rate, size)")
        self._sources = tuple(_source_of(jump, self.dimension) for jump in self.jumps)
        if (count := len(self._internal().jumps)) > MAX_JUMPS:
            raise ValueError(f"jumps has {count:,} sources; the limit is {MAX_JUMPS:,}")

    def __repr__(self) -> str:
        return f"JumpDiffusion({self.forward!r})"

    def _internal(self) -> Process:
        free = internal(self.forward)
        return free.jumping(free.jumps + self._sources) if self._sources else free
