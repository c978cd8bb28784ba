"""Checks the fields of a file before the core allocates or computes anything from them."""

import dataclasses
import itertools
import math
import sys
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from .._bases import LAYOUTS
from .._model import Equation
from .._model.times import TIME_ROUNDING
from .._runtime.limits import MAX_DEGREE, MAX_STEPS
from .._runtime.types import Array

_FEATURE = tuple[str, int, bool, float, list[float]]
_FIT = {"kind": str, "layout": dict, "columns": tuple[int, int], "size": int}
_STEP = {"starved": bool, "fits": list[dict[str, Any]]}
_RUN = {"seed": int, "times": list[float], "order": int | None, "steps": list}
_CALENDAR = {"horizon": float, "dates": list[float], "crowded": bool}
_SOLUTION = {"compile": bool, "distrusted": list[str] | None, "lean": float | None, "runs": list}
_SUMMARY = {"seed": int, "converged": bool | None, "message": str | None}
_STATS = {"path_steps": float, "seconds": float, "compiled": bool, "fallbacks": dict}


class DamageError(Exception):
    """A file holds what bsdekit cannot have written."""


def require(condition: Any, field: str) -> None:
    if not condition:
        raise DamageError(f"invalid {field}")


def _is_a(value: Any, hint: Any) -> bool:
    """As JSON has it, with lists for tuples. Floats are finite, and integers not negative."""
    if hint is float:
        return type(value) in (int, float) and abs(value) <= sys.float_info.max
    if hint is int:
        return type(value) is int and 0 <= value < 2**64
    origin, parts = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_is_a(value, part) for part in parts)
    if origin is list:
        return type(value) is list and all(_is_a(item, parts[0]) for item in value)
    if origin is tuple:
        return type(value) is list and len(value) == len(parts) and all(map(_is_a, value, parts))
    return hint is Any or type(value) is (origin or hint)


def _require_fields(record: Any, hints: dict[str, Any]) -> None:
    require(type(record) is dict, f"record of {', '.join(hints)}")
    for name, hint in hints.items():
        require(_is_a(record.get(name), hint), name)


@cache
def _fields_of(kind: str) -> dict[str, Any]:
    hints = get_type_hints(LAYOUTS[kind])
    names = (field.name for field in dataclasses.fields(LAYOUTS[kind]))
    return {name: list[_FEATURE] if name == "features" else hints[name] for name in names}


def _check_fit(fit: Any, dimension: int) -> None:
    _require_fields(fit, _FIT)
    require(fit["kind"] in LAYOUTS, "kind")
    _require_fields(fields := fit["layout"], _fields_of(fit["kind"]))
    require(fields.get("degree", 0) <= MAX_DEGREE, "degree")
    if "axes" in fields:
        require(len(axes := fields["axes"]) == dimension, "axes")
        require(all(edge >= 0 and cells > 0 for _, edge, cells, *_ in axes), "axes")
    if "scale" in fields:
        count = len(fields["features"]) + dimension
        require(len(fields["centre"]) == len(fields["scale"]) == count, "centre or scale")
        require(min(fields["scale"]) >= sys.float_info.min, "scale")
    require(fields.get("units", 1) >= 1 and fields.get("knots", 2) >= 2, "network")
    # Each function has a coefficient in the file, which thus bounds all that the core allocates.
    require(0 < LAYOUTS[fit["kind"]](**fields).size <= fit["size"], "size")


def check_step(equation: Equation, description: Any, numbers: Array) -> None:
    _require_fields(description, _STEP)
    columns, fits = equation.columns.all.count, description["fits"]
    for fit in fits:
        _check_fit(fit, equation.process.dimension)
    require(sum(fit["columns"][1] for fit in fits) == columns, "columns")
    require(2 * columns + sum(fit["size"] for fit in fits) == len(numbers), "size")
    low, high, coefficients = np.split(numbers, [columns, 2 * columns])
    require(((low <= high) & (low < math.inf) & (high > -math.inf)).all(), "clamps")
    # A network computes in single precision.
    single = any(fit["kind"] == "learned" for fit in fits)
    largest = float(np.finfo(np.float32).max) if single else sys.float_info.max
    require((np.abs(coefficients) <= largest).all(), "coefficients")


def _check_run(record: Any, horizon: float) -> None:
    _require_fields(record, _RUN)
    require(record.get("order", 1) in (1, 2), "order")
    times = record["times"]
    require(0 < len(record["steps"]) == len(times) - 1 <= MAX_STEPS, "steps")
    require(times[0] == 0 and abs(times[-1] - horizon) <= TIME_ROUNDING * horizon, "times")
    require(all(early < late for early, late in itertools.pairwise(times)), "times")
    if (calendar := record.get("calendar")) is not None:
        _require_fields(calendar, _CALENDAR)
        require(calendar["horizon"] == times[-1], "calendar")
        require(all(0 < date < horizon for date in calendar["dates"]), "calendar")


def check_metadata(equation: Equation, metadata: dict[str, Any]) -> None:
    """All but the steps."""
    _require_fields(metadata, _SOLUTION)
    _require_fields(summary := metadata["summary"], _SUMMARY)
    _require_fields(summary["stats"], _STATS)
    for name in ("y0", "z0"):
        if (error := summary.get(f"{name}_error")) is not None:
            same_shape = np.shape(error) == np.shape(summary[name])
            require(same_shape and np.min(error) >= 0, f"{name}_error")
    for record in metadata["runs"]:
        _check_run(record, equation.horizon)
    weights = [record["weight"] for record in metadata["runs"]]
    for value in (metadata["shift"], *weights):
        require(_is_a(value, float | list[float]), "weight or shift")
        require(np.shape(value) in ((), equation.shape), "weight or shift")
    require(np.allclose(sum(map(np.asarray, weights)), 1, 0, 1e-6), "weight")
    require(0 <= (metadata.get("lean") or 0) <= 1, "lean")
