"""NumPy's reductions, products and rearrangements on stand-in arrays."""

import math
import string
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .array import OPERATIONS, Aggregate, Trace, Traced, is_boolean
from .ufuncs import truth

_MOST_AGGREGATES = 8


def _lift(trace: Trace, value: Any) -> Any:
    return Traced(trace, trace.nodes(value), np.dtype(bool if is_boolean(value) else float))


def _reduce(
    operation: str, trace: Trace, a: Traced, axis: Any = None, *, keepdims: bool = False
) -> Any:
    axes = tuple(range(a.ndim)) if axis is None else normalize_axis_tuple(axis, a.ndim)
    rows = np.moveaxis(a.nodes, axes, range(-len(axes), 0))
    shape = rows.shape[: a.ndim - len(axes)]
    rows = rows.reshape(math.prod(shape), -1)
    totals = trace.graph.fold(OPERATIONS[operation], rows)
    if rows.shape[1] > 1 and len(rows) <= _MOST_AGGREGATES and not a.boolean:
        trace.aggregates += [
            Aggregate(operation, row.copy(), int(total))
            for row, total in zip(rows, totals, strict=True)
        ]
    totals = np.expand_dims(totals.reshape(shape), axes) if keepdims else totals.reshape(shape)
    return a.like(totals) if operation in ("minimum", "maximum") else Traced(trace, totals)


def _reduce_ufunc(operation: str, a: Traced, **options: Any) -> Any:
    return _reduce(operation, a.trace, a, **options)


def _mean(trace: Trace, a: Traced, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _reduce("add", trace, a, axis, keepdims=keepdims)
    return total / (a.size // total.size)


def _average(trace: Trace, a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(trace, a, axis)
    if np.ndim(weights) > 1:
        weights = _lift(trace, weights)
        return np.sum(a * weights, axis) / np.sum(weights, axis)
    return _dot(trace, np.moveaxis(a, axis or 0, -1), weights) / np.sum(weights)


def _var(trace: Trace, a: Traced, axis: Any = None, *, ddof: int = 0, **options: Any) -> Any:
    total = _reduce("add", trace, (a - _mean(trace, a, axis, keepdims=True)) ** 2, axis, **options)
    return total / max(a.size // total.size - ddof, 0)


def _norm(trace: Trace, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is None or (ord == 2 and isinstance(axis, int)):
        return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))
    if not isinstance(axis, int) or ord == 0:
        trace.refuse(f"the norm of order {ord} over axis {axis} is unknown")
    if abs(ord) == math.inf:
        return _reduce("maximum" if ord > 0 else "minimum", trace, abs(x), axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _matmul(trace: Trace, a: Any, b: Any) -> Any:
    a, b = _lift(trace, a), _lift(trace, b)
    if b.ndim == 1:
        return np.sum(a * b, -1)
    if a.ndim == 1:
        return np.sum(a[:, None] * b, -2)
    return np.sum(a[..., :, :, None] * b[..., None, :, :], -2)


def _dot(trace: Trace, a: Any, b: Any) -> Any:
    a, b = _lift(trace, a), _lift(trace, b)
    if b.ndim > 2:
        trace.refuse("numpy.dot with more than two axes is unknown")
    return _matmul(trace, a, b) if a.ndim and b.ndim else a * b


def _spelled_out(subscripts: str, ranks: list[int]) -> tuple[list[str], str]:
    """The letters of each operand and of the result, with unused ones in place of "..."."""
    given, arrow, wanted = subscripts.replace(" ", "").replace("...", "*").partition("->")
    once = sorted(letter for letter in set(given) - {",", "*"} if given.count(letter) == 1)
    spare = "".join(letter for letter in string.ascii_letters if letter not in subscripts)
    parts = given.split(",")
    hidden = [rank - len(own.replace("*", "")) for own, rank in zip(parts, ranks, strict=True)]
    parts = [own.replace("*", spare[:k][::-1]) for own, k in zip(parts, hidden, strict=True)]
    wanted = wanted if arrow else "*" + "".join(once)
    return parts, wanted.replace("*", spare[: max(hidden)][::-1])


def _einsum(trace: Trace, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    arrays = [np.asarray(trace.nodes(operand)) for operand in operands]
    parts, wanted = _spelled_out(subscripts, [nodes.ndim for nodes in arrays])
    letters = wanted + "".join(sorted(set("".join(parts)) - set(wanted)))
    if len(operands) == 1 and letters == wanted:  # A view, through which a diagonal may be set.
        return operands[0].like(np.einsum(subscripts, arrays[0]))
    product: Any = 1.0
    for own, nodes in zip(parts, arrays, strict=True):
        order = "".join(letter for letter in letters if letter in own)
        missing = [k for k, letter in enumerate(letters) if letter not in own]
        ordered = np.einsum(f"{own}->{order}", nodes)
        product = product * Traced(trace, np.expand_dims(ordered, missing))
    return np.sum(product, tuple(range(len(wanted), len(letters))))


def _scan(ufunc: np.ufunc, trace: Trace, a: Any, axis: int) -> Any:
    parts = list(np.moveaxis(a * 1.0, axis, 0))
    for k in range(1, len(parts)):
        parts[k] = ufunc(parts[k - 1], parts[k])
    return np.stack(parts, axis)


def _sort(trace: Trace, a: Any, axis: int = -1) -> Any:
    """Odd-even transposition sort, which needs no branches. As in NumPy, NaN comes last."""
    parts = np.moveaxis(a, axis, 0).copy()
    for sweep in range(len(parts)):
        low, high = parts[sweep % 2 : -1 : 2], parts[sweep % 2 + 1 :: 2]
        if len(low):
            low[...], high[...] = np.fmin(low, high), np.maximum(low, high)
    return np.moveaxis(parts, 0, axis)


def _diff(trace: Trace, a: Any, *, axis: int = -1) -> Any:
    parts = np.moveaxis(a, axis, 0)
    return np.moveaxis(parts[1:] - parts[:-1], 0, axis)


def _where(trace: Trace, condition: Any, a: Any, b: Any) -> Any:
    return trace.apply("where", condition, a, b, boolean=is_boolean(a) and is_boolean(b))


def _select(trace: Trace, conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(trace, condition, choice, default)
    return default


def _clip(trace: Trace, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    if named:
        trace.refuse(f"numpy.clip with {', '.join(named)}= is unknown")
    a = _lift(trace, a) * 1.0
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _polyval(trace: Trace, coefficients: Any, x: Any) -> Any:
    total = np.zeros_like(x)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _full_like(trace: Trace, a: Traced, fill_value: Any, dtype: Any = None, **rest: Any) -> Any:
    nodes = np.full_like(a.nodes, trace.nodes(fill_value), **rest)
    return Traced(trace, nodes).cast(dtype or a.dtype)


def _filled(value: float, trace: Trace, a: Traced, *args: Any, **options: Any) -> Any:
    return _full_like(trace, a, value, *args, **options)


def _shape(trace: Trace, a: Traced) -> Any:
    trace.knows_batch_size = True
    return a.shape


def _squeeze(trace: Trace, a: Traced, axis: Any = None) -> Any:
    """Spares the first axis, which has length one only here."""
    ones = tuple(k for k in range(1, a.ndim) if a.shape[k] == 1)
    return a.like(a.nodes.squeeze(ones if axis is None else axis))


def _rearrange(function: Any, trace: Trace, a: Traced, *args: Any, **options: Any) -> Any:
    result = function(a.nodes, *args, **options)
    return [a.like(part) for part in result] if isinstance(result, list) else a.like(result)


def _join(function: Any, trace: Trace, parts: Any, *args: Any, **options: Any) -> Any:
    nodes = function([trace.nodes(part) for part in parts], *args, **options)
    return Traced(trace, nodes, np.dtype(bool if all(map(is_boolean, parts)) else float))


_REARRANGEMENTS = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.expand_dims, np.copy),
    *(np.atleast_1d, np.atleast_2d, np.broadcast_to, np.flip, np.roll, np.repeat, np.tile),
    *(np.take, np.delete, np.diagonal, np.split, np.hsplit),
)
_JOINS = (np.stack, np.column_stack, np.concatenate, np.hstack, np.vstack, np.dstack)

_RULES: dict[Any, Callable[..., Any]] = {
    **{function: partial(_rearrange, function) for function in _REARRANGEMENTS},
    **{function: partial(_join, function) for function in _JOINS},
    np.sum: partial(_reduce, "add"),
    np.prod: partial(_reduce, "multiply"),
    **dict.fromkeys((np.min, np.amin), partial(_reduce, "minimum")),
    **dict.fromkeys((np.max, np.amax), partial(_reduce, "maximum")),
    np.any: lambda trace, a, *args, **options: np.max(truth(trace, a), *args, **options),
    np.all: lambda trace, a, *args, **options: np.min(truth(trace, a), *args, **options),
    np.mean: _mean,
    np.average: _average,
    np.var: _var,
    np.std: lambda trace, *args, **options: np.sqrt(_var(trace, *args, **options)),
    np.linalg.norm: _norm,
    np.dot: _dot,
    np.inner: lambda trace, a, b: _dot(trace, a, np.transpose(b)),
    np.outer: lambda trace, a, b: np.ravel(a)[:, None] * np.ravel(b),
    np.einsum: _einsum,
    np.cumsum: partial(_scan, np.add),
    np.cumprod: partial(_scan, np.multiply),
    np.sort: _sort,
    np.diff: _diff,
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.polyval: _polyval,
    np.full_like: _full_like,
    np.zeros_like: partial(_filled, 0.0),
    np.empty_like: partial(_filled, 0.0),
    np.ones_like: partial(_filled, 1.0),
    np.squeeze: _squeeze,
    np.shape: _shape,
    np.ndim: lambda trace, a: a.ndim,
}
Traced.function_rules.update(_RULES)
Traced.ufunc_rules["matmul"] = _matmul
Traced.ufunc_rules["vecdot"] = lambda trace, a, b: np.sum(_lift(trace, a) * b, -1)
for _name in ("add", "multiply", "minimum", "maximum"):
    Traced.ufunc_rules[f"{_name}.reduce"] = partial(_reduce_ufunc, _name)
