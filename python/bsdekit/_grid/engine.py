"""Runs grids on the core."""

from collections.abc import Callable
from typing import Protocol

from .._runtime.limits import require_memory
from .._runtime.native import core
from .._runtime.progress import Progress
from .._runtime.types import Array
from .discretisation import Discretisation
from .pde import CompiledPde
from .quadrature import quadratures
from .surface import Surface

# The steps just after rough data may fail to settle, but most steps must not.
_MOST_UNSETTLED = 0.4

Snapshots = tuple[Array, Array, bool]  # the fields `times`, `values` and `settled` of a Surface


class GridStore(Protocol):
    def find_run(self, key: str, shape: tuple[int, int]) -> Snapshots | None:
        """Return an earlier run with this key, and with so many components and nodes."""

    def keep_run(self, key: str, snapshots: Snapshots) -> None: ...


class GridEngine:
    """What the runs of one solve share: the compiled problem, the threads and the progress bar."""

    def __init__(
        self, pde: CompiledPde, crew: core.Crew, progress: Progress, store: GridStore | None
    ) -> None:
        self.pde = pde
        self.equation = pde.equation
        self.crew = crew
        self.progress = progress
        self._store = store
        self._natives: dict[bytes, core.Pde] = {}

    def native(self, dates: Array, velocity: Array) -> core.Pde:
        """Return the core's problem, in the frame of a grid that moves with this velocity."""
        if (key := dates.tobytes() + velocity.tobytes()) not in self._natives:
            self._natives[key] = self.pde.native(dates).in_moving_frame(velocity)
        return self._natives[key]

    def start(self, grid: Discretisation, whole: bool) -> Callable[[], Surface]:
        """Hand a run to any thread if its callbacks allow, and return a function that waits for it.

        Unless the `whole` solution is wanted, the run keeps only the values at t = 0.
        """
        equation, store, progress = self.equation, self._store, self.progress
        width = equation.terminal.width
        key = f"grid {grid.digest()} {whole}" if store else ""
        if store and (found := store.find_run(key, (width, grid.size))):
            return lambda: Surface(equation, self.pde.compiler, grid, *found)
        require_memory("the grid", grid.cost(equation).memory, "ask for a wider tolerance")
        native = self.native(grid.dates, grid.velocity)
        run = core.GridRun(
            native,
            [axis.native for axis in grid.axes],
            grid.times,
            quadratures(equation, grid.jump_level),
            grid.thinning(width) if whole else 0,
        )
        progress.running.add(run)
        task = run.post(self.crew) if native.thread_safe else None

        def finish() -> Surface:
            try:
                self.crew.wait(task) if task else run.run(self.crew)
            finally:
                progress.count(run)
            snapshots = *run.take_snapshots(), run.unsettled_share <= _MOST_UNSETTLED
            if store:
                store.keep_run(key, snapshots)
            return Surface(equation, self.pde.compiler, grid, *snapshots)

        return finish

    def cancel(self) -> None:
        """End the runs that have been started and not waited for."""
        self.crew.cancel()
        self.progress.running.clear()
