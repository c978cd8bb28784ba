"""Fits and schemes as plain data, for files and for other processes."""

import contextlib
import dataclasses
import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._bases import BASES, LAYOUTS, Basis, Layout, arguments_of, code_of
from .._model import Calendar, Equation, GridProblem
from .._runtime.facade import internal
from .._runtime.native import core
from .._runtime.types import Array
from .scheme import Scheme, scheme_on


def encode_step(
    estimate: core.Estimate, layouts: Sequence[Layout], with_means: bool = False
) -> tuple[Any, Array]:
    """A description, and the numbers: lower clamps, upper clamps, then each fit's coefficients."""
    fits = estimate.fits
    description: dict[str, Any] = {
        "starved": estimate.starved,
        "fits": [
            {
                "kind": layout.kind,
                "layout": vars(layout),
                "columns": [first, count],
                "size": len(values),
            }
            for layout, (_, first, count, values) in zip(layouts, fits, strict=True)
        ],
    }
    if with_means:
        description["means"] = estimate.means
    return description, np.concatenate([estimate.low, estimate.high, *(fit[3] for fit in fits)])


def step_size(grid: GridProblem, description: Any) -> int:
    """How many numbers go with a description."""
    clamps = 2 * grid.equation.columns.all.count
    return clamps + sum(int(fit["size"]) for fit in description["fits"])


def decode_step(
    grid: GridProblem, step: int, description: Any, numbers: Array, scheme: Scheme | None
) -> tuple[core.Estimate, list[Layout]]:
    columns = grid.equation.columns.all.count
    sizes = [columns, columns, *(fit["size"] for fit in description["fits"])]
    low, high, *coefficients, _ = np.split(numbers, np.cumsum(sizes))
    schedule = scheme and internal(scheme)
    bases = schedule.bases(schedule.step(step, grid.times[step])) if schedule else [None]
    layouts = [LAYOUTS[fit["kind"]](**fit["layout"]) for fit in description["fits"]]
    fits = [
        (layout.build(grid, step, bases[-1 if k else 0]), *fit["columns"], values)
        for k, (layout, fit, values) in enumerate(
            zip(layouts, description["fits"], coefficients, strict=True)
        )
    ]
    starved, means = description["starved"], description.get("means", (math.nan, math.nan))
    return core.Estimate(grid.dynamics, step, fits, low, high, starved, means), layouts


class ByStep:
    """A scheme's function of the step, as a table."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values

    def __call__(self, step: Any) -> Any:
        return self.values[step.index]

    def __repr__(self) -> str:
        return "<by step>"


def _encode_value(value: Any) -> Any:
    if not isinstance(value, Basis):
        return value
    name = type(value).__name__
    return {"basis": name, "arguments": arguments_of(value) if name in BASES else None}


def _decode_value(value: Any) -> Any:
    return BASES[value["basis"]](**value["arguments"]) if isinstance(value, dict) else value


def encode_scheme(scheme: Scheme, times: list[float]) -> dict[str, Any]:
    """Functions of the step become tables. A FunctionBasis is only named."""
    record, schedule = {}, internal(scheme)
    for field in dataclasses.fields(Scheme):
        if callable(value := getattr(scheme, field.name)):
            steps = map(schedule.step, range(scheme.steps), times)
            value = {
                "by_step": [_encode_value(schedule.choice(field.name, step)) for step in steps]
            }
        record[field.name] = _encode_value(value)
    if scheme.order == 1:  # Checkpoints know a scheme by the digest of this record.
        del record["order"]
    return record


def encode_calendar(scheme: Scheme | None) -> dict[str, Any] | None:
    own = None if scheme is None else internal(scheme).calendar
    return {"horizon": own.horizon, "dates": own.dates, "crowded": own.crowded} if own else None


def decode_calendar(record: dict[str, Any] | None) -> Calendar | None:
    return (
        Calendar(record["horizon"], tuple(record["dates"]), record["crowded"]) if record else None
    )


def decode_scheme(record: dict[str, Any], calendar: Calendar | None) -> Scheme | None:
    """None if the scheme has a FunctionBasis."""
    arguments: dict[str, Any] = {}
    for name, value in record.items():
        by_step = isinstance(value, dict) and "by_step" in value
        items = value["by_step"] if by_step else [value]
        if any(isinstance(item, dict) and item["arguments"] is None for item in items):
            return None
        items = [_decode_value(item) for item in items]
        arguments[name] = ByStep(items) if by_step else items[0]
    return scheme_on(calendar, **arguments)


def scheme_digest(equation: Equation, scheme: Scheme) -> str:
    """Tells schemes apart, those with a FunctionBasis by its values near x0."""
    schedule = internal(scheme)
    times = schedule.calendar_for(equation).times(scheme.steps)
    record = encode_scheme(scheme, times)
    if schedule.calendar is not None:
        record["times"] = times
    for name, other in {"steering": schedule.steering, "feed": schedule.feed}.items():
        if other is not None:
            record[name] = scheme_digest(equation, other[0]), other[1]
    step = schedule.step(scheme.steps // 2, times[scheme.steps // 2])
    x = equation.process.x0 * np.array([[1.0], [1.07], [0.96]])
    x += np.array([[0.0], [0.13], [0.02]]) * (2 + np.sin(np.arange(x.shape[1])))
    for k, basis in enumerate(schedule.bases(step)):
        if function := code_of(basis):
            with contextlib.suppress(Exception):
                record[f"values {k}"] = [f"{v:.6g}" for v in function(step.time, x).flat]
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]
