"""One scheme with one seed, on its way to the core."""

from collections.abc import Callable
from functools import partial

from .._bases import Layout
from .._model import GridProblem
from .._runtime.native import core
from .._runtime.types import Array
from .plan import Plan
from .run import Run
from .scheme import Scheme

SumElsewhere = Callable[[int, list[int]], list[core.Sums]]
Derived = tuple[Layout, Array | None]


class Job:
    """`estimates` holds the steps that are known already."""

    def __init__(self, grid: GridProblem, scheme: Scheme, seed: int, plan: Plan) -> None:
        self.grid = grid
        self.scheme = scheme
        self.seed = seed
        self.plan = plan
        self.estimates: dict[int, core.Estimate] = {}
        self.layouts = [[layout for _, layout in step.regressions] for step in plan.steps]

    def replicate(self, seed: int) -> "Job":
        return Job(self.grid, self.scheme, seed, self.plan)

    @property
    def _sampling(self) -> core.Sampling:
        return core.Sampling.__members__[self.scheme.sampling]

    def start_law(self) -> core.StartLaw:
        return self.grid.start_law(
            self.plan.usual_samples, self._sampling, self.seed, self.scheme.variance_reduction
        )

    def derived(self, step: int) -> list[Derived]:
        """What the step's sums depend on, besides the problem and the scheme."""
        grid = self.grid
        return [
            (
                layout,
                grid.remember(("derived", step, basis), partial(layout.derive, grid, step, basis)),
            )
            for basis, layout in self.plan.steps[step].regressions
        ]

    def adopt(self, step: int, derived: list[Derived]) -> None:
        """Takes what another process has derived, in place of its own."""
        regressions, samples, z_samples = self.plan.steps[step]
        bases = [
            layout.build(self.grid, step, own.basis, numbers)
            for own, (layout, numbers) in zip(regressions, derived, strict=True)
        ]
        self.plan.built[step] = core.StepPlan(bases[0], samples, bases[-1], z_samples)

    def _step_plan(self, step: int) -> core.StepPlan:
        if step not in self.plan.built:
            self.adopt(step, self.derived(step))
        return self.plan.built[step]

    def _native_scheme(self) -> core.Scheme:
        scheme = self.scheme
        return core.Scheme(
            self._step_plan,
            self.plan.schedule.segment,
            self._sampling,
            scheme.variance_reduction,
            None if scheme.bounds is None else core.Bounds(*scheme.bounds),
            self.seed,
        )

    def recursion(
        self,
        start: core.StartLaw,
        finished: Callable[[core.Estimate], None] | None = None,
        sum_elsewhere: SumElsewhere | None = None,
    ) -> core.Recursion:
        """One that asks Python for each step's functions as it gets there."""
        problem = self.grid.native(start)
        recursion = core.Recursion(problem, self._native_scheme(), finished, sum_elsewhere)
        for estimate in self.estimates.values():
            recursion.restore(estimate)
        return recursion

    def detached(self, guide: Run | None) -> core.Recursion | None:
        """One that any thread can run, or None if it needs Python.

        The driver is tried on the values of `guide`, as this run has none yet.
        """
        grid = self.grid
        if guide is None and grid.equation.driver is not None and grid.steps > 1:
            return None
        plans = [self._step_plan(step) for step in range(grid.steps)]
        problem = grid.tabulated(self.start_law(), guide.arguments_near if guide else None)
        if problem is None or not all(plan.thread_safe for plan in plans):
            return None
        scheme = self._native_scheme()
        scheme.tabulate(plans)
        return core.Recursion(problem, scheme, None, None)

    def finish(self, estimates: list[core.Estimate]) -> Run:
        return Run(self.grid, self.scheme, self.seed, estimates, self.layouts)
