"""Runs compiled callbacks beside the functions that they stand for."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array
from .compiler import Compiler, Probe
from .function import UserFunction

_EVERY = 5  # of a function's times; paths move little in between


class MiscompiledError(Exception):
    """A program gave other values than its function, on states that paths visit."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name


def require_faithful(
    function: UserFunction, t: float, blocks: Sequence[Array], computed: Array
) -> None:
    """Raise MiscompiledError unless the function gives what its program has `computed`."""
    batches = tuple(function.batches(blocks))
    expected = function(t, *batches)
    # A result that cancels to nothing is all rounding, on the scale of the arguments.
    rounding = 1e-13 * np.max([np.abs(block).max(axis=1) for block in blocks], axis=0)[:, None]
    # Huge values far out must not hide a difference among the ordinary ones.
    typical = np.sort(np.abs(expected), axis=None)[3 * expected.size // 4]
    with np.errstate(invalid="ignore"):
        close = np.abs(computed - expected) <= rounding + 1e-8 * np.fmax(np.abs(expected), typical)
    if not (close | (computed == expected) | (np.isnan(computed) & np.isnan(expected))).all():
        function.require_row_wise(t, batches, expected)
        raise MiscompiledError(function.name)


class Comparing(Compiler):
    """Gives the callbacks of another compiler, in a form that raises if one is not its function."""

    def __init__(self, compiler: Compiler) -> None:
        super().__init__(compiler.mode)
        self._compiler = compiler
        self._requests: Counter[UserFunction] = Counter()

    def callback(
        self, function: UserFunction, t: float, probe: Probe, slopes: bool = False
    ) -> core.Callback:
        program = self._compiler.callback(function, t, probe, slopes)
        self._requests[function] += 1
        if not isinstance(program, core.Program) or self._requests[function] % _EVERY != 1:
            return program

        def call(*blocks: Array) -> Array:
            variables = slopes * sum(block.shape[1] for block in blocks[1:] or blocks)
            computed = program(blocks, function.width * (1 + variables))
            require_faithful(function, t, blocks, computed[:, : function.width])
            return computed

        return core.PythonCallback(call)
