"""Figures. matplotlib is imported only when one is drawn."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ._surface import Surface
from ._types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "C_y_av": "Y: mean-squared error, averaged over time",
    "C_z_av": "Z: mean-squared error, averaged over time",
    "C_y_0": "Y: mean-squared error at t = 0",
    "seconds": "Run time in seconds",
}


def _panels(rows: int, columns: int) -> tuple["Figure", list[Any]]:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("plots need matplotlib: install bsdekit's extra [plot]") from error
    figure, axes = pyplot.subplots(
        rows, columns, figsize=(4.6 * columns, 3.6 * rows), layout="constrained", squeeze=False
    )
    return figure, list(axes.flat)


def study_figure(families: dict[str, list[dict[str, Any]]], slopes: dict[str, Any]) -> "Figure":
    figure, panels = _panels(2, 2)
    everything = [record for records in families.values() for record in records]
    steps = sorted({record["steps"] for record in everything})
    ends = np.array([steps[0], steps[-1]], dtype=float)
    for axes, (name, title) in zip(panels, _TITLES.items(), strict=True):
        for label, records in families.items():
            x, y, error = np.array([(r["steps"], r[name], r[f"{name}_se"]) for r in records]).T
            axes.errorbar(x, y, np.nan_to_num(error), fmt="o", capsize=2, label=label)
        anchor = np.mean([record[name] for record in everything if record["steps"] == steps[0]])
        drawn = dict.fromkeys(round(s, 2) for s in np.ravel(slopes[name]) if math.isfinite(s))
        for k, slope in enumerate(drawn):
            line = anchor * (ends / ends[0]) ** slope
            style = ("--", ":", "-.")[k % 3]
            axes.plot(ends, line, style, color="grey", label=f"$N^{{{slope:g}}}$")
        axes.set(xscale="log", yscale="log", xlabel="steps N", title=title)
        axes.set_xticks(steps, [str(count) for count in steps])
        axes.set_xticks([], minor=True)
        axes.legend()
    return figure


def _nearest_step(surface: Surface, t: float) -> int:
    return int(np.abs(np.array(surface.finest.mesh.times) - t).argmin())


def _bulk(surface: Surface, t: float, axis: int, count: int) -> tuple[Array, Array]:
    """Coordinates along one axis where most paths are near time t, and the centre."""
    mesh, step = surface.finest.mesh, _nearest_step(surface, t)
    return np.linspace(*mesh.tails(step, axis, 0.005), count), mesh.extent(step).centre


def _curves(surface: Surface, times: list[float], axis: int) -> "Figure":
    figure, (left, right) = _panels(1, 2)
    forward = surface.problem.forward
    noise = min(axis, forward.noise_dimension - 1)
    for t in times:
        line, centre = _bulk(surface, t, axis, 201)
        if forward.dimension > 2:
            # In many dimensions no path comes near the mean, so take the most ordinary sample.
            mesh = surface.finest.mesh
            sample = mesh.coordinates(_nearest_step(surface, t), 64)
            y = surface.values(t, forward._states(sample), with_z=False).y
            centre = sample[np.argsort(y)[len(y) // 2]]
        u = np.tile(centre, (len(line), 1))
        u[:, axis] = line
        x = forward._states(u)
        values = surface.values(t, x)
        style = "-" if line[-1] > line[0] else "o"
        left.plot(x[:, axis], values.y, style, label=f"t = {t:.3g}")
        right.plot(x[:, axis], values.z[:, noise], style)
    label = "x" if forward.dimension == 1 else f"x[{axis}], the others at a typical state"
    left.set(xlabel=label, title="y")
    right.set(xlabel=label, title="z" if forward.noise_dimension == 1 else f"z[{noise}]")
    left.legend()
    return figure


def _maps(surface: Surface, t: float) -> "Figure":
    forward = surface.problem.forward
    first, second = np.meshgrid(*(_bulk(surface, t, axis, 81)[0] for axis in (0, 1)))
    x = forward._states(np.column_stack([first.ravel(), second.ravel()]))
    values = surface.values(t, x)
    fields = {"y": values.y} | {f"z[{k}]": column for k, column in enumerate(values.z.T[:2])}
    figure, panels = _panels(1, len(fields))
    for axes, (name, field) in zip(panels, fields.items(), strict=True):
        image = axes.contourf(*(a.reshape(first.shape) for a in (*x.T, field)), levels=20)
        figure.colorbar(image, ax=axes)
        axes.set(xlabel="x[0]", ylabel="x[1]", title=f"{name} at t = {t:.3g}")
    return figure


def solution_figure(surface: Surface, times: list[float] | None, axis: int | None) -> "Figure":
    horizon = surface.problem.horizon
    if surface.problem.forward.dimension == 2 and axis is None and len(times or [0]) == 1:
        t = times[0] if times else horizon / 2
        if all(np.ptp(_bulk(surface, t, k, 2)[0]) > 0 for k in (0, 1)):
            return _maps(surface, t)
    return _curves(surface, times or [horizon * share for share in (0, 0.25, 0.5, 0.9)], axis or 0)
