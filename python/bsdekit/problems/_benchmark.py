from collections.abc import Callable
from dataclasses import dataclass

from .._model import Problem
from .._runtime.types import Array


@dataclass(frozen=True)
class Benchmark:
    """A problem with its reference value.

    `y0` is (m,) for a system, and None where no value is known for that dimension. `y0_error` is
    the uncertainty of a value that is itself an estimate. `y(t, x)` and `z(t, x)` are the exact
    solution on an (n, D) batch, where it is known.
    """

    problem: Problem
    y0: float | Array | None
    source: str
    y: Callable[[float, Array], Array] | None = None
    z: Callable[[float, Array], Array] | None = None
    y0_error: float = 0.0
