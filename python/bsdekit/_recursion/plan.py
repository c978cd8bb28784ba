"""What a scheme does at each step, and what that costs."""

import math
from typing import Any, NamedTuple

from .._bases import Basis, Layout, LearnedBasis, layout_of
from .._callbacks import Compiler
from .._model import Calendar, Equation, GridProblem
from .._runtime import checks
from .._runtime.limits import MAX_SAMPLES, require_memory
from .._runtime.native import core

# The arguments of a scheme that may be functions of the step.
CHOICES = ("basis", "samples", "z_basis", "z_samples")


class Step(NamedTuple):
    """What a scheme's functions get. `coarse` is true where segments end."""

    index: int  # type: ignore[assignment]
    time: float
    coarse: bool


class Cost(NamedTuple):
    """`path_steps` is exact. `memory` is an upper estimate in bytes, without Python's own."""

    path_steps: int
    memory: int


def segment_length(steps: int, alpha: float) -> int:
    """⌈N^α⌉, where a power that is whole but for rounding counts as whole."""
    return math.ceil(float(steps**alpha) * (1 - 1e-12))


def checked_choice(name: str, value: Any) -> Any:
    if "basis" not in name:
        return checks.integer(name, value, 1, MAX_SAMPLES)
    checks.instance(name, value, Basis, "a basis such as LocalPolynomials(2), or step -> basis")
    return value


class Schedule(NamedTuple):
    """A scheme, step by step. `steering` is the scheme and seed of a run that drives its paths,
    and `feed` those of one that gives a coupled process its y and z there.
    """

    steps: int
    segment: int
    choices: dict[str, Any]
    order: int
    calendar: Calendar | None = None
    steering: tuple[Any, int] | None = None
    feed: tuple[Any, int] | None = None

    def calendar_for(self, equation: Equation) -> Calendar:
        return equation.calendar_like(self.calendar, self.order)

    def grid(self, equation: Equation, compiler: Compiler) -> GridProblem:
        return GridProblem.with_steps(equation, self.steps, compiler, self.calendar_for(equation))

    def step(self, index: int, time: float) -> Step:
        coarse = index == self.steps - 1 or (index > 0 and index % self.segment == 0)
        return Step(index, time, coarse)

    def segment_end(self, index: int) -> int:
        return core.segment_end(index, self.segment, self.steps)

    def choice(self, name: str, step: Step) -> Any:
        value = self.choices[name]
        if not callable(value):
            return value
        return checked_choice(f"{name} at step {step.index}", value(step))

    def bases(self, step: Step) -> list[Basis]:
        """One, or one for q and one for z."""
        basis, z_basis = self.choice("basis", step), self.choice("z_basis", step)
        if self.choices["z_samples"] is None and z_basis in (None, basis):
            return [basis]
        if isinstance(basis, LearnedBasis) or isinstance(z_basis, LearnedBasis):
            raise ValueError("a LearnedBasis gives q and z together: drop z_basis and z_samples")
        return [basis, z_basis or basis]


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

    schedule: Schedule
    steps: list[StepPlan]
    cost: Cost
    built: dict[int, core.StepPlan]

    @property
    def keeps_samples(self) -> bool:
        """If so, its steps cannot be shared between workers."""
        return all(step.regressions[0].layout.sample_bytes for step in self.steps)

    @property
    def usual_samples(self) -> int:
        counts = sorted(max(step.samples, step.z_samples) for step in self.steps)
        return counts[len(counts) // 2]


def make_plan(schedule: Schedule, grid: GridProblem, threads: int, must_fit: bool = True) -> Plan:
    """Every step's regressions. Raises as soon as they outgrow the memory, if `must_fit`."""
    columns = grid.equation.columns
    together, apart = [columns.all.count], [columns.q.count, columns.z.count]
    steps: list[StepPlan] = []
    path_steps = kept = peak = memory = checked = 0
    for index in reversed(range(schedule.steps)):
        step = schedule.step(index, grid.times[index])
        regressions = [Regression(b, layout_of(b, grid, index)) for b in schedule.bases(step)]
        samples = schedule.choice("samples", step)
        z_samples = schedule.choice("z_samples", step) or 0
        steps.append(StepPlan(regressions, samples, z_samples))
        path_steps += (samples + z_samples) * (schedule.segment_end(index) - index)
        counts = together if len(regressions) == 1 else apart
        sizes = [
            r.layout.doubles(n, columns.q.count) for r, n in zip(regressions, counts, strict=True)
        ]
        kept += sum(coefficients for _, coefficients in sizes)
        # Sums wait in a binary tree of at most 256 chunks, besides one set for each thread.
        chunks = min(256, -(-max(samples, z_samples) // 512))
        copies = min(chunks, threads + chunks.bit_length()) + 1
        stored = samples * columns.q.count * regressions[0].layout.sample_bytes + grid.pool_bytes(
            samples
        )
        peak = max(peak, 8 * copies * sum(sums for sums, _ in sizes) + stored)
        memory = 8 * kept + peak
        if must_fit and (memory > 1.1 * checked or index == 0):
            require_memory("this scheme", memory, "use fewer cells or steps, or a lower degree")
            checked = memory
    return Plan(schedule, steps[::-1], Cost(path_steps, memory), {})
