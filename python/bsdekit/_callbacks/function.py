"""Calls a user's function on a batch, and checks what comes back."""

import contextlib
import copy
import dis
import inspect
import math
import sys
import time
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Shape
from .._runtime.errors import non_finite
from .._runtime.native import core
from .._runtime.progress import CLOCK
from .._runtime.types import Array

_HOW_TO_BATCH = (
    "Callbacks act row by row on a batch: x is (n, D), y is (n,) and z is (n, d). Write x[:, 0] "
    "for the first coordinate, z[:, 0] next to y, and give reductions axis=1, as in "
    "np.sum(x**2, axis=1)"
)
_HOW_TO_BATCH_SYSTEMS = (
    "In a system of m components, callbacks act row by row on a batch: x is (n, D), y is (n, m) "
    "and z is (n, m, d). Write y[:, 0] and z[:, 0] for the first component, and x[:, :1] for a "
    "coordinate next to all of y"
)
_SHAPE_TIMES = 256  # at which a callback that starts as a constant is asked for its shape
_PLAIN = (np.ndarray, float, int, np.float64)
_SCALAR_SYMPTOMS = (
    "truth value of an array",
    "can be converted to Python scalars",
    "doesn't define __round__",
)


def probe_rows(*sizes: int) -> int:
    """A batch size for trying out a callback, which no other axis shares."""
    return next(rows for rows in (61, 59, 53, 47) if rows not in sizes)


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    """Annotations may name what only a type checker imports, and Python 3.14 evaluates them."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, follow_wrapped=False, annotation_format=Format.STRING)
    return inspect.signature(function, follow_wrapped=False)


def accepts(function: Callable[..., Any], count: int) -> bool:
    """Whether it can take `count` positional arguments, as far as its signature tells."""
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        signature = _signature(function)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


def _may_use_first_parameter(function: Callable[..., Any]) -> bool:
    """False only for a plain function that never mentions it."""
    if not isinstance(function, FunctionType):
        return True
    code = function.__code__
    if code.co_argcount == 0 or {"locals", "vars", "eval", "exec", "f_locals"} & set(code.co_names):
        return True
    name = code.co_varnames[0]
    arguments = (instruction.argval for instruction in dis.get_instructions(code))
    return any(item == name or (type(item) is tuple and name in item) for item in arguments)


def agree(a: Array, b: Array, tolerance: float) -> bool:
    """Whether two arrays have the same NaNs and infinities, and are close on the scale of `b`."""
    finite = np.isfinite(b)
    if not finite.all():
        if not np.array_equal(a[~finite], b[~finite], equal_nan=True):
            return False
        a, b = a[finite], b[finite]
    return bool(np.abs(a - b).max(initial=0) <= tolerance * np.abs(b).max(initial=0))


class UserFunction:
    """A callback, with its name, its parameters and the shape of one sample's result.

    It is always called as `function(t, *batches)`, and passes t on only if it is a parameter.
    A `shape` of None stands for (k,), with k as in the first result. That may be a constant: one
    number, or k of them.
    """

    components: Shape = ()  # of the y, z and u that it takes

    def __init__(
        self,
        name: str,
        function: Any,
        parameters: Sequence[str],
        shape: tuple[int, ...] | None = (),
    ) -> None:
        self.name = name
        self.function: Callable[..., Any] = function
        self.shape = shape
        self.takes_time = parameters[0] == "t"
        self.signature = f"{name}({', '.join(parameters)})"
        if not callable(function):
            raise TypeError(
                f"{name} must be a function {self.signature}, got {checks.describe(function)}"
            )
        if not accepts(function, len(parameters)):
            takes = getattr(function, "nin", None) or _signature(function)
            raise TypeError(
                f"{name} must accept the arguments of {self.signature}, but takes {takes}"
            )
        self.may_use_time = self.takes_time and _may_use_first_parameter(function)
        names = getattr(getattr(function, "__code__", None), "co_varnames", ())[: len(parameters)]
        if sorted(names) == sorted(parameters) and list(names) != list(parameters):
            raise TypeError(f"{name} takes ({', '.join(names)}), but is called as {self.signature}")

    def in_system(self, components: Shape) -> "UserFunction":
        """For an equation with such a Y. If it gave one number, it gives one for each component."""
        other = copy.copy(self)
        other.components, other.shape = components, self.shape or components
        return other if components else self

    def batches(self, blocks: Sequence[Array]) -> list[Array]:
        """Its arguments, from the core's blocks of columns."""
        if len(blocks) == 1:
            return [blocks[0]]
        shapes = dict.fromkeys("yu", self.components) | {"z": (*self.components, -1)}
        names = self.parameters[1 - len(blocks) :]
        return [blocks[0]] + [
            block.reshape(len(block), *shapes.get(name, (-1,)))
            for name, block in zip(names, blocks[1:], strict=True)
        ]

    @property
    def parameters(self) -> list[str]:
        return self.signature[len(self.name) + 1 : -1].split(", ")

    @property
    def _advice(self) -> str:
        return _HOW_TO_BATCH_SYSTEMS if self.components else _HOW_TO_BATCH

    @property
    def width(self) -> int:
        return math.prod(self.shape or ())

    def raw(self, t: Any, *batches: Any) -> Any:
        """The function's own result. NumPy stays quiet, as it is in compiled form."""
        try:
            with np.errstate(all="ignore"):
                return self.function(t, *batches) if self.takes_time else self.function(*batches)
        except (TypeError, ValueError) as error:
            if not any(symptom in str(error) for symptom in _SCALAR_SYMPTOMS):
                raise
            raise type(error)(
                f"{self.signature} treats a batch as one number ({error}). Callbacks take whole "
                "batches: use np.exp for math.exp, np.maximum(a, b) for max(a, b), and "
                "np.where(y > 0, a, b) for if y > 0"
            ) from error

    def numbers(self, result: Any) -> Array:
        try:
            array = np.asarray(result)
            if array.dtype.kind == "O" and not any(item is None for item in array.flat):
                array = array.astype(float)
        except (TypeError, ValueError):
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            kind = "complex numbers" if array.dtype.kind == "c" else checks.describe(result)
            raise TypeError(f"{self.signature} must return an array of real numbers, got {kind}")
        if isinstance(result, np.ma.MaskedArray):
            return np.ma.filled(result.astype(float), np.nan)
        return array.astype(float)

    def first_array(self, horizon: float, *batches: Array) -> Array:
        """Return its earliest result up to the horizon that is not one number, or else that at 0.

        One number stands for an array of any shape, so it does not show the callback's width.
        """
        first = self.numbers(self.raw(0.0, *(batch.copy() for batch in batches)))
        if first.size == 1 and self.may_use_time:
            for t in np.linspace(0, horizon, _SHAPE_TIMES + 1)[1:].tolist():
                # It need only be defined at the times of a grid, and its errors are reported there.
                with contextlib.suppress(Exception):
                    result = self.numbers(self.raw(t, *(batch.copy() for batch in batches)))
                    if result.size != 1:
                        return result
        return first

    def conform(self, array: Any, rows: int) -> Any:
        """A result as (rows, width), if it is one per sample or one for all."""
        if self.shape is None and array.size:
            if array.ndim in (1, 2) and len(array) == rows:
                self.shape = (array.size // rows,)
            elif array.ndim == 1 or array.size == 1:
                self.shape = (array.size,)
        shape = self.shape or ()
        if array.shape == (rows, *shape) or (
            self.width == 1 and array.shape[:1] == (rows,) and array.size == rows
        ):
            return array.reshape(rows, self.width)
        if self.shape is not None and (array.size == 1 or array.shape == shape):
            return np.broadcast_to(array.reshape(-1), (rows, self.width))
        expected = "(n, k)" if self.shape is None else str(("n", *shape)).replace("'", "")
        raise ValueError(
            f"{self.signature} returned the wrong shape: {array.shape} for a batch of n = {rows}, "
            f"where {expected} is expected. {self._advice}; join columns with np.column_stack"
        )

    def unprotected(self, t: float, *batches: Array) -> Array:
        """The (n, width) result, for batches that the function is free to keep or change."""
        if clock := CLOCK.get():
            clock.before_call()
        start = time.monotonic()
        returned = self.raw(t, *batches)
        if clock:
            clock.after_call(self, time.monotonic() - start)
        result: Array = self.conform(self.numbers(returned), len(batches[0]))
        return result

    def __call__(self, t: float, *batches: Array) -> Array:
        return self.unprotected(t, *(batch.copy(order="K") for batch in batches))

    def over_time(self, times: list[float], *batches: Array) -> Array:
        """Its results at many times, as (times, n, width). This spares most of a call's checks."""
        rows, function = len(batches[0]), self.function
        usual = np.shape(self.raw(times[0], *(batch.copy() for batch in batches)))
        table = np.empty((len(times), *usual))
        with np.errstate(all="ignore"):
            for k, t in enumerate(times):
                result = function(t, *[batch.copy() for batch in batches])
                if type(result) not in _PLAIN or getattr(result, "shape", ()) != usual:
                    return np.array([self(t, *batches) for t in times])
                table[k] = result
        places = self.conform(np.arange(table[0].size).reshape(usual), rows)
        return np.asarray(table.reshape(len(times), -1)[:, places])

    def finite(self, t: float, *batches: Array) -> Array:
        result = self(t, *batches)
        if not np.isfinite(result).all():
            row = int(np.argmin(np.isfinite(result).all(axis=1)))
            raise non_finite(self.name, t, [np.ravel(batch[row]).tolist() for batch in batches])
        return result

    def in_python(self, t: float, trim: bool = False) -> core.Callback:
        """The function at time t, for the core to call.

        The core pads a block with its last row. With `trim`, the function sees none of it.
        """

        def call(*padded: Array) -> Array:
            blocks = self.batches(padded)
            if not trim:
                return self.unprotected(t, *blocks)
            tail = np.concatenate([block[-64:] for block in padded], axis=1)
            differing = (tail != tail[-1]).any(axis=1).nonzero()[0]
            padding = max(len(tail) - 2 - int(differing[-1] if len(differing) else -1), 0)
            result = self.unprotected(t, *(block[: len(block) - padding] for block in blocks))
            return np.concatenate([result, result[-1:].repeat(padding, axis=0)])

        return core.PythonCallback(call)

    def require_row_wise(self, t: float, batches: tuple[Array, ...], result: Array) -> None:
        """Raises if a sample's result depends on the others. A random result passes."""
        for rows in (slice(None, None, -3), slice(0, 2)):
            spliced = result.copy()
            spliced[rows] = self(t, *(batch[rows] for batch in batches))
            if not agree(spliced, result, 1e-6) and agree(self(t, *batches), result, 0.0):
                raise ValueError(
                    f"{self.signature} mixes samples: a row's result changes with the rest of the "
                    f"batch. {self._advice}"
                )
