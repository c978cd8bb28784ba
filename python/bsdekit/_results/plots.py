"""Figures of a solution. matplotlib is imported only when one is drawn."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime.arrays import part
from .._runtime.types import Array
from .value_function import ValueFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 6


def _close_when_displayed(figure: "Figure", **_: Any) -> None:
    """Remove a figure from pyplot's open figures. IPython calls this as it displays the figure.

    A notebook displays the value of a cell's last line, and then every figure that is still open.
    This hook returns no representation, so IPython renders the figure in its usual way.
    """
    from matplotlib import pyplot

    pyplot.close(figure)


def new_figure(rows: int, columns: int) -> tuple["Figure", list[Any]]:
    """Return a pyplot figure that a notebook shows only once, and its axes row by row."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: install bsdekit's extra [plot]") from error
    figure, axes = pyplot.subplots(
        rows, columns, figsize=(4.6 * columns, 3.6 * rows), layout="constrained", squeeze=False
    )
    if pyplot.get_backend().endswith("inline"):
        vars(figure)["_repr_mimebundle_"] = partial(_close_when_displayed, figure)
    return figure, list(axes.flat)


def _nearest_step(function: ValueFunction, t: float) -> int:
    """The samples of a date that moves the state come after it, so the step before stands in."""
    times = function.simulation.times
    step = int(np.abs(np.array(times) - t).argmin())
    return step - (step > 0 and t <= times[step] and function.equation.moves_at(times[step]))


def _bulk(function: ValueFunction, t: float, axis: int, count: int) -> tuple[Array, Array]:
    """Coordinates along one axis where most paths are near time t, and the centre."""
    grid, step = function.simulation, _nearest_step(function, t)
    low, high = grid.tails(step, axis, 0.005)
    margin = 0.1 * (high - low) * (function.equation.walls is not None)  # so that they show
    return np.linspace(low - margin, high + margin, count), grid.extent(step).centre


def _curves(function: ValueFunction, times: list[float], axis: int) -> "Figure":
    components = function.equation.components[:_MOST_ROWS]
    figure, panels = new_figure(len(components), 2)
    rows = list(zip(components, panels[::2], panels[1::2], strict=True))
    process = function.process
    noise = min(axis, process.noise_dimension - 1)
    for t in times:
        line, centre = _bulk(function, t, axis, 201)
        if process.dimension > 2:
            # In many dimensions no path comes near the mean, so take the most ordinary sample.
            grid = function.simulation
            sample = grid.coordinates(_nearest_step(function, t), 64)
            y = function.values(t, process.states(sample), with_z=False).y.reshape(64, -1)[:, 0]
            centre = sample[np.argsort(y)[len(y) // 2]]
        u = np.tile(centre, (len(line), 1))
        u[:, axis] = line
        x = process.states(u)
        values = function.values(t, x)
        style = "-" if line[-1] > line[0] else "o"
        for c, left, right in rows:
            left.plot(x[:, axis], part(values.y, c), style, label=f"t = {t:.3g}")
            right.plot(x[:, axis], part(values.z[..., noise], c), style)
        for k in np.flatnonzero(np.diff(function.equation.inside(t, x))):
            for panel in panels:
                panel.axvline(x[k : k + 2, axis].mean(), color="grey", linestyle=":")
    label = "x" if process.dimension == 1 else f"x[{axis}], the others at a typical state"
    for c, left, right in rows:
        index = [*c, noise][: len(c) + (process.noise_dimension > 1)]
        left.set(xlabel=label, title=f"y{list(c) or ''}")
        right.set(xlabel=label, title=f"z{index or ''}")
    panels[0].legend()
    return figure


def _maps(function: ValueFunction, t: float) -> "Figure":
    process = function.process
    first, second = np.meshgrid(*(_bulk(function, t, axis, 81)[0] for axis in (0, 1)))
    x = process.states(np.column_stack([first.ravel(), second.ravel()]))
    values = function.values(t, x)
    fields = {"y": values.y} | {f"z[{k}]": column for k, column in enumerate(values.z.T[:2])}
    figure, panels = new_figure(1, len(fields))
    for axes, (name, field) in zip(panels, fields.items(), strict=True):
        image = axes.contourf(*(a.reshape(first.shape) for a in (*x.T, field)), levels=20)
        if not (inside := function.equation.inside(t, x)).all() and inside.any():
            axes.contour(*(a.reshape(first.shape) for a in (*x.T, 1.0 * inside)), [0.5], colors="k")
        figure.colorbar(image, ax=axes)
        axes.set(xlabel="x[0]", ylabel="x[1]", title=f"{name} at t = {t:.3g}")
    return figure


def solution_figure(
    function: ValueFunction, times: list[float] | None, axis: int | None
) -> "Figure":
    horizon = function.equation.horizon
    scalar = not function.equation.shape
    if scalar and function.process.dimension == 2 and axis is None and len(times or [0]) == 1:
        t = times[0] if times else horizon / 2
        if all(np.ptp(_bulk(function, t, k, 2)[0]) > 0 for k in (0, 1)):
            return _maps(function, t)
    return _curves(function, times or [horizon * share for share in (0, 0.25, 0.5, 0.9)], axis or 0)
