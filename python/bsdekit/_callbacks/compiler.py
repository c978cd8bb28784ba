"""Turns users' functions into the core's callbacks: programs if possible, and Python if not."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array, Nodes
from .function import UserFunction, agree
from .tracing import Trace, Traced, UntraceableError

Probe = Callable[[], Iterable[Array]]


def trace_call(trace: Trace, function: UserFunction, t: float, *arguments: Traced) -> Nodes:
    """The nodes of the function's result for one sample."""
    try:
        nodes = np.asarray(trace.nodes(function.raw(t, *arguments)))
        if trace.refusal:
            raise UntraceableError(trace.refusal)
        if nodes.size not in (1, function.width):
            raise UntraceableError(f"it returns shape {nodes.shape} for a single sample")
    except Exception as error:
        raise UntraceableError(trace.refusal or f"tracing it raised {error!r}") from error
    return np.broadcast_to(nodes.reshape(-1), (function.width,))


class Compiler:
    """Holds the callbacks of one solve, by function and time.

    `fallbacks` says, for each function that runs in Python, why it does. `features` holds
    the programs of features, which all grids share.
    """

    def __init__(self, mode: Any) -> None:
        if not (isinstance(mode, bool | np.bool_) or (isinstance(mode, str) and mode == "auto")):
            raise ValueError(f"compile must be 'auto', True or False, got {mode!r}")
        self.mode = mode if isinstance(mode, str) else bool(mode)
        self.fallbacks: dict[str, str] = {}
        self.features: dict[Hashable, tuple[core.Program, list[int]]] = {}
        self._callbacks: dict[tuple[UserFunction, float], core.Callback] = {}

    def callback(self, function: UserFunction, t: float, probe: Probe) -> core.Callback:
        """The function at time t. `probe` gives real samples on which to check it."""
        key = (function, t if function.may_use_time else 0.0)
        if key not in self._callbacks:
            self._callbacks[key] = self._make(function, t, tuple(probe()))
        return self._callbacks[key]

    def _make(self, function: UserFunction, t: float, batches: tuple[Array, ...]) -> core.Callback:
        expected = function(t, *batches)
        try:
            return self._compile(function, t, batches, expected)
        except UntraceableError as error:
            reason = str(error)
        function.require_row_wise(t, batches, expected)
        if self.mode is True:
            raise ValueError(
                f"{function.name} cannot be compiled at t = {t:.6g}: {reason}. "
                "With compile='auto' it runs in Python"
            )
        self.fallbacks.setdefault(function.name, reason)
        return function.in_python(t)

    def _compile(
        self, function: UserFunction, t: float, batches: tuple[Array, ...], expected: Array
    ) -> core.Program:
        if self.mode is False:
            raise UntraceableError("compile=False")
        trace = Trace()
        arguments = [trace.input(k, batch.shape[1:]) for k, batch in enumerate(batches)]
        program = core.Program(trace.graph, trace_call(trace, function, t, *arguments).tolist())
        computed = program([batch.reshape(len(batch), -1) for batch in batches], function.width)
        if not agree(computed, expected, 1e-10):
            raise UntraceableError("its trace gives other values, as with state or randomness")
        return program
