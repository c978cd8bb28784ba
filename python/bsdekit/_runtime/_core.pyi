"""The interface of every build of the core. The headers under cpp/ document it."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, overload

from .types import Array, Nodes

_Numbers = Sequence[float] | Array
_FitRecord = tuple[Basis, int, int, Array]

def threads_available() -> bool: ...
def bound_processors() -> int: ...
def thread_limit() -> int: ...
def philox(counter: Sequence[int], key: int, /) -> list[int]: ...
def sobol_reversed(dimension: int, first: int, count: int, /) -> Any: ...
def segment_end(step: int, segment: int, steps: int, /) -> int: ...
def initial_value(
    forward: Forward, first: Estimate, rule: StepRule, x0: _Numbers, /
) -> list[float]: ...

class Task: ...

class Crew:
    threads: int
    def __init__(self, threads: int, poll: Callable[[], None] | None, /) -> None: ...
    def together(self, lead: Callable[[], None], /) -> None: ...
    def wait(self, task: Task, /) -> None: ...
    def cancel(self) -> None: ...

class Callback:
    thread_safe: bool
    is_affine: bool
    roughness: int
    def reads(self, input: int, /) -> bool: ...
    def __call__(self, inputs: Sequence[Array], outputs: int, /) -> Array: ...

class PythonCallback(Callback):
    def __init__(self, function: Callable[..., Array], /) -> None: ...

class Sampling:
    __members__: ClassVar[dict[str, Sampling]]

class Stream:
    def __init__(
        self, sampling: Sampling, seed: int, step: int, cloud: int, dimensions: int, /
    ) -> None: ...
    def normals(self, rows: int, cols: int, /) -> Array: ...
    def uniforms(self, rows: int, cols: int, /) -> Array: ...

class Operation:
    __members__: ClassVar[dict[str, Operation]]

class Graph:
    def input(self, argument: int, column: Any, /) -> Any: ...
    def constant(self, value: Any, /) -> Any: ...
    def apply(self, operation: Operation, a: Any, b: Any, c: Any, /) -> Any: ...
    def fold(self, operation: Operation, rows: Nodes, /) -> Nodes: ...
    def gradient(self, output: int, variables: Sequence[int], /) -> list[int]: ...

class Program(Callback):
    instruction_count: int
    def __init__(self, graph: Graph, outputs: Sequence[int], /) -> None: ...
    def with_parameters(self, argument: int, values: Sequence[float], /) -> Program: ...

class Forward:
    extra_draws: int
    thread_safe: bool
    def advance(self, step: int, states: Array, increments: Array, extra: Array, /) -> Array: ...

class Gaussian(Forward):
    def __init__(
        self, times: _Numbers, drift: Array, rate: Array, volatility: Array, logarithmic: bool, /
    ) -> None: ...

class Geometric(Forward):
    def __init__(self, times: _Numbers, drift: Array, volatility: Array, /) -> None: ...

class Reflected(Forward):
    def __init__(self, free: Forward, low: Array, high: Array, /) -> None: ...

class Diffusion(Forward):
    def __init__(
        self,
        times: _Numbers,
        dimension: int,
        drift: Sequence[Callback],
        volatility: Sequence[Callback],
        diagonal: bool,
        mixing: Array,
        /,
    ) -> None: ...

class SecondOrderDiffusion(Diffusion): ...
class Feedback: ...

class Coupled(Forward):
    def __init__(
        self,
        times: _Numbers,
        dimension: int,
        drift: Sequence[Callback],
        volatility: Sequence[Callback],
        diagonal: bool,
        mixing: Array,
        components: int,
        feedback: Feedback,
        /,
    ) -> None: ...

class SquareRoot:
    def __init__(self, rate: float, mean: float, volatility: float, /) -> None: ...

class CoxIngersollRoss(Forward):
    def __init__(
        self, times: _Numbers, factors: Sequence[SquareRoot], mixing: Array, /
    ) -> None: ...

class Heston(Forward):
    def __init__(
        self, times: _Numbers, drift: float, variance: SquareRoot, correlation: float, /
    ) -> None: ...

class StartLaw:
    def prepare(self, crew: Crew, /) -> None: ...
    def sample(self, forward: Forward, step: int, count: int, /) -> Array: ...
    def extent(self, step: int, /) -> tuple[Array, Array, Array]: ...

class GaussianLaw(StartLaw):
    def __init__(self, forward: Forward, start: Array, low: Array, high: Array, /) -> None: ...

class Steering: ...

class PathPool(StartLaw):
    def __init__(
        self,
        forward: Forward,
        start: Array,
        low: Array,
        high: Array,
        size: int,
        sampling: Sampling,
        seed: int,
        steering: Steering | None,
        events: Sequence[Events],
        jumps: Sequence[Jumps],
        boost: bool,
        /,
    ) -> None: ...

class Basis:
    def sum_count(self, responses: int, /) -> int: ...

class LocalPolynomials(Basis):
    def __init__(
        self,
        degree: int,
        axes: Sequence[tuple[float, float, int, float, float]],
        faces: Sequence[_Numbers],
        /,
    ) -> None: ...

class FunctionBasis(Basis):
    def __init__(self, functions: Callback, whitening: Array, time: float, /) -> None: ...

class Variables:
    def __init__(
        self,
        features: Callback | None,
        count: int,
        centre: _Numbers,
        scale: _Numbers,
        time: float,
        /,
    ) -> None: ...

class Additive(Basis):
    def __init__(
        self,
        variables: Variables,
        products: Sequence[Sequence[int]],
        splines: Sequence[tuple[int, _Numbers]],
        components: int,
        /,
    ) -> None: ...

class Learned(Basis):
    def __init__(self, variables: Variables, units: int, knots: int, passes: float, /) -> None: ...

class Stacked(Basis):
    def __init__(self, one: Basis, components: int, /) -> None: ...

class Span:
    first: int
    count: int

class Columns:
    q: Span
    z: Span
    all: Span
    def __init__(self, noises: int, components: int, /) -> None: ...

class DriverWeights:
    after: float
    def __init__(self, after: float, /) -> None: ...

def driver_weights(forward: Forward, trapezoid: Sequence[bool], step: int, /) -> DriverWeights: ...

class Wall:
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(
        self,
        time: float,
        sides: int,
        distance: Callback,
        value: Callback,
        payoff: Callback | None,
        components: int,
        /,
    ) -> None: ...

class Crossing:
    thread_safe: bool
    def __init__(self, start: Wall, middle: Wall, end: Wall, slopes: Callback, /) -> None: ...
    def apply(
        self, forward: Forward, step: int, increments: Array, start: Array, end: Array, /
    ) -> Array: ...

class Change:
    def __init__(self, value: Callback | None, state: Callback | None, /) -> None: ...

class Events:
    thread_safe: bool
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(
        self, time: float, changes: Sequence[Change], wall: Wall, low: _Numbers, high: _Numbers, /
    ) -> None: ...

class JumpSource:
    def __init__(self, rate: Callback, size: Callback, normals: int, /) -> None: ...

class Jumps:
    thread_safe: bool
    draws: int
    def __init__(
        self,
        time: float,
        sources: Sequence[JumpSource],
        low: Array,
        high: Array,
        wall: Wall,
        driver: Callback | None,
        /,
    ) -> None: ...
    def leap(
        self,
        forward: Forward,
        crossing: Crossing | None,
        step: int,
        states: Array,
        increments: Array,
        extra: Array,
        normals: Array,
        /,
    ) -> Array: ...
    def hop(self, forward: Forward, step: int, states: Array, normals: Array, /) -> Array: ...

class Right:
    thread_safe: bool
    def __init__(self, payoff: Callback | None, also_after: bool, /) -> None: ...

class StepRule:
    def __init__(
        self,
        time: float,
        weights: DriverWeights,
        driver: Callback | None,
        right: Right,
        events: Events,
        /,
    ) -> None: ...
    def apply(self, x: Array, q: Array, z: Array, /) -> Array: ...
    def enter(self, x: Array, /) -> Array: ...

class Estimate:
    step: int
    low: list[float]
    high: list[float]
    starved: bool
    fits: list[_FitRecord]
    means: tuple[float, float]
    def __init__(
        self,
        forward: Forward,
        step: int,
        fits: Sequence[_FitRecord],
        low: Array,
        high: Array,
        starved: bool,
        means: Sequence[float],
        /,
    ) -> None: ...
    def evaluate(self, forward: Forward, states: Array, /) -> Array: ...

class Sums:
    def __init__(self, totals: Array, low: Array, high: Array, /) -> None: ...
    def arrays(self) -> tuple[Array, Array, Array]: ...

class SumTree:
    def __init__(self, count: int, /) -> None: ...
    def add(self, first: int, width: int, sums: Sums, /) -> None: ...
    def take(self) -> Sums: ...

class StepPlan:
    thread_safe: bool
    def __init__(
        self, basis: Basis, samples: int, z_basis: Basis | None, z_samples: int, /
    ) -> None: ...

class FittedFeedback(Feedback):
    def __init__(
        self,
        fitted_on: Forward | None,
        terminal: Callback,
        columns: Columns,
        estimates: Sequence[Estimate | None],
        events: Sequence[Events],
        /,
    ) -> None: ...

class Bounds:
    def __init__(self, terminal: float, driver: float, /) -> None: ...

class Problem:
    def __init__(
        self,
        forward: Forward,
        start: StartLaw,
        terminal: Callback,
        driver: Callable[[int, Estimate], Callback] | Sequence[Callback | None] | None,
        right: Callable[[int], Right] | Sequence[Right] | None,
        trapezoid: Sequence[bool],
        events: Sequence[Events],
        crossings: Sequence[Crossing],
        jumps: Sequence[Jumps],
        components: int,
        feedback: FittedFeedback | None,
        /,
    ) -> None: ...

class Scheme:
    def __init__(
        self,
        plan: Callable[[int], StepPlan],
        segment: int,
        sampling: Sampling,
        variance_reduction: bool,
        bounds: Bounds | None,
        seed: int,
        /,
    ) -> None: ...
    def tabulate(self, plans: Sequence[StepPlan], /) -> None: ...

class Recursion:
    estimates: list[Estimate]
    path_steps: int
    def __init__(
        self,
        problem: Problem,
        scheme: Scheme,
        finished: Callable[[Estimate], None] | None,
        sum_elsewhere: Callable[[int, list[int]], list[Sums]] | None,
        /,
    ) -> None: ...
    def restore(self, estimate: Estimate, /) -> None: ...
    def run(self, crew: Crew, /) -> None: ...
    def post(self, crew: Crew, /) -> Task: ...
    def sum(self, step: int, cloud: int, first: int, last: int, crew: Crew, /) -> Sums: ...

class Station:
    def __init__(
        self,
        estimates: Sequence[Estimate],
        share: float,
        driver: Callback | None,
        before: Callback | None,
        rule: StepRule,
        last: Estimate,
        /,
    ) -> None: ...

class Guide:
    def __init__(
        self, fitted_on: Forward, terminal: Callback, stations: Sequence[Station], /
    ) -> None: ...

class GuidedSteering(Steering):
    def __init__(self, guide: Guide, /) -> None: ...

class ForwardPass:
    sharp: bool
    def __init__(
        self,
        forward: Forward,
        coarse: Forward | None,
        guide: Guide,
        x0: _Numbers,
        drifts: _Numbers,
        odds: float,
        crossings: Sequence[Crossing],
        coarse_crossings: Sequence[Crossing],
        jumps: Sequence[Jumps],
        /,
    ) -> None: ...
    def run(self, seeds: Sequence[int], rows: int, branches: int, crew: Crew, /) -> Array: ...

class CallbackFeedback(Feedback):
    def __init__(self, values: Sequence[Callback], /) -> None: ...

class Timed:
    @staticmethod
    def fixed(callback: Callback, /) -> Timed: ...
    @staticmethod
    def traced(program: Program, time_argument: int, /) -> Timed: ...
    @staticmethod
    def made_by(maker: Callable[[float], Callback], /) -> Timed: ...
    def at(self, time: float, /) -> Callback: ...

class Dynamics:
    def __init__(
        self,
        start: Array,
        low: Array,
        high: Array,
        drift: Timed,
        volatility: Timed,
        diagonal: bool,
        mixing: Array,
        coupled: bool,
        /,
    ) -> None: ...

class TimedJump:
    def __init__(self, rate: Timed, size: Timed, normals: int, /) -> None: ...

class TimedChange:
    def __init__(self, time: float, value: Timed, state: Timed, /) -> None: ...

class Date:
    def __init__(
        self, time: float, changes: Sequence[TimedChange], may_exercise: bool, /
    ) -> None: ...

class Pde:
    thread_safe: bool
    def __init__(
        self,
        dynamics: Dynamics,
        jumps: Sequence[TimedJump],
        components: int,
        terminal: Callback,
        driver: Timed,
        jump_driver: Timed,
        payoff: Timed,
        american: bool,
        sides: int,
        distance: Timed,
        wall_value: Timed,
        dates: Sequence[Date],
        instant: float,
        /,
    ) -> None: ...
    def in_moving_frame(self, velocity: Array, /) -> Pde: ...

class Axis:
    nodes: Array
    low: int
    high: int
    discrete: bool
    marks: list[list[float]]
    def __init__(
        self,
        nodes: Array,
        low: int,
        high: int,
        discrete: bool,
        monotone: bool,
        marks: list[list[float]],
        /,
    ) -> None: ...

class Extent:
    reliable: Array
    is_noisy: bool
    discrete: bool
    narrowest: float
    def around_core(self, deviations: float, /) -> tuple[float, float]: ...
    def around_start(self, deviations: float, /) -> tuple[float, float]: ...
    def length(self, width: int, /) -> float: ...
    def axis(self, cells: float, width: int, /) -> Axis: ...

class Quadrature:
    def __init__(self, normals: Array, weights: Array, /) -> None: ...

def survey(
    pde: Pde,
    start: Sequence[tuple[float, float]],
    deviations: Sequence[float],
    negligible_share: float,
    quadratures: Sequence[Quadrature],
    crew: Crew,
    /,
) -> tuple[list[Extent], float, float]: ...

class Interpolation:
    def __init__(self, axes: Sequence[Axis], /) -> None: ...
    def __call__(self, values: Array, x: Array, slope: int, /) -> Array: ...

class GridRun:
    path_steps: int
    unsettled_share: float
    def __init__(
        self,
        pde: Pde,
        axes: Sequence[Axis],
        times: Array,
        quadratures: Sequence[Quadrature],
        thinning: int,
        /,
    ) -> None: ...
    def run(self, crew: Crew, /) -> None: ...
    def post(self, crew: Crew, /) -> Task: ...
    def take_snapshots(self) -> tuple[Array, Array]: ...
