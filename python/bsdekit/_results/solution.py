"""What `solve` returns."""

import io
import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from .._callbacks import agree
from .._grid import Surface
from .._io import Path, from_file, reading, to_bytes, write_atomically
from .._model import Problem
from .._recursion import Combination, Scheme
from .._runtime import checks
from .._runtime.arrays import plain
from .._runtime.errors import warn
from .._runtime.facade import Facade, internal
from .._runtime.limits import require_memory
from .._runtime.types import Array
from .fitted_values import FittedValues
from .grid_values import GridValues
from .paths import simulate
from .pickling import pickled_code
from .plots import solution_figure
from .value_function import ValueFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Files of earlier releases hold no message, so they get the one that matches `converged`.
_MESSAGES = {
    True: "The error bar met the requested tolerance.",
    False: "The solve stopped without converging, and the reason was not recorded.",
    None: "The given scheme ran to its end, and its error was not estimated.",
}


@dataclass(frozen=True)
class Stats:
    """`compiled` is true if no callback ran in Python; `fallbacks` says why each one did.

    On a grid, `path_steps` counts the values at the nodes over all steps.
    """

    path_steps: int
    seconds: float
    compiled: bool
    simd: str
    threads: int
    fallbacks: dict[str, str]


class RunInfo(NamedTuple):
    """One of the runs that a solution sums. `solve(problem, scheme, seed=seed)` gives its `y0`.

    For a system, `y0` has one entry per component, and so has an automatic solve's `weight`.
    """

    scheme: Scheme | None
    seed: int
    weight: Any
    y0: Any


class Paths(NamedTuple):
    """`times` is (N + 1,), `x` is (n, N + 1, D), `y` is (n, N + 1) and `z` is (n, N + 1, d).

    For a system, `y` is (n, N + 1, m) and `z` is (n, N + 1, m, d).
    """

    times: Array
    x: Array
    y: Array
    z: Array


def _listed(values: Array, digits: int) -> str:
    show = f"{{:.{digits}g}}".format
    text = np.array2string(values, 200, separator=", ", threshold=6, formatter={"all": show})
    return text.replace("\n", "")


def _with_error(value: float, error: float | None) -> str:
    if error is None:
        return f"{value:.6g}"
    if not 0 < error < abs(value):
        return f"{value:.6g} ± {error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    return f"{value:#.{min(digits + 2, 12)}g} ± {error:.2g}"


class Solution(Facade[ValueFunction]):
    """Y and Z as functions of time and state.

    `y0_error` bounds the error of `y0`, by Monte Carlo with 95% confidence, and `z0_error` that of
    each entry of `z0`. They and `converged` are None for an explicit scheme. For a system of m
    components, `y0` and `y0_error` are (m,) and `z0` is (m, d), and methods add an axis of m after
    that of points.

    `method` is "grid" or "monte-carlo", whichever gave the result. `message` is a sentence that
    says why the solve stopped. It is meant for people and its wording may change, so a program
    should test `converged`.

    The methods take one time t, and as x one point, an (n, D) array or list of points, or a flat
    array if D = 1. They drop the axis of points for a single point.
    """

    def __init__(
        self,
        problem: Problem,
        result: Combination | Surface,
        seed: int,
        stats: Stats,
        y0_error: Any = None,
        z0_error: Array | None = None,
        converged: bool | None = None,
        message: str = "",
    ) -> None:
        function = GridValues(result) if isinstance(result, Surface) else FittedValues(result)
        self._function: ValueFunction = function
        self._result = result
        self.method: str = function.method
        self._equation = function.equation
        self.problem = problem
        self.seed = seed
        self.stats = stats
        self.y0_error = y0_error
        self.z0_error = z0_error
        self.converged = converged
        self.message = message or _MESSAGES[converged]
        self.times: Array = function.times.copy()
        start = function.values(0.0, self._equation.process.x0[None])
        self.y0: Any = plain(start.y[0])
        self.z0: Array = start.z[0]
        self._witness = function.witness(), self._process_now()

    def _internal(self) -> ValueFunction:
        return self._function

    def _process_now(self) -> Array:
        process, times = self._equation.process, self._function.times
        if process.linear_drift is not None:
            return np.empty(0)
        moments = times[sorted({0, (len(times) - 1) // 2, len(times) - 2})].tolist()
        parts = (process.fingerprint(t, self._function.states(t, 4)) for t in moments)
        return np.concatenate([part.ravel() for some in parts for part in some])

    def _process_has_changed(self) -> bool:
        return not np.allclose(self._process_now(), self._witness[1], 1e-9, 0, equal_nan=True)

    def _check_callbacks(self) -> None:
        if (
            not agree(self._function.witness(), self._witness[0], 1e-9)
            or self._process_has_changed()
        ):
            warn(
                "the problem's callbacks give other values than when it was solved, so y and z are "
                "unreliable; in a loop, bind the variable as in lambda x, strike=strike: ..."
            )

    @property
    def runs(self) -> tuple[RunInfo, ...]:
        return tuple(RunInfo(*run) for run in self._function.runs(self.y0, self.seed))

    def __repr__(self) -> str:
        errors = np.broadcast_to(self.y0_error, np.shape(self.y0)).ravel().tolist()
        value = ", ".join(map(_with_error, np.ravel(self.y0).tolist(), errors))
        value = f"[{value}]" if np.ndim(self.y0) else value
        value += " (not converged)" * (self.converged is False)
        z0 = _listed(self.z0, 4)
        if self.z0_error is not None:
            z0 += f" ± {_listed(self.z0_error, 2)}"
        in_python = f", {' and '.join(self.stats.fallbacks)} in Python" * (not self.stats.compiled)
        work = "node-steps on a grid" if self.method == "grid" else "path-steps"
        return (
            f"Solution(y0 = {value}, z0 = {z0}; {len(self.times) - 1} steps, "
            f"{self.stats.path_steps:.3g} {work} in {self.stats.seconds:.2g} s{in_python})"
        )

    def _query(self, t: Any, x: Any, ask: Callable[[float, Array], Any]) -> Any:
        process, horizon = self._equation.process, self._equation.horizon
        time = checks.number("t", t)
        if not -self._equation.instant <= time <= horizon + self._equation.instant:
            raise ValueError(f"t must be in [0, {horizon:g}], got {time:g}")
        points = checks.real_array("x", x)
        single = points.ndim == (process.dimension > 1)
        if process.dimension == 1 and points.ndim < 2:
            points = points[..., None]
        if points.ndim not in (1, 2) or points.shape[-1] != process.dimension:
            raise ValueError(
                f"x must be one point of {process.dimension} coordinates or an "
                f"(n, {process.dimension}) array, got shape {np.shape(x)}"
            )
        process.require_states("x", points)
        time, points = min(max(time, 0.0), horizon), np.array(points, ndmin=2)
        self._check_callbacks()
        if self._function.is_unreliable(time, points):
            warn(
                f"x lies far from where paths went at t = {time:g}, so the values there are "
                "unreliable; solve with Problem(region=(low, high)) to cover those states"
            )
        result = ask(time, points if len(points) else np.array([process.x0]))[: len(points)]
        if single:
            return result[0].item() if result.ndim == 1 else result[0]
        return result

    def y(self, t: float, x: Any) -> Any:
        """u(t, x), as (n,)."""
        return self._query(t, x, lambda t, x: self._function.values(t, x, with_z=False).y)

    def q(self, t: float, x: Any) -> Any:
        """The regression's estimate of E[Y one step later | X_t = x], as (n,).

        On a grid it is the limit of that for short steps: the continuation value.
        """
        return self._query(t, x, lambda t, x: self._function.values(t, x, with_z=False).q)

    def z(self, t: float, x: Any) -> Any:
        """σᵀ∇u(t, x), as (n, d)."""
        return self._query(t, x, lambda t, x: self._function.values(t, x).z)

    def gradient(self, t: float, x: Any) -> Any:
        """∇u(t, x), as (n, D). Directions without noise come from differences of y."""
        if self._process_has_changed():
            raise ValueError(
                "the process's drift or volatility gives other values than when the problem was "
                "solved, so z no longer gives the gradient; in a loop, bind the variable as in "
                "lambda t, x, sigma=sigma: ..."
            )
        return self._query(t, x, self._gradient)

    def _gradient(self, t: float, x: Array) -> Array:
        gradient, complete = self._function.gradient(t, x)
        if not (complete or self._function.spreads_everywhere(t)):
            warn(
                "z does not determine the gradient along directions without noise, and paths do "
                "not spread there; solve with Problem(region=(low, high)) to get those parts"
            )
        return gradient

    def exercise(self, t: float, x: Any) -> Any:
        """Whether exercising is allowed at t and at least as good as waiting, as (n,) booleans."""
        if self._equation.exercise is None:
            raise ValueError("this problem has no exercise")
        return self._query(t, x, self._exercise)

    def _exercise(self, t: float, x: Array) -> Any:
        if self._equation.payoff_at(t) is None:
            return np.zeros((len(x), *self._equation.shape), dtype=bool)
        worth = self._function.exercises(t, x)
        return (worth & self._equation.inside(t, x)[:, None]).reshape(len(x), *self._equation.shape)

    def paths(self, n: int, seed: Any = None) -> Paths:
        """X, Y and Z along n fresh paths from x0, at `self.times` and before any events there.

        A path that a wall has absorbed stays there, with its value.
        """
        n = checks.integer("n", n, 1, 2**40)
        process = self._equation.process
        size = 8 * n * len(self.times) * (process.dimension + self._equation.columns.all.count)
        require_memory(f"paths({n})", size, "ask for fewer")
        generator = np.random.default_rng(checks.seed_from(seed))
        return Paths(self.times.copy(), *simulate(self._function, n, generator))

    def plot(self, t: Any = None, *, coordinate: int | None = None) -> "Figure":
        """Draws y and z at one or more times, and returns the matplotlib figure.

        One time in two dimensions gives maps. Otherwise, or with `coordinate`, it gives curves
        along one coordinate with the others at a typical state. A system gets a row of curves for
        each of its first components.
        """
        times = None
        if t is not None:
            times = [checks.number("t", time, 0, self._equation.horizon) for time in np.ravel(t)]
        if coordinate is not None:
            last = self._equation.process.dimension - 1
            coordinate = checks.integer("coordinate", coordinate, 0, last)
        return solution_figure(self._function, times, coordinate)

    def _summary(self) -> dict[str, Any]:
        self._check_callbacks()
        names = ("y0", "y0_error", "z0", "z0_error")
        values = {name: np.asarray(getattr(self, name)).tolist() for name in names}
        return values | {
            "seed": self.seed,
            "converged": self.converged,
            "message": self.message,
            "stats": asdict(self.stats),
        }

    def save(self, path: Path) -> None:
        """Writes one .npz file, atomically and at exactly this path. `load` reads it."""
        write_atomically(path, to_bytes(self._result, self._summary(), internal(self.problem)))

    def __reduce__(self) -> tuple[Any, ...]:
        # The bytes of a grid's solution hold its scheme.
        schemes = [] if self.method == "grid" else [run.scheme for run in self.runs]
        return unpickle, (
            pickled_code(self.problem, schemes),
            to_bytes(self._result, self._summary(), None),
        )


def _restore(
    file: BinaryIO, name: str, problem: Problem, schemes: Sequence[Scheme | None]
) -> Solution:
    with reading(name):
        result, summary = from_file(file, name, internal(problem), schemes)
        stats = Stats(**summary["stats"])
        z0_error = None if summary.get("z0_error") is None else np.array(summary["z0_error"])
        error = None if summary["y0_error"] is None else plain(summary["y0_error"])
        status = error, z0_error, summary["converged"], summary.get("message", "")
        solution = Solution(problem, result, summary["seed"], stats, *status)
        scale = np.abs(solution.y0) + internal(solution).magnitude()
        same = np.all(np.abs(solution.y0 - plain(summary["y0"])) <= 1e-5 * scale)
    if not same:  # A random driver does this too, and its files must open.
        warn(
            f"{name} was saved with y0 = {summary['y0']} and now gives {solution.y0}, so it is "
            "damaged or the problem's callbacks give other values than they did"
        )
    return solution


def unpickle(code: bytes, data: bytes) -> Solution:
    """Pickles refer to this function by name, so moving it takes an entry in `_released`."""
    # Pickles of earlier releases hold only the scheme of the finest run.
    problem, *schemes = pickle.loads(code)
    return _restore(io.BytesIO(data), "the pickle", problem, schemes)


def load(path: Path, problem: Problem, scheme: Scheme | None = None) -> Solution:
    """Reads a saved solution. Files hold no code, so the caller supplies the problem.

    `scheme` is only needed if it has a `FunctionBasis`.
    """
    checks.instance("problem", problem, Problem, "the Problem that was solved")
    if scheme is not None:
        checks.instance("scheme", scheme, Scheme, "a Scheme or None")
    with open(checks.path("path", path), "rb") as file:
        return _restore(file, file.name, problem, [scheme])
