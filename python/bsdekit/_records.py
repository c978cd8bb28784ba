"""Fits and schemes as plain data, for files and for other processes."""

import contextlib
import dataclasses
import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._bases import LAYOUTS, AdditiveBasis, Basis, FunctionBasis, Layout, LocalPolynomials
from ._mesh import Mesh
from ._native import core
from ._problem import Problem
from ._scheme import Scheme
from ._times import time_grid
from ._types import Array

_PLAIN_BASES: dict[str, Any] = {kind.__name__: kind for kind in (LocalPolynomials, AdditiveBasis)}


def encode_step(estimate: core.Estimate, layouts: Sequence[Layout]) -> tuple[Any, Array]:
    """A description, and the numbers: lower clamps, upper clamps, then each fit's coefficients."""
    fits = estimate.fits
    description = {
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
    return description, np.concatenate([estimate.low, estimate.high, *(fit[3] for fit in fits)])


def step_size(mesh: Mesh, description: Any) -> int:
    """How many numbers go with a description."""
    clamps = 2 * (1 + mesh.problem.forward.noise_dimension)
    return clamps + sum(int(fit["size"]) for fit in description["fits"])


def decode_step(
    mesh: Mesh, step: int, description: Any, numbers: Array, scheme: Scheme | None
) -> tuple[core.Estimate, list[Layout]]:
    columns = 1 + mesh.problem.forward.noise_dimension
    sizes = [columns, columns, *(fit["size"] for fit in description["fits"])]
    low, high, *coefficients, _ = np.split(numbers, np.cumsum(sizes))
    bases = [None] if scheme is None else scheme._bases(scheme._step(step, mesh.times[step]))
    layouts = [LAYOUTS[fit["kind"]](**fit["layout"]) for fit in description["fits"]]
    fits = [
        (layout.build(mesh, step, bases[-1 if k else 0]), *fit["columns"], values)
        for k, (layout, fit, values) in enumerate(
            zip(layouts, description["fits"], coefficients, strict=True)
        )
    ]
    starved, means = description["starved"], description.get("means", (math.nan, math.nan))
    return core.Estimate(mesh.dynamics, step, fits, low, high, starved, means), layouts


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
    return {"basis": name, "arguments": value._arguments() if name in _PLAIN_BASES else None}


def _decode_value(value: Any) -> Any:
    return _PLAIN_BASES[value["basis"]](**value["arguments"]) if isinstance(value, dict) else value


def encode_scheme(scheme: Scheme, times: list[float]) -> dict[str, Any]:
    """Functions of the step become tables. A FunctionBasis is only named."""
    record = {}
    for field in dataclasses.fields(scheme):
        if callable(value := getattr(scheme, field.name)):
            steps = map(scheme._step, range(scheme.steps), times)
            value = {"by_step": [_encode_value(scheme._at(field.name, step)) for step in steps]}
        record[field.name] = _encode_value(value)
    return record


def decode_scheme(record: dict[str, Any]) -> Scheme | None:
    """None if the scheme has a FunctionBasis."""
    arguments: dict[str, Any] = {}
    for name, value in record.items():
        by_step = isinstance(value, dict) and "by_step" in value
        items = value["by_step"] if by_step else [value]
        if any(isinstance(item, dict) and item["arguments"] is None for item in items):
            return None
        items = [_decode_value(item) for item in items]
        arguments[name] = ByStep(items) if by_step else items[0]
    return Scheme(**arguments)


def scheme_digest(problem: Problem, scheme: Scheme) -> str:
    """Tells schemes apart, those with a FunctionBasis by its values near x0."""
    times = time_grid(problem, scheme.steps)
    record = encode_scheme(scheme, times)
    step = scheme._step(scheme.steps // 2, times[scheme.steps // 2])
    x = problem.forward.x0 * np.array([[1.0], [1.07], [0.96]])
    x += np.array([[0.0], [0.13], [0.02]]) * (2 + np.sin(np.arange(x.shape[1])))
    for k, basis in enumerate(scheme._bases(step)):
        if isinstance(basis, FunctionBasis):
            with contextlib.suppress(Exception):
                record[f"values {k}"] = [
                    f"{v:.6g}" for v in basis._at(step.time)(step.time, x).flat
                ]
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]
