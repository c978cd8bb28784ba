"""One run of the algorithm, spelled out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from types import FunctionType
from typing import Any, NamedTuple

from . import _checks
from ._bases import Basis, Layout
from ._callbacks import accepts
from ._compiler import Compiler
from ._limits import MAX_SAMPLES, MAX_STEPS, require_memory, thread_count
from ._mesh import Mesh
from ._native import core
from ._problem import Problem
from ._times import time_grid


class Step(NamedTuple):
    """What a scheme's functions get. `coarse` is true where segments end."""

    index: int  # type: ignore[assignment]
    time: float
    coarse: bool


class Cost(NamedTuple):
    """`path_steps` is exact. `memory` is an upper estimate in bytes, without Python's own."""

    path_steps: int
    memory: int


class Regression(NamedTuple):
    basis: Basis
    layout: Layout


class StepPlan(NamedTuple):
    """The regressions of a step: one, or one for q and one for z. `z_samples` is 0 if shared."""

    regressions: list[Regression]
    samples: int
    z_samples: int


class Plan(NamedTuple):
    """`built` holds the steps in the core's form, for the replicates of a scheme to share."""

    steps: list[StepPlan]
    cost: Cost
    built: dict[int, core.StepPlan]

    @property
    def usual_samples(self) -> int:
        counts = sorted(max(step.samples, step.z_samples) for step in self.steps)
        return counts[len(counts) // 2]


def segment_length(steps: int, alpha: float) -> int:
    """⌈N^α⌉, where a power that is whole but for rounding counts as whole."""
    return math.ceil(float(steps**alpha) * (1 - 1e-12))


def _checked_basis(name: str, value: Any) -> Any:
    _checks.instance(name, value, Basis, "a basis such as LocalPolynomials(2), or step -> basis")
    return value


def _require_one_argument(name: str, function: Any) -> None:
    if isinstance(function, type) or not accepts(function, 1):
        what = "a basis such as LocalPolynomials(2)" if "basis" in name else "a number"
        hint = "; basis functions of (t, x) go in a FunctionBasis" * ("basis" in name)
        raise TypeError(
            f"{name} must be {what} or a function of the step alone, "
            f"got {_checks.describe(function)}{hint}"
        )


def _checked_samples(name: str, value: Any) -> int:
    return _checks.integer(name, value, 1, MAX_SAMPLES)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scheme:
    """The steps, segments, bases and samples of one run.

    Segments are `segment` steps long, or ⌈steps^alpha⌉; by default one step. Each basis and sample
    count is a value, or a function of the step (`.index`, `.time`, `.coarse`). `z_samples` gives z
    its own paths. `bounds=(C_ξ, C_f)` is the paper's truncation; without it, each fit is clamped to
    the range of its responses. `sampling="random", variance_reduction=False` is the paper's
    estimator.
    """

    steps: int
    basis: Basis | Callable[[Step], Basis]
    samples: int | Callable[[Step], int]
    alpha: float | None = None
    segment: int | None = None
    z_basis: Basis | Callable[[Step], Basis] | None = None
    z_samples: int | Callable[[Step], int] | None = None
    sampling: str = "sobol"
    variance_reduction: bool = True
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "steps": _checks.integer("steps", self.steps, 1, MAX_STEPS),
            "variance_reduction": _checks.flag("variance_reduction", self.variance_reduction),
        }
        if self.alpha is not None and self.segment is not None:
            raise ValueError("give alpha (in [0, 1]) or segment (in steps), not both")
        if self.alpha is not None:
            clean["alpha"] = _checks.number("alpha", self.alpha, 0, 1)
        if self.segment is not None:
            clean["segment"] = _checks.integer("segment", self.segment, 1, MAX_STEPS)
        for name in ("basis", "samples", "z_basis", "z_samples"):
            value = getattr(self, name)
            if callable(value):
                _require_one_argument(name, value)
            elif not (value is None and name.startswith("z_")):
                clean[name] = (_checked_basis if "basis" in name else _checked_samples)(name, value)
        if not isinstance(self.sampling, str) or self.sampling not in ("sobol", "random"):
            raise ValueError(f"sampling must be 'sobol' or 'random', got {self.sampling!r}")
        if self.bounds is not None:
            bounds = _checks.real_array("bounds", self.bounds)
            if bounds.shape != (2,) or (bounds < 0).any():
                raise ValueError(f"bounds must be (C_xi, C_f), both at least 0, got {self.bounds}")
            clean["bounds"] = tuple(bounds.tolist())
        vars(self).update(clean)

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(self))
        shown = (
            f"{field.name}={'<by step>' if isinstance(value, FunctionType) else repr(value)}"
            for field, value in given
            if value != field.default
        )
        return f"Scheme({', '.join(shown)})"

    def cost(self, problem: Problem) -> Cost:
        """The path-steps and memory that `solve(problem, self)` will take, without running it."""
        _checks.instance("problem", problem, Problem, "a Problem")
        mesh = Mesh(problem, time_grid(problem, self.steps), Compiler("auto"))
        return self._plan(mesh, thread_count(None), must_fit=False).cost

    @property
    def _segment(self) -> int:
        return self.segment or segment_length(self.steps, self.alpha or 0)

    def _step(self, index: int, time: float) -> Step:
        coarse = index == self.steps - 1 or (index > 0 and index % self._segment == 0)
        return Step(index, time, coarse)

    def _at(self, name: str, step: Step) -> Any:
        value = getattr(self, name)
        if not callable(value):
            return value
        check = _checked_basis if "basis" in name else _checked_samples
        return check(f"{name} at step {step.index}", value(step))

    def _bases(self, step: Step) -> list[Basis]:
        basis, z_basis = self._at("basis", step), self._at("z_basis", step)
        if self.z_samples is None and z_basis in (None, basis):
            return [basis]
        return [basis, z_basis or basis]

    def _plan(self, mesh: Mesh, threads: int, must_fit: bool = True) -> Plan:
        """Every step's regressions. Raises as soon as they outgrow the memory, if `must_fit`."""
        responses = 1 + mesh.problem.forward.noise_dimension
        steps: list[StepPlan] = []
        path_steps = kept = peak = memory = checked = 0
        for index in reversed(range(self.steps)):
            step = self._step(index, mesh.times[index])
            regressions = [
                Regression(basis, basis._layout_on(mesh, index)) for basis in self._bases(step)
            ]
            samples, z_samples = self._at("samples", step), self._at("z_samples", step) or 0
            steps.append(StepPlan(regressions, samples, z_samples))
            path_steps += (samples + z_samples) * (
                core.segment_end(index, self._segment, self.steps) - index
            )
            counts = [responses] if len(regressions) == 1 else [1, responses - 1]
            sizes = [r.layout.doubles(n) for r, n in zip(regressions, counts, strict=True)]
            kept += sum(coefficients for _, coefficients in sizes)
            # Sums wait in a binary tree of at most 256 chunks, besides one set for each thread.
            chunks = min(256, -(-max(samples, z_samples) // 512))
            copies = min(chunks, threads + chunks.bit_length()) + 1
            peak = max(peak, 8 * copies * sum(sums for sums, _ in sizes) + mesh.pool_bytes(samples))
            memory = 8 * kept + peak
            if must_fit and (memory > 1.1 * checked or index == 0):
                require_memory("this scheme", memory, "use fewer cells or steps, or a lower degree")
                checked = memory
        return Plan(steps[::-1], Cost(path_steps, memory), {})
