"""The result of a study: means over repetitions, and fitted orders."""

import csv
import io
import math
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._io import write_atomically
from .._runtime.types import Array
from .figure import study_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTITIES = ("C_y_av", "C_y_0", "C_z_av", "seconds")


class Row(NamedTuple):
    """`results` is (repetitions, 6): the four quantities, y0 and the path-steps."""

    label: str
    steps: int
    results: Array


def _mean_and_error(name: str, values: Array) -> dict[str, float]:
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return {name: float(values.mean()), f"{name}_se": float(error)}


def _fitted_order(records: list[dict[str, Any]], name: str) -> dict[str, float]:
    """The least-squares slope of log mean against log steps, and its sampling error."""
    steps, means, errors = np.array(
        [(record["steps"], record[name], record[f"{name}_se"]) for record in records]
    ).T
    if len(set(steps)) < 2 or (means <= 0).any():
        return {name: math.nan, f"{name}_se": math.nan}
    weights = np.log(steps) - np.log(steps).mean()
    weights /= weights @ weights
    slope, error = weights @ np.log(means), np.linalg.norm(weights * errors / means)
    return {name: float(slope), f"{name}_se": float(error)}


class Study:
    """What `study` returns. It prints as a table."""

    def __init__(self, rows: list[Row], seed: int) -> None:
        self._rows = rows
        self.seed = seed

    def records(self) -> list[dict[str, Any]]:
        """One plain dict per scheme, as `pandas.DataFrame` takes them. `_se` is standard error."""
        records = []
        for label, steps, results in self._rows:
            record: dict[str, Any] = {"label": label, "steps": steps, "repeats": len(results)}
            for name, values in zip((*QUANTITIES, "y0"), results.T, strict=False):
                record |= _mean_and_error(name, values)
            records.append(record | {"path_steps": int(results[0, -1])})
        return records

    def _families(self) -> dict[str, list[dict[str, Any]]]:
        families: dict[str, list[dict[str, Any]]] = {}
        for record in self.records():
            families.setdefault(record["label"], []).append(record)
        return families

    def orders(self) -> dict[str, dict[str, float]]:
        """For each label, the p in quantity ~ steps^p. It is NaN with only one number of steps."""
        return {
            label: {k: v for name in QUANTITIES for k, v in _fitted_order(records, name).items()}
            for label, records in self._families().items()
        }

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        records, text = self.records(), io.StringIO()
        writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
        write_atomically(path, text.getvalue().encode())

    def plot(self, slopes: dict[str, Any] | None = None) -> "Figure":
        """The four log-log panels of the paper's figure 1.

        `slopes` maps a quantity to the reference slopes to draw: by default -1 and -2 for the
        errors, and the fitted orders for "seconds".
        """
        fitted = [order["seconds"] for order in self.orders().values()]
        default = {"C_y_av": (-1, -2), "C_y_0": (-1, -2), "C_z_av": (-1,), "seconds": fitted}
        return study_figure(self._families(), default | (slopes or {}))

    def __repr__(self) -> str:
        def cells(values: dict[str, Any], form: str, error_form: str) -> list[str]:
            return [
                f"{values[name]:{form}}"
                + f" ± {values[f'{name}_se']:{error_form}}" * math.isfinite(values[f"{name}_se"])
                for name in QUANTITIES
            ]

        table = [["label", "steps", "repeats", *QUANTITIES]]
        for (label, records), order in zip(
            self._families().items(), self.orders().values(), strict=True
        ):
            table += [
                [label, str(r["steps"]), str(r["repeats"]), *cells(r, ".2e", ".0e")]
                for r in records
            ]
            table.append([label, "order", "", *cells(order, ".2f", ".2f")])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join(map(str.rjust, line, widths)) for line in table)
