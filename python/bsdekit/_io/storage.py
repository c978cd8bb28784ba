"""The file format of a solution; docs/files.md describes it."""

import io
import json
from typing import Any

import numpy as np

from .._callbacks import Compiler
from .._model import Equation, GridProblem, difference, fingerprint
from .._recursion import Combination, Run, Scheme
from .._recursion.records import (
    decode_calendar,
    decode_scheme,
    decode_step,
    encode_calendar,
    encode_scheme,
    encode_step,
    step_size,
)
from .._runtime.arrays import plain
from .._runtime.facade import internal
from .._runtime.types import Array

_FORMAT = "bsdekit solution"
_VERSION = 2


def _version_of(run: Run) -> int:
    """The oldest that holds it."""
    learned = any(layout.kind == "learned" for step in run.layouts for layout in step)
    new = learned or run.grid.calendar.order == 2 or run.grid.equation.needs_version_two
    return _VERSION if new else 1


def _scheme_record(run: Run) -> dict[str, Any] | None:
    """A scheme that is steered or fed rests on other runs, which the file does not hold."""
    if run.scheme is None or internal(run.scheme).steering or internal(run.scheme).feed:
        return None
    return encode_scheme(run.scheme, run.grid.times)


def _spot_values(run: Run, step: int, x: Array) -> Array:
    return run.estimates[step].evaluate(run.grid.dynamics, x)


def to_bytes(combination: Combination, summary: dict[str, Any], equation: Equation | None) -> bytes:
    """Without the `equation`, the problem travels with the bytes and needs no fingerprint."""
    arrays: dict[str, Any] = {}
    runs = []
    for index, (weight, run) in enumerate(combination.runs):
        steps = [encode_step(*pair) for pair in zip(run.estimates, run.layouts, strict=True)]
        arrays[f"run{index}"] = np.concatenate([numbers for _, numbers in steps])
        runs.append(
            {
                "weight": np.asarray(weight).tolist(),
                "seed": run.seed,
                "times": run.grid.times,
                "order": run.grid.calendar.order,
                "scheme": _scheme_record(run),
                "calendar": encode_calendar(run.scheme),
                "steps": [description for description, _ in steps],
            }
        )
    finest = combination.finest
    step = finest.grid.steps // 2
    x = finest.grid.states(step, 4)
    metadata = {
        "format": _FORMAT,
        "version": _version_of(finest),
        "problem": fingerprint(equation) if equation else None,
        "summary": summary,
        "compile": finest.grid.compiler.mode is not False,
        "distrusted": sorted(finest.grid.compiler.distrusted),
        "shift": np.asarray(combination.shift).tolist(),
        "lean": combination.lean,
        "runs": runs,
        "spot": {"step": step, "x": x.tolist(), "values": _spot_values(finest, step, x).tolist()},
    }
    arrays["metadata"] = np.frombuffer(json.dumps(metadata).encode(), np.uint8)
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _read(data: bytes, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    foreign = ValueError(f"{name} is not a solution saved by bsdekit")
    if not data.startswith(b"PK"[: len(data)]):
        raise foreign
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = dict(archive) if "metadata" in archive else {}
    except Exception as error:
        raise ValueError(f"{name} is truncated or damaged ({error})") from error
    try:
        metadata = json.loads(arrays["metadata"].tobytes())
        known, version = metadata["format"] == _FORMAT, int(metadata["version"])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise foreign from None
    if not known:
        raise foreign
    if version > _VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than this bsdekit's "
            f"{_VERSION}; upgrade bsdekit"
        )
    return metadata, arrays


def _decode_run(
    grid: GridProblem, record: dict[str, Any], numbers: Array, given: Scheme | None
) -> Run:
    own = decode_calendar(record.get("calendar"))
    scheme = (record["scheme"] and decode_scheme(record["scheme"], own)) or given
    if scheme is not None and scheme.steps != grid.steps:
        raise ValueError(f"scheme has {scheme.steps} steps, but the solution has {grid.steps}")
    ends = np.cumsum([step_size(grid, description) for description in record["steps"]])
    if len(ends) != grid.steps or ends[-1] != len(numbers):
        raise IndexError("the numbers do not match the steps")
    steps = [
        decode_step(grid, step, description, part, scheme)
        for step, (description, part) in enumerate(
            zip(record["steps"], np.split(numbers, ends[:-1]), strict=True)
        )
    ]
    return Run(grid, scheme, record["seed"], [e for e, _ in steps], [own for _, own in steps])


def from_bytes(
    data: bytes, name: str, equation: Equation, scheme: Scheme | None
) -> tuple[Combination, dict[str, Any]]:
    metadata, arrays = _read(data, name)
    try:
        if metadata["problem"] and (part := difference(equation, metadata["problem"])):
            raise ValueError(f"{name} was saved for another problem: its {part} differs")
        compiler = Compiler(
            "auto" if metadata["compile"] else False, metadata.get("distrusted", ())
        )
        grids: dict[int, GridProblem] = {}
        terms = []
        for index, record in enumerate(metadata["runs"]):
            own, times = decode_calendar(record.get("calendar")), record["times"]
            calendar = equation.calendar_like(own, record.get("order", 1))
            grid = grids.setdefault(len(times), GridProblem(equation, times, compiler, calendar))
            terms.append(
                (plain(record["weight"]), _decode_run(grid, record, arrays[f"run{index}"], scheme))
            )
        combination, spot = (
            Combination(terms, plain(metadata["shift"]), metadata.get("lean")),
            metadata["spot"],
        )
        values = _spot_values(combination.finest, spot["step"], np.array(spot["x"]))
        if np.abs(values - spot["values"]).max() > 1e-5 * np.abs(spot["values"]).max():
            raise ValueError(
                f"{name} does not give the values that it was saved with; its features are built "
                "from the problem's callbacks, which must be written as they were"
            )
        return combination, metadata["summary"]
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{name} is damaged ({error!r})") from error
