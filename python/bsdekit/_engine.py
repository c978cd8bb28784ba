"""Runs schemes on the core."""

from collections.abc import Callable
from typing import Protocol

from ._compiler import Compiler
from ._mesh import Mesh
from ._native import core
from ._problem import Problem
from ._progress import Progress
from ._run import Run
from ._scheme import Plan, Scheme
from ._times import time_grid

SumElsewhere = Callable[[int, int, int], core.Sums]


class Job:
    """One scheme with one seed, ready to be handed to the core."""

    def __init__(self, mesh: Mesh, scheme: Scheme, seed: int, plan: Plan, threads: int) -> None:
        self.mesh = mesh
        self.scheme = scheme
        self.seed = seed
        self.plan = plan
        self.threads = threads
        self.estimates: dict[int, core.Estimate] = {}

    def bases(self, step: int) -> list[core.Basis]:
        mesh = self.mesh
        return [
            mesh.remember(("basis", step, basis), lambda: layout.build(mesh, step, basis))  # noqa: B023
            for basis, layout in self.plan.steps[step].regressions
        ]

    def _step_plan(self, step: int) -> core.StepPlan:
        bases, (_, samples, z_samples) = self.bases(step), self.plan.steps[step]
        return core.StepPlan(bases[0], samples, bases[-1], z_samples)

    def recursion(
        self,
        poll: Callable[[int], None] | None = None,
        finished: Callable[[core.Estimate], None] | None = None,
        sum_elsewhere: SumElsewhere | None = None,
    ) -> core.Recursion:
        mesh, scheme, problem = self.mesh, self.scheme, self.mesh.problem
        sampling = core.Sampling.__members__[scheme.sampling]
        recursion = core.Recursion(
            core.Problem(
                mesh.dynamics,
                mesh.start_law(self.plan.usual_samples, sampling, self.seed, self.threads),
                mesh.callback(problem._terminal, mesh.steps),
                None if problem.driver is None else mesh.driver,
                None if problem.exercise is None else mesh.payoff,
            ),
            core.Scheme(
                self._step_plan,
                scheme._segment,
                sampling,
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


class Journal(Protocol):
    def resume(self, job: Job) -> None:
        """Gives the job the estimates that an earlier process finished."""

    def record(self, job: Job, estimate: core.Estimate) -> None: ...


class Engine:
    """What the runs of one solve share: callbacks, meshes, threads and the progress bar."""

    def __init__(
        self,
        problem: Problem,
        compiler: Compiler,
        threads: int,
        progress: Progress,
        journal: Journal | None = None,
        distribute: Callable[[Job, Progress], SumElsewhere] | None = None,
    ) -> None:
        self.problem = problem
        self.compiler = compiler
        self.threads = threads
        self.progress = progress
        self._journal = journal
        self._distribute = distribute
        self._meshes: dict[int, Mesh] = {}
        self._planned: tuple[Scheme, Plan] | None = None

    def mesh(self, steps: int) -> Mesh:
        if steps not in self._meshes:
            self._meshes[steps] = Mesh(self.problem, time_grid(self.problem, steps), self.compiler)
        return self._meshes[steps]

    def job(self, scheme: Scheme, seed: int) -> Job:
        mesh = self.mesh(scheme.steps)
        if self._planned is None or self._planned[0] is not scheme:
            self._planned = scheme, scheme._plan(mesh, self.threads)
        return Job(mesh, scheme, seed, self._planned[1], self.threads)

    def run(self, job: Job) -> Run:
        def finished(estimate: core.Estimate) -> None:
            job.estimates[estimate.step] = estimate
            if self._journal is not None:
                self._journal.record(job, estimate)

        self.progress.poll()
        if self._journal is not None:
            self._journal.resume(job)
        elsewhere = None if self._distribute is None else self._distribute(job, self.progress)
        recursion = job.recursion(self.progress.poll, finished, elsewhere)
        try:
            estimates = recursion.run()
        finally:
            self.progress.done += recursion.path_steps
        layouts = [[layout for _, layout in step.regressions] for step in job.plan.steps]
        return Run(job.mesh, job.scheme, job.seed, estimates, layouts)
