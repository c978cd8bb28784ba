"""Runs schemes on the core."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Protocol

from .._callbacks import Compiler
from .._model import Equation, GridProblem
from .._runtime.facade import internal
from .._runtime.native import core
from .._runtime.progress import Progress
from .plan import Plan, make_plan
from .run import Run
from .scheme import Scheme

SumElsewhere = Callable[[int, list[int]], list[core.Sums]]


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

    def _step_plan(self, step: int) -> core.StepPlan:
        if step in self.plan.built:
            return self.plan.built[step]
        regressions, samples, z_samples = self.plan.steps[step]
        bases = [
            self.grid.remember(
                ("basis", step, basis), partial(layout.build, self.grid, step, basis)
            )
            for basis, layout in regressions
        ]
        self.plan.built[step] = core.StepPlan(bases[0], samples, bases[-1], z_samples)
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
    """What the runs of one solve share: callbacks, grids, threads and the progress bar."""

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
        self._grids: dict[int, GridProblem] = {}
        self._planned: tuple[Scheme, Plan] | None = None

    def grid(self, steps: int) -> GridProblem:
        if steps not in self._grids:
            self._grids[steps] = GridProblem.with_steps(self.equation, steps, self.compiler)
        return self._grids[steps]

    def job(self, scheme: Scheme, seed: int) -> Job:
        grid = self.grid(scheme.steps)
        if self._planned is None or self._planned[0] is not scheme:
            self._planned = scheme, make_plan(internal(scheme), grid, self.threads)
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
        return Run(job.grid, job.scheme, job.seed, estimates, job.layouts)
