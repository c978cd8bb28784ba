"""A user's own basis functions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._callbacks import UserFunction
from .._mesh import Mesh
from .._native import core
from .._types import Array
from .interface import Basis, Layout, require_functions


def _whitening(values: Array) -> Array:
    """Combinations of the columns that are orthonormal on this sample, without the dependent ones.

    Columns that vanish on the sample are kept as they are, as more samples may meet them.
    """
    peaks = np.abs(values).max(axis=0)
    seen = peaks > 0
    unseen = np.eye(len(seen))[:, ~seen]
    if not seen.any():
        return unseen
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

    def doubles(self, responses: int) -> tuple[int, int]:
        return (self.count + responses) ** 2, self.count * (self.count + responses)

    def build(self, mesh: Mesh, step: int, basis: Basis | None) -> core.Basis:
        if not isinstance(basis, FunctionBasis):
            raise ValueError("this solution used a FunctionBasis; pass its Scheme as scheme=")
        t = mesh.times[step]
        function = basis._at(t)
        callback = mesh.callback(function, step)
        values = function(t, np.array(self.probe))
        if values.shape[1] != self.count or not np.allclose(values, self.values, 1e-8, 0):
            raise ValueError(
                f"the FunctionBasis gives other values at t = {t:g} than it did before"
            )
        sample = function.finite(t, mesh.states(step, max(1024, 8 * self.count)))
        return core.FunctionBasis(callback, _whitening(sample), t)


class FunctionBasis(Basis):
    """The span of the columns of `functions(t, x) -> (n, K)`. Include a constant column.

    Duplicated and badly scaled columns do no harm, and K may vary with t.
    """

    def __init__(self, functions: Callable[[float, Array], Any]) -> None:
        self.functions = functions
        self._by_time = {0.0: UserFunction("functions", functions, "tx", None)}

    def _at(self, t: float) -> UserFunction:
        if t not in self._by_time:
            self._by_time[t] = UserFunction("functions", self.functions, "tx", None)
        return self._by_time[t]

    def _layout(self, mesh: Mesh, step: int) -> FunctionLayout:
        t, x = mesh.times[step], mesh.states(step)
        function = self._at(t)
        function.shape = None
        values = function.finite(t, x)
        require_functions(self, values.shape[1], "Use fewer columns")
        return FunctionLayout(values.shape[1], x[:3].tolist(), values[:3].tolist())
