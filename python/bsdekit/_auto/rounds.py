"""One round of the automatic solver: a set of runs, and the errors that they show."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._run import Run
from .._types import Array
from .extrapolation import Limit
from .sampler import Setting

# A curve over a region rests on local fits, not on one average, and is held to a wider tolerance.
_REGION_SLACK = 3


class Tolerance(NamedTuple):
    rtol: float
    atol: float
    max_time: float

    def at(self, value: float) -> float:
        return max(self.atol, self.rtol * abs(value))


class Findings(NamedTuple):
    """What an examination adds to a round. The first four are biases, by remedy.

    `doubt` is a 95% bound on an error of span that the audit could not resolve, `missed` the
    variance that the fits leave unexplained, and `shift` a correction of the value.
    """

    samples: float = 0.0
    steps: float = 0.0
    span: float = 0.0
    precision: float = 0.0
    doubt: float = 0.0
    missed: float = 0.0
    shift: float = 0.0
    examined: bool = False


@dataclass
class Round:
    """`basis` is what a poorer basis changes, and `sample_bias` the finest level's bias from its
    finite samples. `ratio` is the presumed one.
    """

    setting: Setting
    levels: list[list[Run]]
    ratio: float
    limit: Limit
    basis: Array
    basis_noise: Array
    sample_bias: Array
    anchored: bool
    anchor_error: float
    findings: Findings = Findings()  # noqa: RUF009

    @property
    def value(self) -> float:
        return float(self.limit.value[0]) + self.findings.shift

    @property
    def terms(self) -> list[tuple[float, Run]]:
        """The runs, with weights under which their own y0 add up to the limit.

        An anchored limit tilts the weights of each level's replicates, as a control variate does.
        """
        weights = (0.0,) * (self.anchored and len(self.limit.weights) == 1) + self.limit.weights
        levels = self.levels[-len(weights) :]
        table = np.repeat(np.array(weights)[:, None] / len(levels[0]), len(levels[0]), axis=1)
        if self.anchored:
            y0 = np.array([[run.y0 for run in runs] for runs in levels])
            deviations = y0 - y0.mean(axis=1, keepdims=True)
            table += deviations * (self.limit.value[0] - np.sum(table * y0)) / np.sum(deviations**2)
        return list(zip(table.ravel().tolist(), itertools.chain(*levels), strict=True))

    @property
    def thinning(self) -> Array:
        """The limit's bias from finite samples. A level's grows at most like its steps."""
        factor = math.fsum(w / 2**k for k, w in enumerate(self.limit.weights[::-1]))
        return factor * self.sample_bias

    @property
    def errors(self) -> Array:
        """At each point. Biases may share a sign, so they add up. Noise is independent of them."""
        bias = np.hypot(self.limit.time, self.limit.time_noise) + self.basis + self.thinning
        found = self.findings
        bias += found.samples + found.steps + found.span + found.precision
        noise = np.hypot(self.limit.noise, math.hypot(self.anchor_error, found.doubt))
        return np.asarray(np.hypot(noise, bias))

    def excess(self, tolerance: Tolerance) -> tuple[float, slice]:
        """The error over the tolerance, and the points where that is worst."""
        errors, values = self.errors, self.limit.value
        parts = [(float(errors[0]), tolerance.at(self.value), slice(0, 1))]
        if len(errors) > 1:
            size, error = (math.hypot(*a[1:]) / math.sqrt(len(a) - 1) for a in (values, errors))
            parts.append((error, _REGION_SLACK * tolerance.at(size), slice(1, None)))
        ratios = [(error / max(allowed, 1e-300), points) for error, allowed, points in parts]
        return max(ratios, key=lambda pair: pair[0])

    def causes(self, points: slice) -> dict[str, float]:
        """The error by its remedy. A difference that is within its own noise needs samples."""

        def size(values: Array) -> float:
            return math.hypot(*values[points]) / math.sqrt(len(values[points]))

        causes = {
            "samples": size(np.hypot(self.limit.noise, self.thinning)),
            "steps": 0.0,
            "basis": 0.0,
            "anchor": self.anchor_error,
            "span": math.hypot(self.findings.span, self.findings.doubt),
            "precision": self.findings.precision,
        }
        for name, value, noise in (
            ("steps", self.limit.time, self.limit.time_noise),
            ("basis", self.basis, self.basis_noise),
        ):
            if size(value) > 1.8 * size(noise):
                causes[name] = size(value)
            else:
                causes["samples"] = math.hypot(causes["samples"], size(value))
        causes["samples"] += self.findings.samples
        causes["steps"] += self.findings.steps
        return causes
