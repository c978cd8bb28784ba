"""The file format of a solution; docs/files.md describes it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from .._callbacks import Compiler, agree
from .._grid import Surface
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
from .archive import pack, unpack
from .grid_storage import decode_surface, encode_surface
from .validation import DamageError, check_metadata, check_step, require


def _version_of(run: Run) -> int:
    """The oldest that holds it."""
    learned = any(layout.kind == "learned" for step in run.layouts for layout in step)
    new = learned or run.grid.calendar.order == 2 or run.grid.equation.needs_version_two
    return 2 if new else 1


def _rests_on_other_runs(scheme: Scheme) -> bool:
    """Return whether another run steers the scheme's paths or feeds its coupled process."""
    schedule = internal(scheme)
    return schedule.steering is not None or schedule.feed is not None


def _scheme_record(run: Run) -> dict[str, Any] | None:
    """A scheme that is steered or fed rests on other runs, which the file does not hold."""
    if run.scheme is None or _rests_on_other_runs(run.scheme):
        return None
    return encode_scheme(run.scheme, run.grid.times)


def _spot_values(run: Run, step: int, x: Array) -> Array:
    return run.estimates[step].evaluate(run.grid.dynamics, x)


def to_bytes(
    result: Combination | Surface, summary: dict[str, Any], equation: Equation | None
) -> bytes:
    """Without the `equation`, the problem travels with the bytes and needs no fingerprint."""
    own, arrays = encode_surface(result) if isinstance(result, Surface) else _encode_runs(result)
    shared = {
        "problem": fingerprint(equation) if equation else None,
        "summary": summary,
        "compile": result.compiler.mode is not False,
        "distrusted": sorted(result.compiler.distrusted),
    }
    return pack(shared | own, arrays)


def _encode_runs(combination: Combination) -> tuple[dict[str, Any], dict[str, Array]]:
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
        if (extents := run.grid.steered_extents()) is not None:
            runs[-1]["extents"] = extents.tolist()
    finest = combination.finest
    step = finest.grid.steps // 2
    x = finest.grid.states(step, 4)
    metadata = {
        "version": _version_of(finest),
        "shift": np.asarray(combination.shift).tolist(),
        "lean": combination.lean,
        "runs": runs,
        "spot": {"step": step, "x": x.tolist(), "values": _spot_values(finest, step, x).tolist()},
    }
    return metadata, arrays


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Gives the name of a file to whatever goes wrong with its content."""
    try:
        yield
    except DamageError as error:
        raise ValueError(f"{name} is damaged ({error})") from error
    except (LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise ValueError(f"{name} is damaged ({error!r})") from error
    except ValueError as error:
        if str(error).startswith(name):
            raise
        raise ValueError(f"{name} cannot be loaded: {error}") from error


def _scheme_of(record: dict[str, Any], given: Scheme | None) -> Scheme | None:
    """Return the scheme of a stored run, which is `given` only where the file cannot hold it."""
    steps = len(record["steps"])
    if record["scheme"] is not None:
        scheme = decode_scheme(record["scheme"], decode_calendar(record.get("calendar"))) or given
    elif any(fit["kind"] == "functions" for step in record["steps"] for fit in step["fits"]):
        scheme = given
    else:
        # The run can be evaluated without its scheme, so one that cannot be its own is ignored.
        fits = given is not None and given.steps == steps and _rests_on_other_runs(given)
        return given if fits else None
    if scheme is not None and scheme.steps != steps:
        raise ValueError(f"scheme has {scheme.steps} steps, but the solution has {steps}")
    return scheme


def _extents_of(record: dict[str, Any], equation: Equation, sound: bool) -> Array | None:
    """Return where the paths of a steered run went. Its values depend on that, beside its fits."""
    if "extents" not in record:
        return None
    extents = np.array(record["extents"], float)
    require(extents.shape == (len(record["times"]), 3, equation.process.dimension), "extents")
    require(sound or np.isfinite(extents).all(), "extents")
    return extents


def _decode_run(
    grid: GridProblem, record: dict[str, Any], numbers: Array, given: Scheme | None, sound: bool
) -> Run:
    scheme = _scheme_of(record, given)
    ends = np.cumsum([step_size(grid, description) for description in record["steps"]])
    require(ends[-1] == len(numbers), "size")
    parts = list(zip(record["steps"], np.split(numbers.astype(float), ends[:-1]), strict=True))
    if not sound:
        for part in parts:
            check_step(grid.equation, *part)
    steps = [decode_step(grid, step, *part, scheme) for step, part in enumerate(parts)]
    return Run(grid, scheme, record["seed"], [e for e, _ in steps], [own for _, own in steps])


def from_file(
    file: BinaryIO, name: str, equation: Equation, schemes: Sequence[Scheme | None]
) -> tuple[Combination | Surface, dict[str, Any]]:
    """Return the runs and the summary of a saved solution. Call it within `reading`.

    `schemes` belong to the last runs, in order, so a single scheme is that of the finest run.
    """
    metadata, arrays, sound = unpack(file, name)
    if metadata["problem"] and (part := difference(equation, metadata["problem"])):
        raise ValueError(f"{name} was saved for another problem: its {part} differs")
    is_grid = metadata.get("method") == "grid"
    if not sound:
        require(not is_grid, "digest")  # Only files older than the grid may lack one.
        check_metadata(equation, metadata)
    compiler = Compiler("auto" if metadata["compile"] else False, metadata.get("distrusted", ()))
    if is_grid:
        return decode_surface(equation, compiler, metadata["grid"], arrays), metadata["summary"]
    grids: dict[Any, GridProblem] = {}
    terms = []
    given = dict(enumerate(schemes, len(metadata["runs"]) - len(schemes)))
    for index, record in enumerate(metadata["runs"]):
        own, times = decode_calendar(record.get("calendar")), record["times"]
        calendar = equation.calendar_like(own, record.get("order", 1))
        extents = _extents_of(record, equation, sound)
        # A steered run shares its grid with no other.
        if (key := (calendar, *times) if extents is None else index) not in grids:
            grids[key] = GridProblem(equation, times, compiler, calendar, extents=extents)
        run = _decode_run(grids[key], record, arrays[f"run{index}"], given.get(index), sound)
        terms.append((plain(record["weight"]), run))
    combination = Combination(terms, plain(metadata["shift"]), metadata.get("lean"))
    spot = metadata["spot"]
    x, saved = np.array(spot["x"], float), np.array(spot["values"], float)
    require(x.shape == (len(saved), equation.process.dimension), "spot")
    values = _spot_values(combination.finest, spot["step"], x)
    if values.shape != saved.shape or not agree(values, saved, 1e-5):
        raise ValueError(
            f"{name} does not give the values that it was saved with; its features are built "
            "from the problem's callbacks, which must be written as they were"
        )
    return combination, metadata["summary"]
