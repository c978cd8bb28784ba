"""The file format of a solution; docs/files.md describes it."""

import io
import json
from typing import Any

import numpy as np

from ._compiler import Compiler
from ._fingerprint import difference, fingerprint
from ._mesh import Mesh
from ._problem import Problem
from ._records import decode_scheme, decode_step, encode_scheme, encode_step, step_size
from ._run import Run
from ._scheme import Scheme
from ._surface import Surface
from ._types import Array

_FORMAT = "bsdekit solution"
_VERSION = 1


def _spot_values(run: Run, step: int, x: Array) -> Array:
    return run.estimates[step].evaluate(run.mesh.dynamics, x)


def to_bytes(surface: Surface, summary: dict[str, Any], identify: bool = True) -> bytes:
    """Without `identify`, the problem travels with the bytes and needs no fingerprint."""
    arrays: dict[str, Any] = {}
    runs = []
    for index, (weight, run) in enumerate(surface.terms):
        steps = [encode_step(*pair) for pair in zip(run.estimates, run.layouts, strict=True)]
        arrays[f"run{index}"] = np.concatenate([numbers for _, numbers in steps])
        runs.append(
            {
                "weight": weight,
                "seed": run.seed,
                "times": run.mesh.times,
                "scheme": run.scheme and encode_scheme(run.scheme, run.mesh.times),
                "steps": [description for description, _ in steps],
            }
        )
    finest = surface.finest
    step = finest.mesh.steps // 2
    x = finest.mesh.states(step, 4)
    metadata = {
        "format": _FORMAT,
        "version": _VERSION,
        "problem": fingerprint(surface.problem) if identify else None,
        "summary": summary,
        "compile": finest.mesh.compiler.mode is not False,
        "shift": surface.shift,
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


def _decode_run(mesh: Mesh, record: dict[str, Any], numbers: Array, given: Scheme | None) -> Run:
    scheme = (record["scheme"] and decode_scheme(record["scheme"])) or given
    if scheme is not None and scheme.steps != mesh.steps:
        raise ValueError(f"scheme has {scheme.steps} steps, but the solution has {mesh.steps}")
    ends = np.cumsum([step_size(mesh, description) for description in record["steps"]])
    if len(ends) != mesh.steps or ends[-1] != len(numbers):
        raise IndexError("the numbers do not match the steps")
    steps = [
        decode_step(mesh, step, description, part, scheme)
        for step, (description, part) in enumerate(
            zip(record["steps"], np.split(numbers, ends[:-1]), strict=True)
        )
    ]
    return Run(mesh, scheme, record["seed"], [e for e, _ in steps], [own for _, own in steps])


def from_bytes(
    data: bytes, name: str, problem: Problem, scheme: Scheme | None
) -> tuple[Surface, dict[str, Any]]:
    metadata, arrays = _read(data, name)
    try:
        if metadata["problem"] and (part := difference(problem, metadata["problem"])):
            raise ValueError(f"{name} was saved for another problem: its {part} differs")
        compiler = Compiler("auto" if metadata["compile"] else False)
        meshes: dict[int, Mesh] = {}
        terms = []
        for index, record in enumerate(metadata["runs"]):
            mesh = meshes.setdefault(len(record["times"]), Mesh(problem, record["times"], compiler))
            terms.append(
                (record["weight"], _decode_run(mesh, record, arrays[f"run{index}"], scheme))
            )
        surface, spot = Surface(problem, terms, metadata["shift"]), metadata["spot"]
        values = _spot_values(surface.finest, spot["step"], np.array(spot["x"]))
        if np.abs(values - spot["values"]).max() > 1e-5 * np.abs(spot["values"]).max():
            raise ValueError(
                f"{name} does not give the values that it was saved with; its features are built "
                "from the problem's callbacks, which must be written as they were"
            )
        return surface, metadata["summary"]
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"{name} is damaged ({error!r})") from error
