"""The stand-in array, and the record that it writes to."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._runtime.native import core
from ..._runtime.types import Nodes

OPERATIONS = core.Operation.__members__
_BOOL, _INTEGER, _FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(float)


class UntraceableError(Exception):
    """The function does something that the core's programs cannot; the message says what."""


class Aggregate(NamedTuple):
    """A reduction over several nodes, such as a basket or a maximum."""

    operation: str
    operands: Nodes
    result: int


class Trace:
    def __init__(self) -> None:
        self.graph = core.Graph()
        self.aggregates: list[Aggregate] = []
        # Kept in case the function catches the error and carries on along another branch.
        self.refusal: str | None = None
        self.spoiled_a_buffer = False
        self.knows_batch_size = False
        self._rules_running = 0

    def refuse(self, reason: str) -> NoReturn:
        self.refusal = self.refusal or reason
        raise UntraceableError(reason)

    def note_size_read(self) -> None:
        self.knows_batch_size |= not self._rules_running

    def input(self, argument: int, shape: tuple[int, ...]) -> "Traced":
        """A stand-in for a batch of one, each sample of which has `shape`."""
        columns = np.arange(math.prod(shape), dtype=np.int32)
        return Traced(self, self.graph.input(argument, columns).reshape(1, *shape))

    def nodes(self, value: Any) -> Any:
        """The nodes of a stand-in, or new ones for constants."""
        if type(value) is Traced:
            if value.trace is not self:
                self.refuse("it uses an array kept from an earlier call")
            return value.nodes
        if type(value) is float and value == value:
            return self.graph.constant(value)
        if isinstance(value, list | tuple):
            return np.array([self.nodes(item) for item in value], dtype=np.int32)
        array = np.asarray(value)
        if array.dtype.kind not in "biuf" or isinstance(value, np.ma.MaskedArray):
            self.refuse(f"it computes with a {type(value).__name__} of dtype {array.dtype}")
        if self.spoiled_a_buffer and np.isnan(array).any():
            self.refuse("it reads an ordinary array that it wrote to with out=")
        return self.graph.constant(array.astype(float))

    def apply(self, operation: str, *operands: Any, boolean: bool = False) -> "Traced":
        nodes = [self.nodes(operand) for operand in operands]
        nodes += [nodes[0]] * (3 - len(nodes))
        return Traced(
            self, self.graph.apply(OPERATIONS[operation], *nodes), _BOOL if boolean else _FLOAT
        )

    def call(self, rule: Callable[..., Any], function: Any, args: Any, options: Any) -> Any:
        """What `rule` makes of NumPy's `function`, in the dtype that NumPy would give.

        Rules compute in doubles. Unless all stand-ins are such, NumPy is asked on a dummy batch.
        """
        dtypes = {found.dtype for found in _stand_ins((args, tuple(options.values())))}
        expected = None
        if not self._rules_running and dtypes != {_FLOAT}:
            expected = function(*_dummies(args), **{k: _dummies(v) for k, v in options.items()})
        self._rules_running += 1
        try:
            result = rule(*args, **options)
        finally:
            self._rules_running -= 1
        if expected is None or type(result) is not Traced or result.dtype == expected.dtype:
            return result
        if function is np.power and expected.dtype == _INTEGER:
            self.refuse("it takes an integer power of integers")
        return result.cast(expected.dtype)


def _stand_ins(value: Any) -> Iterator["Traced"]:
    if type(value) is Traced:
        yield value
    elif type(value) in (list, tuple):
        for item in value:
            yield from _stand_ins(item)


def _dummies(value: Any) -> Any:
    if type(value) is Traced:
        return np.ones(value.nodes.shape, value.dtype)
    return type(value)(map(_dummies, value)) if type(value) in (list, tuple) else value


def is_boolean(value: Any) -> bool:
    if type(value) is Traced:
        return value.boolean
    return type(value) is bool or getattr(value, "dtype", None) == np.bool_


class Traced(NDArrayOperatorsMixin):
    """An array of nodes. NumPy's functions act on it through the two tables of rules."""

    __slots__ = ("dtype", "nodes", "trace")

    ufunc_rules: ClassVar[dict[str, Callable[..., "Traced"]]] = {}
    function_rules: ClassVar[dict[Any, Callable[..., Any]]] = {}

    def __init__(self, trace: Trace, nodes: Any, dtype: np.dtype[Any] = _FLOAT) -> None:
        self.trace = trace
        self.nodes: Nodes = np.asarray(nodes, dtype=np.int32)
        self.dtype = dtype

    @property
    def boolean(self) -> bool:
        return self.dtype == _BOOL

    def like(self, nodes: Any) -> "Traced":
        return Traced(self.trace, nodes, self.dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        trace, name = self.trace, ufunc.__name__
        if method == "reduce" and f"{name}.reduce" in self.ufunc_rules:
            rule = self.ufunc_rules[f"{name}.reduce"]
            return trace.call(rule, ufunc.reduce, inputs, {"axis": 0, **options})
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or name not in self.ufunc_rules:
            detail = f" with {', '.join(options)}=" if options else ""
            trace.refuse(f"{name}{'' if method == '__call__' else '.' + method}{detail} is unknown")
        result = trace.call(partial(self.ufunc_rules[name], trace), ufunc, inputs, {})
        if type(out) is Traced:
            if not np.can_cast(result.dtype, out.dtype, "same_kind"):
                trace.refuse(f"it writes {result.dtype} into an array of {out.dtype}")
            out[...] = result
            return out
        if out is not None:
            # `total += x` on an ordinary array works, as the name is bound to what we return. The
            # array itself cannot hold the result, so it is marked in case it is read again.
            if out.dtype != np.float64:
                trace.refuse(f"it writes into an ordinary array of dtype {out.dtype}")
            out[...] = np.nan
            trace.spoiled_a_buffer = True
            return result.like(np.broadcast_to(result.nodes, out.shape).copy())
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in self.function_rules:
            self.trace.refuse(f"{function.__module__}.{function.__name__} is unknown")
        rule = partial(self.function_rules[function], self.trace)
        return self.trace.call(rule, function, args, options)

    def __getattr__(self, name: str) -> Any:
        """Methods such as `sum` and `clip` are the NumPy functions of the same name."""
        if name.startswith("_"):
            raise AttributeError(name)
        function = getattr(np, name, None)
        if name == "sort" or function not in self.function_rules:
            self.trace.refuse(f"the array attribute .{name} is unknown")
        return lambda *args, **options: self.__array_function__(
            function, (), (self, *args), options
        )

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        self.trace.refuse(
            "it turns its argument into an ordinary array (np.asarray, np.array, assignment into "
            "np.zeros(...), or a library that needs the values); np.zeros_like and np.stack compile"
        )

    def __bool__(self) -> NoReturn:
        self.trace.refuse("it branches on the values of a batch; np.where compiles")

    def __float__(self) -> NoReturn:
        self.trace.refuse("it turns a value of the batch into a Python number")

    def _checked(self, key: Any) -> Any:
        if any(type(part) is Traced for part in (key if isinstance(key, tuple) else (key,))):
            self.trace.refuse("it indexes with a mask or computed indices; np.where compiles")
        return key

    def __getitem__(self, key: Any) -> "Traced":
        return self.like(self.nodes[self._checked(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.dtype != _FLOAT:
            value = Traced(self.trace, self.trace.nodes(value)).cast(self.dtype)
        self.nodes[self._checked(key)] = self.trace.nodes(value)

    def __len__(self) -> int:
        self.trace.note_size_read()
        return len(self.nodes)

    def __iter__(self) -> Iterator["Traced"]:
        return (self.like(part) for part in self.nodes)

    @property
    def shape(self) -> tuple[int, ...]:
        self.trace.note_size_read()
        return tuple(self.nodes.shape)

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    @property
    def size(self) -> int:
        self.trace.note_size_read()
        return self.nodes.size

    @property
    def T(self) -> "Traced":
        return self.like(self.nodes.T)

    def reshape(self, *shape: Any) -> "Traced":
        return self.like(self.nodes.reshape(*shape))

    def transpose(self, *axes: Any) -> "Traced":
        return self.like(self.nodes.transpose(*axes))

    def copy(self, order: Any = "C") -> "Traced":
        return self.like(self.nodes.copy(order))

    def flatten(self) -> "Traced":
        return self.like(self.nodes.flatten())

    def astype(self, dtype: Any, copy: bool = True) -> "Traced":
        if np.dtype(dtype) == _INTEGER and self.dtype == _FLOAT:
            self.trace.refuse("it converts to int64, whose overflow the core does not have")
        return self.cast(dtype, copy)

    def cast(self, dtype: Any, copy: bool = True) -> "Traced":
        dtype = np.dtype(dtype)
        if dtype not in (_BOOL, _INTEGER, _FLOAT):
            self.trace.refuse(f"it computes in {dtype}, and the core in float64")
        if dtype == self.dtype and not copy:
            return self
        if dtype in (self.dtype, _FLOAT) or self.boolean:
            return Traced(self.trace, self.nodes.copy(), dtype)
        if dtype == _BOOL:
            return self.trace.apply("not_equal", self, 0.0, boolean=True)
        # Integers have no -0, and NumPy divides them by zero to 0.
        apply = self.trace.apply
        whole = apply("add", apply("trunc", self), 0.0)
        finite = apply("less", apply("absolute", self), np.inf)
        return Traced(self.trace, apply("where", finite, whole, 0.0).nodes, dtype)
