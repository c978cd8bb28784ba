"""Turns users' functions into the core's callbacks: programs if possible, and Python if not."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .._runtime.native import core
from .._runtime.types import Array, Nodes
from .function import UserFunction, agree
from .slopes import gradients_by_differences, slopes_by_differences
from .tracing import Trace, Traced, UntraceableError

Probe = Callable[[], Iterable[Array]]
Maker = Callable[[UserFunction, float, bool], core.Callback]  # at a time, and with slopes or not

DIFFERS = "its trace gives other values, as with state or randomness"
_LONG_BATCH = 2**16  # numbers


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


def run_program(program: core.Callback, batches: Iterable[Array], outputs: int) -> Array:
    return program([batch.reshape(len(batch), -1) for batch in batches], outputs)


class Compiler:
    """Holds the callbacks of one solve, by function and time.

    `fallbacks` says, for each function that runs in Python, why it does. Functions whose names are
    `distrusted` are never compiled. `features` holds the programs of features for all grids.
    Whatever takes long to prepare calls `poll`, which may raise to stop it.
    """

    def __init__(self, mode: Any, distrusted: Iterable[str] = ()) -> None:
        if not (isinstance(mode, bool | np.bool_) or (isinstance(mode, str) and mode == "auto")):
            raise ValueError(f"compile must be 'auto', True or False, got {mode!r}")
        self.mode = mode if isinstance(mode, str) else bool(mode)
        self.distrusted = frozenset(distrusted)
        self.fallbacks: dict[str, str] = {}
        self.features: dict[Hashable, tuple[core.Program, list[int]]] = {}
        self.poll: Callable[[], None] = lambda: None
        self._callbacks: dict[tuple[UserFunction, float, bool], core.Callback] = {}
        self._tried_at_length: set[UserFunction] = set()

    def callback(
        self, function: UserFunction, t: float, probe: Probe, slopes: bool = False
    ) -> core.Callback:
        """The function at time t. `probe` gives real samples on which to check it.

        With `slopes`, its derivatives follow its values: in the arguments after x, or else in x.
        """
        key = (function, t if function.may_use_time else 0.0, slopes)
        if key not in self._callbacks:
            self.poll()
            self._callbacks[key] = self._make(function, t, tuple(probe()), slopes)
        return self._callbacks[key]

    def _make(
        self, function: UserFunction, t: float, batches: tuple[Array, ...], slopes: bool
    ) -> core.Callback:
        expected = function(t, *batches)
        try:
            return self._compile(function, t, batches, expected, slopes)
        except UntraceableError as error:
            reason = str(error)
        function.require_row_wise(t, batches, expected)
        if self.mode is True:
            raise ValueError(
                f"{function.name} cannot be compiled at t = {t:.6g}: {reason}. "
                "With compile='auto' it runs in Python"
            )
        self.fallbacks.setdefault(function.name, reason)
        if not slopes:
            return function.in_python(t)
        return (slopes_by_differences if len(batches) > 1 else gradients_by_differences)(
            function, t
        )

    def _compile(
        self,
        function: UserFunction,
        t: float,
        batches: tuple[Array, ...],
        expected: Array,
        slopes: bool,
    ) -> core.Program:
        if self.mode is False:
            raise UntraceableError("compile=False")
        if function.name in self.distrusted:
            raise UntraceableError(DIFFERS)
        trace = Trace()
        arguments = [trace.input(k, batch.shape[1:]) for k, batch in enumerate(batches)]
        variables = [
            node for part in arguments[1:] or arguments for node in part.nodes.ravel().tolist()
        ]
        outputs = trace_call(trace, function, t, *arguments).tolist()
        if slopes:
            outputs += [
                node for output in outputs for node in trace.graph.gradient(output, variables)
            ]
        program = core.Program(trace.graph, outputs)

        def agrees(batches: tuple[Array, ...], expected: Array) -> bool:
            computed = run_program(program, batches, len(outputs))
            return agree(computed[:, : function.width], expected, 1e-10)

        if not agrees(batches, expected):
            raise UntraceableError(DIFFERS)
        if trace.knows_batch_size and function not in self._tried_at_length:
            # It may make an array of its own for the batch, such as one of rare random events.
            self._tried_at_length.add(function)
            copies = max(_LONG_BATCH // batches[0].size, 1)
            batches = tuple(np.repeat(batch, copies, axis=0) for batch in batches)
            if not agrees(batches, function(t, *batches)):
                self.distrusted |= {function.name}
                raise UntraceableError(DIFFERS)
        return program
