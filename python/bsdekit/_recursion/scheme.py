"""One run of the algorithm, spelled out."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from types import FunctionType
from typing import Any

from .._bases import Basis
from .._callbacks import Compiler, accepts
from .._model import Calendar, Problem
from .._runtime import checks
from .._runtime.facade import Facade, internal
from .._runtime.limits import MAX_STEPS
from .._runtime.threads import thread_count
from .plan import CHOICES, Cost, Schedule, Step, checked_choice, make_plan, segment_length


def _require_one_argument(name: str, function: Any) -> None:
    if isinstance(function, type) or not accepts(function, 1):
        what = "a basis such as LocalPolynomials(2)" if "basis" in name else "a number"
        hint = "; basis functions of (t, x) go in a FunctionBasis" * ("basis" in name)
        raise TypeError(
            f"{name} must be {what} or a function of the step alone, "
            f"got {checks.describe(function)}{hint}"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Scheme(Facade[Schedule]):
    """The steps, segments, bases and samples of one run.

    Segments are `segment` steps long, or ⌈steps^alpha⌉; by default one step. Each basis and sample
    count is a value, or a function of the step (`.index`, `.time`, `.coarse`). `z_samples` gives z
    its own paths. `bounds=(C_ξ, C_f)` is the paper's truncation; without it, each fit is clamped to
    the range of its responses. `sampling="random", variance_reduction=False` is the paper's
    estimator. `order=2` replaces its time step by one of second order.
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
    order: int = 1

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "steps": checks.integer("steps", self.steps, 1, MAX_STEPS),
            "order": checks.integer("order", self.order, 1, 2),
            "variance_reduction": checks.flag("variance_reduction", self.variance_reduction),
        }
        if self.alpha is not None and self.segment is not None:
            raise ValueError("give alpha (in [0, 1]) or segment (in steps), not both")
        if self.alpha is not None:
            clean["alpha"] = checks.number("alpha", self.alpha, 0, 1)
        if self.segment is not None:
            clean["segment"] = checks.integer("segment", self.segment, 1, MAX_STEPS)
        for name in CHOICES:
            value = getattr(self, name)
            if callable(value):
                _require_one_argument(name, value)
            elif not (value is None and name.startswith("z_")):
                clean[name] = checked_choice(name, value)
        if not isinstance(self.sampling, str) or self.sampling not in ("sobol", "random"):
            raise ValueError(f"sampling must be 'sobol' or 'random', got {self.sampling!r}")
        if self.bounds is not None:
            bounds = checks.real_array("bounds", self.bounds)
            if bounds.shape != (2,) or (bounds < 0).any():
                raise ValueError(f"bounds must be (C_xi, C_f), both at least 0, got {self.bounds}")
            clean["bounds"] = tuple(bounds.tolist())
        vars(self).update(clean)

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(Scheme))
        shown = (
            f"{field.name}={'<by step>' if isinstance(value, FunctionType) else repr(value)}"
            for field, value in given
            if value != field.default
        )
        return f"Scheme({', '.join(shown)})"

    def cost(self, problem: Problem) -> Cost:
        """The path-steps and memory that `solve(problem, self)` will take, without running it."""
        checks.instance("problem", problem, Problem, "a Problem")
        schedule = self._internal()
        grid = schedule.grid(internal(problem), Compiler("auto"))
        return make_plan(schedule, grid, thread_count(None), must_fit=False).cost

    def _internal(self) -> Schedule:
        segment = self.segment or segment_length(self.steps, self.alpha or 0)
        return Schedule(
            self.steps, segment, {name: getattr(self, name) for name in CHOICES}, self.order
        )


Steering = tuple[Scheme, int]  # with its seed


@dataclass(frozen=True, kw_only=True, repr=False)
class DatedScheme(Scheme):
    """A scheme whose grid has more dates than the problem or uneven steps, or paths that another
    run steers or feeds.
    """

    _calendar: Calendar | None
    _steering: Steering | None = None
    _feed: Steering | None = None

    def _internal(self) -> Schedule:
        return (
            super()
            ._internal()
            ._replace(calendar=self._calendar, steering=self._steering, feed=self._feed)
        )


def scheme_on(
    calendar: Calendar | None,
    steering: Steering | None = None,
    feed: Steering | None = None,
    **arguments: Any,
) -> Scheme:
    if calendar is None and steering is None and feed is None:
        return Scheme(**arguments)
    return DatedScheme(_calendar=calendar, _steering=steering, _feed=feed, **arguments)


def with_feed(scheme: Scheme, feed: Steering) -> Scheme:
    arguments = {field.name: getattr(scheme, field.name) for field in fields(Scheme)}
    return scheme_on(internal(scheme).calendar, None, feed, **arguments)
