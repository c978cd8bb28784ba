"""The part of a file that holds a solution on a grid; docs/files.md describes it."""

from typing import Any

import numpy as np

from .._callbacks import Compiler
from .._grid import Discretisation, Nodes, Surface
from .._model import Equation
from .._runtime.types import Array
from .validation import require

_VERSION = 3
_TABLES = ("values", "reliable")  # the fields of an axis that are kept as arrays


def encode_surface(surface: Surface) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the metadata and the arrays of a solution on a grid."""
    grid = surface.grid
    record = {
        "axes": [
            {name: value for name, value in axis._asdict().items() if name not in _TABLES}
            for axis in grid.axes
        ],
        "velocity": grid.velocity.tolist(),
        "jump_level": grid.jump_level,
        "stiffness": grid.stiffness,
    }
    arrays = {f"axis{k}": axis.values for k, axis in enumerate(grid.axes)}
    arrays |= {f"reliable{k}": axis.reliable.ravel() for k, axis in enumerate(grid.axes)}
    arrays |= {"dates": grid.dates, "counts": grid.counts}
    arrays |= {"times": surface.times, "values": surface.values.ravel()}
    return {"version": _VERSION, "method": "grid", "grid": record}, arrays


def decode_surface(
    equation: Equation, compiler: Compiler, record: dict[str, Any], stored: dict[str, Array]
) -> Surface:
    arrays = {name: np.asarray(array, float) for name, array in stored.items()}
    axes = tuple(
        Nodes(arrays[f"axis{k}"], reliable=arrays[f"reliable{k}"].reshape(-1, 3), **fields)
        for k, fields in enumerate(record["axes"])
    )
    dates, counts, times = arrays["dates"], arrays["counts"], arrays["times"]
    require(all(np.isfinite(array).all() and array.size for array in arrays.values()), "numbers")
    require(len(axes) == equation.process.dimension, "axes")
    require(len(counts) == len(dates) - 1 and counts.min() >= 1, "counts")
    require(times[0] == dates[-1] and times[-1] == dates[0] == 0, "times")
    grid = Discretisation(
        axes, np.array(record["velocity"]), dates, counts, record["jump_level"], record["stiffness"]
    )
    values = arrays["values"].reshape(len(times), equation.terminal.width, grid.size)
    return Surface(equation, compiler, grid, times, values)
