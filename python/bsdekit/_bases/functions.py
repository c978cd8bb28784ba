"""A user's own basis functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._callbacks import UserFunction
from .._model import GridProblem
from .._runtime.blas import single_threaded
from .._runtime.native import core
from .._runtime.types import Array
from .interface import Basis, Layout, code_of, require_functions


def _whitening(values: Array) -> Array:
    """Combinations of the columns that are orthonormal on this sample, without the dependent ones.

    Columns that vanish on the sample are kept as they are, as more samples may meet them.
    """
    peaks = np.abs(values).max(axis=0)
    seen = peaks > 0
    unseen = np.eye(len(seen))[:, ~seen]
    if not seen.any():
        return unseen
    with single_threaded():
        _, singular, directions = np.linalg.svd(values[:, seen] / peaks[seen], full_matrices=False)
    kept = singular > 1e-13 * singular[0]
    combinations = np.zeros((len(seen), kept.sum()))
    combinations[seen] = directions[kept].T / singular[kept] / peaks[seen, None]
    return np.hstack([combinations, unseen])


@dataclass(frozen=True)
class FunctionLayout(Layout):
    kind = "functions"
    count: int
    # Tells one set of functions from another, when a file is loaded.
    probe: list[list[float]]
    values: list[list[float]]

    @property
    def size(self) -> int:
        return self.count

    def doubles(self, responses: int, components: int = 1) -> tuple[int, int]:
        return (self.count + responses) ** 2, self.count * (self.count + responses)

    def derive(self, grid: GridProblem, step: int, basis: Basis) -> Array:
        function = code_of(basis)
        assert function is not None
        return _whitening(
            function.finite(grid.times[step], grid.states(step, max(1024, 8 * self.count)))
        )

    def build(
        self, grid: GridProblem, step: int, basis: Basis | None, derived: Array | None = None
    ) -> core.Basis:
        t = grid.times[step]
        function = grid.remember(("code", step, basis), lambda: code_of(basis) if basis else None)
        if function is None:
            raise ValueError("this solution used a FunctionBasis; pass its Scheme as scheme=")
        callback = grid.callback(function, step)
        values = function(t, np.array(self.probe))
        if values.shape[1] != self.count or not np.allclose(values, self.values, 1e-8, 0):
            raise ValueError(
                f"the FunctionBasis gives other values at t = {t:g} than it did before; if this "
                "is a worker, restart it"
            )
        return core.FunctionBasis(
            callback, np.ones((self.count, 1)) if derived is None else derived, t
        )


class FunctionBasis(Basis):
    """The span of the columns of `functions(t, x) -> (n, K)`. Include a constant column.

    Duplicated and badly scaled columns do no harm, and K may vary with t.
    """

    def __init__(self, functions: Callable[[float, Array], Any]) -> None:
        self.functions = functions
        self._code()

    def _code(self) -> UserFunction:
        """A new one each time, as it takes its number of columns from its first result."""
        return UserFunction("functions", self.functions, "tx", None)

    def _layout(self, grid: GridProblem, step: int) -> FunctionLayout:
        t, x = grid.times[step], grid.states(step)
        values = self._code().finite(t, x)
        require_functions(self, values.shape[1], "Use fewer columns")
        return FunctionLayout(values.shape[1], x[:3].tolist(), values[:3].tolist())
