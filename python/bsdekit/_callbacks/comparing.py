"""Runs compiled callbacks beside the functions that they stand for."""

from collections import Counter

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array
from .compiler import Compiler, Probe
from .function import UserFunction, agree

_EVERY = 5  # of a function's times; paths move little in between


class MiscompiledError(Exception):
    """A program gave other values than its function, on states that paths visit."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name = name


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
            batches = tuple(function.batches(blocks))
            own, expected = computed[:, : function.width], function(t, *batches)
            # A result that cancels to nothing is all rounding, on the scale of the arguments.
            if not agree(own, expected, 1e-8) and not (
                np.abs(own - expected).max() <= 1e-13 * max(np.abs(b).max() for b in blocks)
            ):
                function.require_row_wise(t, batches, expected)
                raise MiscompiledError(function.name)
            return computed

        return core.PythonCallback(call)
