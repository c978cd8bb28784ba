"""Runs schemes on the core."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Protocol

from .._bases import Layout
from .._callbacks import Compiler
from .._model import Calendar, Equation, GridProblem
from .._runtime.facade import internal
from .._runtime.native import core
from .._runtime.progress import Progress
from .._runtime.types import Array
from .plan import Plan, make_plan
from .run import Run
from .scheme import Scheme, scheme_on

SumElsewhere = Callable[[int, list[int]], list[core.Sums]]
Derived = tuple[Layout, Array | None]


class Job:
    """One scheme with one seed, ready to be handed to the core."""

    def __init__(
        self, grid: GridProblem, scheme: Scheme, seed: int, plan: Plan, threads: int
    ) -> None:
        self.grid = grid
        self.scheme = scheme
        self.seed = seed
        self.plan = plan
        self.threads = threads
        self.estimates: dict[int, core.Estimate] = {}
        self.layouts = [[layout for _, layout in step.regressions] for step in plan.steps]

    @property
    def _sampling(self) -> core.Sampling:
        return core.Sampling.__members__[self.scheme.sampling]

    @cached_property
    def _start_law(self) -> core.StartLaw:
        return self.grid.start_law(self.plan.usual_samples, self._sampling, self.seed, self.threads)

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

    def recursion(
        self,
        poll: Callable[[int], None] | None = None,
        finished: Callable[[core.Estimate], None] | None = None,
        sum_elsewhere: SumElsewhere | None = None,
    ) -> core.Recursion:
        scheme = self.scheme
        recursion = core.Recursion(
            self.grid.native(self._start_law),
            core.Scheme(
                self._step_plan,
                self.plan.schedule.segment,
                self._sampling,
                scheme.variance_reduction,
                None if scheme.bounds is None else core.Bounds(*scheme.bounds),
                self.seed,
            ),
            self.threads,
            poll,
            finished,
            sum_elsewhere,
        )
        for estimate in self.estimates.values():
            recursion.restore(estimate)
        return recursion


class Store(Protocol):
    def resume(self, job: Job) -> None:
        """Gives the job the estimates that an earlier process finished."""

    def record(self, job: Job, estimate: core.Estimate) -> None: ...


class Engine:
    """What the runs of one solve share: callbacks, grids, threads and the progress bar.

    `finest` is the finished run with the most steps.
    """

    def __init__(
        self,
        equation: Equation,
        compiler: Compiler,
        threads: int,
        progress: Progress,
        store: Store | None = None,
        distribute: Callable[[Job, Progress], SumElsewhere] | None = None,
    ) -> None:
        self.equation = equation
        self.compiler = compiler
        self.threads = threads
        self.progress = progress
        self._store = store
        self._distribute = distribute
        self.calendar = equation.calendar
        self.finest: Run | None = None
        self._grids: dict[tuple[int, Calendar], GridProblem] = {}
        self._planned: tuple[Scheme, Plan] | None = None

    def for_equation(self, equation: Equation) -> "Engine":
        """One that shares all else, but runs on this process."""
        return Engine(equation, self.compiler, self.threads, self.progress, self._store)

    def distrusting(self, name: str) -> "Engine":
        """One that never compiles this function, and takes nothing from earlier runs."""
        compiler = Compiler(self.compiler.mode, self.compiler.distrusted | {name})
        compiler.poll = self.compiler.poll
        return Engine(self.equation, compiler, self.threads, self.progress, None, self._distribute)

    def scheme(self, **arguments: Any) -> Scheme:
        """On `self.calendar`."""
        own = self.calendar != self.equation.calendar
        return scheme_on(self.calendar if own else None, **arguments)

    def grid(self, steps: int, calendar: Calendar | None = None) -> GridProblem:
        key = steps, calendar or self.calendar
        if key not in self._grids:
            self._grids[key] = GridProblem(self.equation, key[1].times(steps), self.compiler)
        return self._grids[key]

    def job(self, scheme: Scheme, seed: int) -> Job:
        schedule = internal(scheme)
        grid = self.grid(scheme.steps, schedule.calendar_for(self.equation))
        if self._planned is None or self._planned[0] is not scheme:
            self._planned = scheme, make_plan(schedule, grid, self.threads)
        return Job(grid, scheme, seed, self._planned[1], self.threads)

    def run(self, job: Job) -> Run:
        def finished(estimate: core.Estimate) -> None:
            job.estimates[estimate.step] = estimate
            if self._store is not None:
                self._store.record(job, estimate)

        self.progress.poll()
        if self._store is not None:
            self._store.resume(job)
        elsewhere = None if self._distribute is None else self._distribute(job, self.progress)
        watched = self._store is not None or elsewhere is not None
        recursion = job.recursion(self.progress.poll, finished if watched else None, elsewhere)
        try:
            estimates = recursion.run()
        finally:
            self.progress.done += recursion.path_steps
        run = Run(job.grid, job.scheme, job.seed, estimates, job.layouts)
        if self.finest is None or run.grid.steps > self.finest.grid.steps:
            self.finest = run
        return run
