"""Runs schemes on the core."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from .._callbacks import Compiler
from .._model import Calendar, Equation, GridProblem
from .._runtime.facade import internal
from .._runtime.native import core
from .._runtime.progress import Progress
from . import forward_pass
from .cluster import Cluster
from .job import Job
from .plan import make_plan
from .run import Run
from .scheme import Scheme, Steering, scheme_on

_MEMORY_AT_ONCE = 2**28  # bytes; larger runs keep all threads busy one at a time

Pending = Callable[[], Run]


class Store(Protocol):
    @property
    def began_by_regression(self) -> bool: ...

    def resume(self, job: Job) -> None:
        """Gives the job the estimates that an earlier process finished."""

    def record(self, job: Job, estimate: core.Estimate) -> None: ...


class Engine:
    """What the runs of one solve share: callbacks, grids, threads and the progress bar.

    `finest` is the finished run with the most steps. A coupled process is fed by one run at a time,
    which decides where the samples of the next ones start.
    """

    def __init__(
        self,
        equation: Equation,
        compiler: Compiler,
        crew: core.Crew,
        progress: Progress,
        store: Store | None = None,
        cluster: Cluster | None = None,
    ) -> None:
        self.equation = self._unfed = equation
        self.compiler = compiler
        self.crew = crew
        self.progress = progress
        self.store = store
        self._cluster = cluster
        if cluster is not None:
            progress.at_close.callback(cluster.close)
        self.calendar = equation.calendar
        self.finest: Run | None = None
        self._grids: dict[tuple[int, Calendar], GridProblem] = {}
        self._steerers: dict[Steering, Run] = {}
        self._feed: Steering | None = None
        self._feeder: Run | None = None

    def for_equation(self, equation: Equation) -> "Engine":
        """One that shares all else, but runs on this process."""
        return Engine(equation, self.compiler, self.crew, self.progress, self.store)

    def distrusting(self, name: str) -> "Engine":
        """One that never compiles this function, and takes nothing from earlier runs."""
        compiler = Compiler(self.compiler.mode, self.compiler.distrusted | {name})
        compiler.poll = self.compiler.poll
        return Engine(self._unfed, compiler, self.crew, self.progress, None, self._cluster)

    def scheme(self, **arguments: Any) -> Scheme:
        """On `self.calendar`."""
        own = self.calendar != self.equation.calendar
        return scheme_on(self.calendar if own else None, feed=self._feed, **arguments)

    def grid(self, steps: int, calendar: Calendar | None = None) -> GridProblem:
        key = steps, calendar or self.calendar
        if key not in self._grids:
            self._grids[key] = GridProblem.with_steps(self.equation, steps, self.compiler, key[1])
        return self._grids[key]

    def feed_by(self, run: Run | None) -> None:
        """For the grids and schemes from now on."""
        self._feeder, self._feed, self.equation = run, None, self._unfed
        if run is not None:
            assert run.scheme is not None
            self._feed, self.equation = (run.scheme, run.seed), run.own_grid.equation
        self._grids = {}

    def steering_by(self, run: Run) -> Steering:
        """For the next schemes, whose paths this run is to drive."""
        assert run.scheme is not None
        self._steerers = {(run.scheme, run.seed): run}
        return run.scheme, run.seed

    def _steered(self, grid: GridProblem, steering: Steering) -> GridProblem:
        run = self._steerers.get(steering) or self.run(self.job(*steering))
        drift = core.GuidedSteering(forward_pass.guide(run, self.compiler, grid.times))
        return GridProblem(self.equation, grid.times, self.compiler, grid.calendar, drift)

    def job(self, scheme: Scheme, seed: int) -> Job:
        schedule = internal(scheme)
        if schedule.feed != self._feed:
            self.feed_by(self.run(self.job(*schedule.feed)) if schedule.feed else None)
        grid = self.grid(scheme.steps, schedule.calendar_for(self.equation))
        if schedule.steering is not None:
            grid = self._steered(grid, schedule.steering)
        return Job(grid, scheme, seed, make_plan(schedule, grid, self.crew.threads))

    def _finished(self, job: Job, estimate: core.Estimate) -> None:
        job.estimates[estimate.step] = estimate
        if self.store is not None:
            self.store.record(job, estimate)

    def _conclude(self, job: Job, estimates: list[core.Estimate]) -> Run:
        run = job.finish(estimates)
        if self.finest is None or run.grid.steps > self.finest.grid.steps:
            self.finest = run
        return run

    def _cluster_for(self, job: Job) -> Cluster | None:
        """A steered job stays here, with the run that steers it."""
        if job.plan.schedule.steering or self._cluster is None:
            return None
        self._cluster.prepare(self._unfed, self.compiler, self._feeder)
        return self._cluster

    def run(self, job: Job) -> Run:
        """Now, with every thread or worker that is free."""
        self.progress.poll()
        if self.store is not None:
            self.store.resume(job)
        cluster = self._cluster_for(job)
        whole = cluster and job.plan.keeps_samples and not job.estimates
        if cluster and whole and (fetch := cluster.whole(job, None, self.progress)):
            return self._fetch(job, fetch)
        elsewhere = cluster.by_steps(job, self.progress) if cluster else None
        finished = partial(self._finished, job) if self.store or elsewhere else None
        recursion = job.recursion(job.start_law(), finished, elsewhere)
        self.progress.running.add(recursion)
        try:
            recursion.run(self.crew)
        finally:
            self.progress.count(recursion)
        return self._conclude(job, recursion.estimates)

    def start(self, job: Job, guide: Run | None) -> Pending:
        """Hands the whole job to one thread or worker, if it can. The result waits for its run.

        `guide` is any sound run of the equation.
        """
        self.progress.poll()
        if cluster := self._cluster_for(job):
            if self.store is not None:
                self.store.resume(job)
            if not job.estimates and (fetch := cluster.whole(job, guide, self.progress)):
                return partial(self._fetch, job, fetch)
        elif self.store is None and self.crew.threads * job.plan.cost.memory < _MEMORY_AT_ONCE:
            recursion = job.detached(guide)
            if recursion is not None:
                self.progress.running.add(recursion)
                return partial(self._collect, job, recursion, recursion.post(self.crew))
        return partial(self.run, job)

    def _collect(self, job: Job, recursion: core.Recursion, task: core.Task) -> Run:
        try:
            self.crew.wait(task)
        finally:
            self.progress.count(recursion)
        return self._conclude(job, recursion.estimates)

    def _fetch(self, job: Job, fetch: Callable[[], list[core.Estimate]]) -> Run:
        estimates = fetch()
        for estimate in reversed(estimates):
            self._finished(job, estimate)
        return self._conclude(job, estimates)

    def cancel(self) -> None:
        """Ends what has been started and not been waited for."""
        self.crew.cancel()
        self.progress.running.clear()
        if self._cluster is not None:
            self._cluster.cancel()
