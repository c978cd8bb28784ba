"""The four panels of the paper's figure 1."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "C_y_av": "Y: mean-squared error, averaged over time",
    "C_z_av": "Z: mean-squared error, averaged over time",
    "C_y_0": "Y: mean-squared error at t = 0",
    "seconds": "Run time in seconds",
}


def study_figure(families: dict[str, list[dict[str, Any]]], slopes: dict[str, Any]) -> "Figure":
    figure, panels = new_figure(2, 2)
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
