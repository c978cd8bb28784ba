"""Turns users' functions into the core's callbacks: programs if possible, and Python if not."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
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


def trace_call(
    trace: Trace, function: UserFunction, t: float | Traced, *arguments: Traced
) -> Nodes:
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


def _inputs(trace: Trace, batches: Iterable[Array]) -> list[Traced]:
    return [trace.input(k, batch.shape[1:]) for k, batch in enumerate(batches)]


def run_over_time(
    program: core.Program, times: Sequence[float] | Array, batches: Sequence[Array], outputs: int
) -> Array:
    """Return the results of a program that takes t last, as (times, rows, outputs)."""
    rows = len(batches[0])
    tiled = [np.tile(batch.reshape(rows, -1), (len(times), 1)) for batch in batches]
    table = run_program(program, [*tiled, np.repeat(times, rows)], outputs)
    return table.reshape(len(times), rows, outputs)


def _keeps_time(function: UserFunction, t: float, batches: Sequence[Array]) -> bool:
    """Return whether the function stores its t, as in a log. It must then not get a stand-in."""
    fresh = math.nextafter(math.nextafter(t, math.inf), -math.inf)
    references = sys.getrefcount(fresh)
    function(fresh, *batches)
    return sys.getrefcount(fresh) > references


def _traced_in_time(
    function: UserFunction, times: list[float], batches: Sequence[Array]
) -> core.Program | None:
    if _keeps_time(function, times[0], batches):
        return None
    trace = Trace()
    time = Traced(trace, trace.graph.input(len(batches), 0))
    try:
        nodes = trace_call(trace, function, time, *_inputs(trace, batches))
    except UntraceableError:
        return None
    program = core.Program(trace.graph, nodes.tolist())
    tables = run_over_time(program, times, batches, function.width)
    agrees = (
        agree(own, function(t, *batches), 1e-10) for t, own in zip(times, tables, strict=True)
    )
    return program if all(agrees) else None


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
        self._programs_in_time: dict[UserFunction, core.Program | None] = {}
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

    def over_time(
        self, function: UserFunction, times: list[float], batches: Sequence[Array]
    ) -> core.Timed:
        """Return the function at all times. It is checked at the given `times`, on `batches`."""
        first = self.callback(function, times[0], lambda: batches)
        if not function.may_use_time:
            return core.Timed.fixed(first)
        if not isinstance(first, core.Program):
            return core.Timed.made_by(function.in_python)
        if (program := self.program_in_time(function, times, batches)) is None:
            return core.Timed.made_by(partial(self._traced_at, function, batches))
        if not program.reads(len(batches)):
            return core.Timed.fixed(first)
        return core.Timed.traced(program, len(batches))

    def program_in_time(
        self, function: UserFunction, times: list[float], batches: Sequence[Array]
    ) -> core.Program | None:
        """Return a program that takes t as its last argument, if the function only computes with t.

        One that branches on t, or needs it as a Python number, has none.
        """
        if self.mode is False or function.name in self.distrusted:
            return None
        if function not in self._programs_in_time:
            self._programs_in_time[function] = _traced_in_time(function, times, batches)
        return self._programs_in_time[function]

    def _traced_at(
        self, function: UserFunction, batches: Sequence[Array], t: float
    ) -> core.Callback:
        """Return the function at one more time, without checking each of thousands of traces."""
        if (key := (function, t, False)) not in self._callbacks:
            trace = Trace()
            try:
                nodes = trace_call(trace, function, t, *_inputs(trace, batches))
            except UntraceableError:
                return self.callback(function, t, lambda: batches)
            self._callbacks[key] = core.Program(trace.graph, nodes.tolist())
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
        arguments = _inputs(trace, batches)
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
