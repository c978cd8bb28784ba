"""Features: scalar functions of the state that a solution may depend on, with their gradients."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._callbacks import Aggregate, Trace, Traced, UntraceableError, UserFunction, trace_call
from .._model import GridProblem, Process
from .._runtime.native import core
from .._runtime.types import Array


class Feature(NamedTuple):
    """A feature by description, so that it can be saved and built again from the problem.

    `source` is "terminal", "payoff", "driver", "distance", "features" (the problem's), "direction"
    or "coordinates" (their sum, sum of squares, maximum and minimum). The feature is the source's
    output `index`, or if `inner`, that one among the reductions over coordinates that it makes.
    A `softness` rounds off an inner maximum or minimum, over that width at t = 0 and less later.
    """

    source: str
    index: int = 0  # type: ignore[assignment]
    inner: bool = False
    softness: float = 0.0
    direction: tuple[float, ...] = ()

    def __repr__(self) -> str:
        if self.source == "direction":
            return f"<direction {np.array2string(np.array(self.direction), 60, 2, threshold=6)}>"
        part = f"reduction {self.index} in " if self.inner else ""
        column = (
            f" {self.index}"
            if self.source in ("features", "distance") or (self.index and not self.inner)
            else ""
        )
        soft = f", softened {self.softness:.3g}" if self.softness else ""
        return f"<{part}{self.source}{column}{soft}>"


def _summaries(x: Any) -> Any:
    return x.sum(axis=1) + (x * x).sum(axis=1) + x.max(axis=1) + x.min(axis=1)


_MOST_SIDES = 4  # of a boundary; more are those of a box, and no summary
_SUMMARIES = UserFunction("coordinates", _summaries, "x")


def _source(grid: GridProblem, name: str) -> UserFunction | None:
    return _SUMMARIES if name == "coordinates" else grid.equation.functions[name]


def _parameters(grid: GridProblem, step: int) -> Array:
    """What features take from the time: the share of their softness that is left, then the slope,
    shift and exponentiated shift that take the coordinates to their mean at the horizon.
    """

    def tabulate() -> Array:
        process, remaining = grid.process, grid.times[-1] - np.array(grid.times)[:, None]
        share = np.sqrt(remaining / grid.times[-1])
        if process.linear_drift is None:
            return np.asarray(share)
        slope, shift = process.linear_drift.mean_map(remaining)
        return np.hstack([share, slope, shift, np.exp(shift * process.logarithmic)])

    return np.asarray(grid.remember("parameters of features", tabulate)[step])


def _outlook(process: Process, parameters: Any, source: str, u: Any, x: Any) -> tuple[Any, Any]:
    """The coordinates and states to apply a source to: for ξ, their mean at the horizon."""
    if source != "terminal" or process.linear_drift is None:
        return u, x
    slope, shift, growth = (parameters[1 + k * u.shape[1] :][: u.shape[1]] for k in range(3))
    if process.linear_drift.rate.any():
        u = u * slope
    if process.linear_drift.constant.any():
        u, x = u + shift, x * growth
    return u, x if process.logarithmic else u


class _Builder:
    """Traces features into one graph, whose inputs are coordinates, states and `_parameters`."""

    def __init__(self, grid: GridProblem, step: int) -> None:
        self.grid, self.step = grid, step
        self.trace = Trace()
        shape = (grid.process.dimension,)
        self.u: Any = self.trace.input(0, shape)
        self.x: Any = self.trace.input(1, shape) if grid.process.logarithmic else self.u
        self.parameters: Any = Traced(self.trace, self.trace.input(2, (1 + 3 * shape[0],)).nodes[0])
        self._calls: dict[str, tuple[list[int], list[Aggregate]]] = {}

    def _outlook(self, source: str) -> tuple[Any, Any]:
        return _outlook(self.grid.process, self.parameters, source, self.u, self.x)

    def call(self, source: str) -> tuple[list[int], list[Aggregate]]:
        """A source's outputs and reductions. Raises UntraceableError unless it compiles."""
        if source not in self._calls:
            grid, trace = self.grid, self.trace
            function = _source(grid, source)
            if function is None:
                raise ValueError(f"the basis uses {source} as a feature, but the problem has none")
            arguments = [self._outlook(source)[1].copy()]
            if source == "driver":
                if grid.compiler.mode is False:
                    raise UntraceableError("compile=False")
                own = 1, *grid.equation.shape
                shapes = [own, (*own, grid.process.noise_dimension)]
                arguments += [Traced(trace, trace.nodes(np.ones(shape))) for shape in shapes]
            elif function is not _SUMMARIES and not isinstance(
                grid.callback(function, self.step), core.Program
            ):
                raise UntraceableError(grid.compiler.fallbacks[function.name])
            trace.aggregates, trace.refusal = [], None
            outputs = trace_call(trace, function, grid.times[self.step], *arguments)
            self._calls[source] = outputs.tolist(), trace.aggregates
        return self._calls[source]

    def value(self, feature: Feature) -> int:
        if feature.source == "direction":
            return int((self.u @ np.array(feature.direction)).nodes[0])
        outputs, aggregates = self.call(feature.source)
        if not feature.inner:
            return outputs[feature.index]
        if feature.index >= len(aggregates):
            return int(self.trace.nodes(0.0))
        aggregate = aggregates[feature.index]
        return self._softened(aggregate, feature) if feature.softness else aggregate.result

    def operands(self, feature: Feature) -> list[int]:
        """What an inner feature reduces, in coordinates if it is the states."""
        u, x = self._outlook(feature.source)
        coordinate_of = dict(zip(x.nodes[0].tolist(), u.nodes[0].tolist(), strict=True))
        nodes: list[int] = self.call(feature.source)[1][feature.index].operands.tolist()
        return [coordinate_of[n] for n in nodes] if set(nodes) <= set(coordinate_of) else nodes

    def _softened(self, aggregate: Aggregate, feature: Feature) -> int:
        """Log-sum-exp, which is close to what diffusion makes of a maximum."""
        width = feature.softness * Traced(self.trace, self.parameters.nodes[0])
        scaled: Any = Traced(self.trace, self.operands(feature))
        scaled = scaled * ((1 if aggregate.operation == "maximum" else -1) / width)
        # The shift only guards against overflow. Rounding it keeps it out of the gradient.
        shift = np.floor(scaled.max())
        return int((width * (shift + np.log(np.exp(scaled - shift).sum()))).nodes)

    def gradient(self, node: int) -> list[int]:
        """With respect to the coordinates."""
        if self.x is self.u:
            return self.trace.graph.gradient(node, self.u.nodes[0].tolist())
        inputs = [*self.u.nodes[0].tolist(), *self.x.nodes[0].tolist()]
        parts = np.reshape(self.trace.graph.gradient(node, inputs), (2, -1))
        zero = self.trace.nodes(0.0)
        direct, chained = Traced(self.trace, parts[0]), Traced(self.trace, parts[1]) * self.x[0]
        if (parts[1] == zero).all():
            return list(parts[0].tolist())
        return list((chained if (parts[0] == zero).all() else direct + chained).nodes.tolist())


def _by_differences(
    grid: GridProblem, step: int, feature: Feature
) -> Callable[[Array, bool], Array]:
    """The value and, on request, the gradient of a feature whose source runs in Python."""
    # The result ends up inside the core, where a reference to the grid would never be collected.
    function = _source(grid, feature.source)
    process, final = grid.process, grid.extent(grid.steps)
    t, parameters = grid.times[step], _parameters(grid, step)

    def value(u: Array) -> Array:
        assert function is not None
        x = _outlook(process, parameters, feature.source, u, process.states(u))[1]
        return function(t, x)[:, feature.index]

    def table(u: Array, gradients: bool) -> Array:
        result = np.zeros((len(u), 1 + u.shape[1] * gradients), order="F")
        result[:, 0] = value(u)
        for k in np.flatnonzero(final.high > final.low) if gradients else ():
            bump = 1e-7 * (final.high[k] - final.low[k])
            moved = u.copy(order="F")
            moved[:, k] += bump
            result[:, 1 + k] = (value(moved) - result[:, 0]) / bump
        return result

    return table


def _compile(
    grid: GridProblem, step: int, features: Sequence[Feature], gradients: bool
) -> tuple[core.Program, list[int]]:
    """The program without its parameters, and which features it leaves to Python."""
    builder = _Builder(grid, step)
    zero = int(builder.trace.nodes(0.0))
    values, in_python = [], []
    for k, feature in enumerate(features):
        try:
            values.append(builder.value(feature))
        except UntraceableError:
            values.append(zero)
            in_python += [k] * (not feature.inner)
    outputs = values + [node for value in values * gradients for node in builder.gradient(value)]
    return core.Program(builder.trace.graph, outputs), in_python


def feature_callback(
    grid: GridProblem, step: int, features: Sequence[Feature], gradients: bool = True
) -> core.Callback:
    """(coordinates, states) -> the k features, then each one's gradient in the coordinates."""
    sources = (_source(grid, item.source) for item in features if item.source != "direction")
    timed = any(source is not None and source.may_use_time for source in sources)
    key = grid.equation.terminal, tuple(features), gradients, grid.times[step] if timed else None
    if key not in grid.compiler.features:
        grid.compiler.features[key] = _compile(grid, step, features, gradients)
    general, left = grid.compiler.features[key]
    program = general.with_parameters(2, _parameters(grid, step).tolist())
    in_python = {k: _by_differences(grid, step, features[k]) for k in left}
    width = len(features) * (1 + gradients * len(grid.origin))
    if not in_python:
        return program

    def call(u: Array, x: Array) -> Array:
        result = program([u, x], width)
        for k, table in in_python.items():
            columns = table(u, gradients)
            first = len(features) + k * u.shape[1]
            result[:, k] = columns[:, 0]
            if gradients:
                result[:, first : first + u.shape[1]] = columns[:, 1:]
        return result

    return core.PythonCallback(call)


def own_features(grid: GridProblem) -> list[Feature]:
    """Those that the problem names."""
    function = grid.equation.features
    if function is None:
        return []
    grid.callback(function, grid.steps)
    return [Feature("features", index) for index in range(function.width)]


def inner_features(grid: GridProblem, source: str) -> dict[Feature, str]:
    """The reductions over coordinates that a source makes, each with its operation."""
    if _source(grid, source) is None:
        return {}
    try:
        aggregates = _Builder(grid, grid.steps - 1).call(source)[1]
    except UntraceableError:
        return {}
    return {
        Feature(source, index, inner=True): aggregate.operation
        for index, aggregate in enumerate(aggregates[:8])
    }


def softened(grid: GridProblem, feature: Feature, share: float) -> Feature:
    """An inner maximum or minimum, rounded off over a share of its operands' final spread."""
    builder = _Builder(grid, grid.steps - 1)
    operands = builder.operands(feature)
    u = grid.coordinates(grid.steps, 256)
    program = core.Program(builder.trace.graph, operands)
    program = program.with_parameters(2, _parameters(grid, builder.step).tolist())
    values = program([u, grid.process.states(u)], len(operands))
    return feature._replace(softness=share * float(np.nan_to_num(values).std(axis=0).mean()))


def distinct(grid: GridProblem, features: Sequence[Feature]) -> list[Feature]:
    """Without the features that are constant, not finite, or a function of an earlier one."""
    if not features:
        return []
    step, dimension = grid.steps - 1, grid.process.dimension
    u = grid.coordinates(max(step, 1), 256)
    count = len(features)
    table = feature_callback(grid, step, features)(
        [u, grid.process.states(u)], count * (1 + dimension)
    )
    gradients = np.nan_to_num(table[:, count:]).reshape(len(u), count, dimension, order="C")
    # Only directions are compared, and the squares of huge gradients would overflow.
    gradients /= np.maximum(np.abs(gradients).max(axis=2, keepdims=True), 1)
    lengths = np.sqrt((gradients**2).sum(axis=2))
    kept: list[int] = []
    for k in range(count):
        usable = np.isfinite(table[:, k]).all() and np.ptp(table[:, k]) > 0 and lengths[:, k].any()
        overlaps = (np.abs((gradients[:, k] * gradients[:, j]).sum(axis=1)) for j in kept)
        if usable and not any(
            (overlap >= 0.999 * lengths[:, k] * lengths[:, j]).all()
            and (lengths[:, j] > 0)[lengths[:, k] > 0].all()
            for j, overlap in zip(kept, overlaps, strict=True)
        ):
            kept.append(k)
    return [features[k] for k in kept]


def value_features(grid: GridProblem) -> tuple[dict[Feature, str], list[Feature]]:
    """Of the functions that say what Y is or where: their inner reductions, and they themselves."""
    functions = {name: _source(grid, name) for name in ("terminal", "payoff", "distance")}
    sources = {name: function.width for name, function in functions.items() if function}
    inner = {k: v for source in sources for k, v in inner_features(grid, source).items()}
    return inner, [
        Feature(name, k)
        for name, width in sources.items()
        for k in range(min(width, _MOST_SIDES))
        if width <= _MOST_SIDES or name != "distance"
    ]


def default_features(grid: GridProblem) -> list[Feature]:
    inner, whole = value_features(grid)
    return distinct(grid, [*own_features(grid), *(inner or whole)])
