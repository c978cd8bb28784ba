"""Elementwise functions of NumPy and SciPy, in terms of the core's operations."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .array import OPERATIONS, Trace, Traced, is_boolean

Rule = Callable[..., Traced]


def _direct(name: str, trace: Trace, *operands: Any) -> Traced:
    return trace.apply(name, *operands)


def _closed_on_booleans(name: str, for_booleans: str, trace: Trace, *operands: Any) -> Traced:
    if all(map(is_boolean, operands)):
        return trace.apply(for_booleans, *operands, boolean=True)
    return trace.apply(name, *operands)


def _comparison(name: str, swapped: bool, trace: Trace, a: Any, b: Any) -> Traced:
    return trace.apply(name, *((b, a) if swapped else (a, b)), boolean=True)


def truth(trace: Trace, value: Any) -> Any:
    return value if is_boolean(value) else trace.apply("not_equal", value, 0.0, boolean=True)


def _logical(name: str, trace: Trace, a: Any, b: Any = False) -> Traced:
    return trace.apply(name, truth(trace, a), truth(trace, b), boolean=True)


def _bitwise(name: str, trace: Trace, *operands: Any) -> Traced:
    if not all(map(is_boolean, operands)):
        trace.refuse("it uses a bitwise operator on numbers")
    return _logical(name, trace, *operands)


def _formula(formula: Callable[..., Any], trace: Trace, *operands: Any) -> Any:
    return formula(*(Traced(trace, trace.nodes(operand)) for operand in operands))


def _remainder(a: Any, b: Any) -> Any:
    rest = np.fmod(a, b)
    return np.where(rest == 0, np.copysign(0.0, b), np.where((b < 0) != (rest < 0), rest + b, rest))


def _floor_divide(a: Any, b: Any) -> Any:
    rest = np.fmod(a, b)
    whole = np.rint((a - rest) / b) - ((rest != 0) & ((b < 0) != (rest < 0)))
    return np.where(b == 0, a / b, np.where(whole == 0, np.copysign(0.0, a / b), whole))


def _logaddexp(a: Any, b: Any) -> Any:
    return np.where(a == b, a + math.log(2), np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))))


_FORMULAS: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a * 1.0,
    "conjugate": lambda a: a * 1.0,
    "fabs": abs,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a,
    "float_power": np.power,
    "exp2": lambda a: np.power(2.0, a),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == math.inf,
    "isfinite": lambda a: abs(a) < math.inf,
    "fmax": lambda a, b: np.where((a >= b) | (b != b), a, b),
    "fmin": lambda a, b: np.where((a <= b) | (b != b), a, b),
    "heaviside": lambda a, b: np.where(a == 0, b, np.maximum(np.sign(a), 0.0)),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "remainder": _remainder,
    "floor_divide": _floor_divide,
    "logaddexp": _logaddexp,
    "expit": lambda a: 1.0 / (1.0 + np.exp(-a)),
    "logit": lambda a: np.log(a / (1.0 - a)),
    "ndtr": lambda a: 0.5 * a.trace.apply("erfc", a * -math.sqrt(0.5)),
}

_RULES: dict[str, Rule] = {
    **{name: partial(_direct, name) for name in OPERATIONS},
    **{name: partial(_formula, formula) for name, formula in _FORMULAS.items()},
    **{
        name: partial(_closed_on_booleans, name, "maximum" if name == "add" else name)
        for name in ("add", "multiply", "minimum", "maximum", "absolute")
    },
    **{
        name: partial(_comparison, name, False)
        for name in ("less", "less_equal", "equal", "not_equal")
    },
    "greater": partial(_comparison, "less", True),
    "greater_equal": partial(_comparison, "less_equal", True),
    "logical_and": partial(_logical, "multiply"),
    "logical_or": partial(_logical, "maximum"),
    "logical_xor": partial(_logical, "not_equal"),
    "logical_not": partial(_logical, "equal"),
    "bitwise_and": partial(_bitwise, "multiply"),
    "bitwise_or": partial(_bitwise, "maximum"),
    "bitwise_xor": partial(_bitwise, "not_equal"),
    "invert": partial(_bitwise, "equal"),
}
Traced.ufunc_rules.update(_RULES)
