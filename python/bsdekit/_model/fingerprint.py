"""Tells whether a file or a worker has the same problem, from its values at stored probes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._callbacks import Compiler, UserFunction, agree
from .._runtime.arrays import leading
from .._runtime.progress import OutOfTimeError
from .._runtime.types import Array
from .equation import Equation
from .grid import GridProblem
from .jumps import some_normals

_TIMES = [(k + 0.4 * (k > 0)) / 127 for k in range(127)]


def _behaviour(equation: Equation, x: Array, y: Array, z: Array) -> dict[str, Any]:
    """Each callback's values, folded to one per probe. None if it is absent or fails there."""

    def folded(function: Callable[[float], list[Array]], times: list[float]) -> Any:
        total = np.zeros(len(x))
        try:
            with np.errstate(all="ignore"):
                for k, t in enumerate(times):
                    columns = np.nan_to_num(np.hstack(function(t)), posinf=0, neginf=0)
                    total += (columns * (1.5 + np.sin(k + np.arange(columns.shape[1])))).sum(axis=1)
        except OutOfTimeError:  # The end of max_time says nothing about the callback.
            raise
        except Exception:
            return None
        return total

    def of(function: UserFunction | None, times: list[float], *batches: Array) -> Any:
        if function is None:
            return None
        return folded(
            lambda t: [function(t, *batches)], times if function.takes_time else times[:1]
        )

    always = [share * equation.horizon for share in _TIMES]
    facts = {"forward process": folded(lambda t: equation.process.fingerprint(t, x), always)}
    for name, function in equation.functions.items():
        facts[name] = of(function, always, *((x, y, z) if function is equation.driver else (x,)))
    for k, (dates, value, state) in enumerate(change for change in equation.events if change.acts):
        facts[f"value of event {k}"] = of(value, dates.tolist(), x, y)
        facts[f"state of event {k}"] = of(state, dates.tolist(), x)
    for k, source in enumerate(equation.process.jumps):
        e = some_normals(source, len(x)) / 3
        facts[f"rate of jump {k}"] = of(
            source.rate, always[:: 1 if source.rate.may_use_time else 127], x
        )
        facts[f"size of jump {k}"] = of(
            source.size, always[:: 1 if source.size.may_use_time else 127], x, e
        )
    if equation.jump_driver:
        facts["jump_driver"] = of(equation.jump_driver, always, x, y, np.sin(x) / 4, z[..., 0] / 2)
    return facts


def _probes(equation: Equation) -> tuple[Array, Array, Array]:
    """Ordinary states, and those where ξ and the first coordinates are most extreme."""
    grid = GridProblem.with_steps(equation, equation.calendar.fewest_steps(8), Compiler(False))
    states = grid.states(grid.steps, 4096)
    final = np.nan_to_num(equation.terminal(equation.horizon, states), posinf=0, neginf=0)
    ranks = np.argsort(np.hstack([final, states[:, :4]]), axis=0)
    rows = np.concatenate([np.arange(37), ranks[:3].ravel(), ranks[-3:].ravel()])
    generator, scale = np.random.default_rng(0), final.std() or 1.0
    y = equation.shaped(final[rows])
    y = y + scale * generator.normal(size=y.shape) * leading(np.arange(len(rows)) % 2, y)
    z = generator.normal(size=(*y.shape, equation.process.noise_dimension))
    return states[rows], y, z * scale / np.sqrt(equation.horizon * z.shape[-1])


def fingerprint(equation: Equation) -> dict[str, Any]:
    probes = _probes(equation)
    facts = equation.facts
    again = _behaviour(equation, *probes)
    # A callback with randomness of its own cannot be recognised, and is left out.
    facts |= {k: v for k, v in _behaviour(equation, *probes).items() if _same(v, again[k])}
    return {
        "probes": [probe.tolist() for probe in probes],
        "facts": {name: np.asarray(value).tolist() for name, value in facts.items()},
    }


def _same(a: Any, b: Any) -> bool:
    if a is None or b is None or isinstance(a, str) or isinstance(b, str):
        return type(a) is type(b) and bool(a == b)
    a, b = np.ravel(a).astype(float), np.ravel(b).astype(float)
    return a.shape == b.shape and agree(a, b, 1e-9)


def difference(equation: Equation, stored: dict[str, Any]) -> str | None:
    """The first part of the problem that differs from the stored one."""
    facts = stored["facts"]
    for name, value in equation.facts.items():
        if not _same(value, facts.get(name)):
            return name
    for name, value in _behaviour(equation, *map(np.array, stored["probes"])).items():
        if name in facts and not _same(value, facts[name]):
            return name
    return None
