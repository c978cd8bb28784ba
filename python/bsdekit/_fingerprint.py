"""Tells whether a file belongs to a problem, from the problem's values at stored probes."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ._callbacks import UserFunction, agree
from ._compiler import Compiler
from ._mesh import Mesh
from ._problem import Problem
from ._times import coarsest_steps, time_grid
from ._types import Array

_TIMES = [(k + 0.4 * (k > 0)) / 127 for k in range(127)]


def _structure(problem: Problem) -> dict[str, Any]:
    forward, exercise = problem.forward, problem.exercise
    dates = None if exercise is None or exercise.times is None else exercise.times
    return {
        "forward": type(forward).__name__,
        "dimension": [forward.dimension, forward.noise_dimension],
        "x0": forward.x0,
        "horizon": problem.horizon,
        "region": None if problem.region is None else np.array(problem.region),
        "exercise": None if exercise is None else "always" if dates is None else dates,
    }


def _behaviour(problem: Problem, x: Array, y: Array, z: Array) -> dict[str, Any]:
    """Each callback's values, folded to one per probe. None if it is absent or fails there."""

    def folded(function: Callable[[float], list[Array]], in_time: bool = True) -> Any:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            total = np.zeros(len(x))
            for k, share in enumerate(_TIMES if in_time else _TIMES[:1]):
                columns = np.nan_to_num(
                    np.hstack(function(share * problem.horizon)), posinf=0, neginf=0
                )
                total += (columns * (1.5 + np.sin(k + np.arange(columns.shape[1])))).sum(axis=1)
            return total
        return None

    def of(function: UserFunction | None, *batches: Array) -> Any:
        return (
            None
            if function is None
            else folded(lambda t: [function(t, *batches)], function.takes_time)
        )

    return {
        "forward process": folded(lambda t: problem.forward._fingerprint(t, x)),
        "terminal": of(problem._terminal, x),
        "driver": of(problem._driver, x, y, z),
        "payoff": of(problem._payoff, x),
        "features": of(problem._features, x),
    }


def _probes(problem: Problem) -> tuple[Array, Array, Array]:
    """Ordinary states, and those where ξ and the first coordinates are most extreme."""
    mesh = Mesh(problem, time_grid(problem, coarsest_steps(problem, 8)), Compiler(False))
    states = mesh.states(mesh.steps, 4096)
    final = np.nan_to_num(problem._terminal(problem.horizon, states), posinf=0, neginf=0)
    ranks = np.argsort(np.hstack([final, states[:, :4]]), axis=0)
    rows = np.concatenate([np.arange(37), ranks[:3].ravel(), ranks[-3:].ravel()])
    generator, scale = np.random.default_rng(0), final.std() or 1.0
    y = final[rows, 0] + scale * generator.normal(size=len(rows)) * (np.arange(len(rows)) % 2)
    z = generator.normal(size=(len(rows), problem.forward.noise_dimension))
    return states[rows], y, z * scale / np.sqrt(problem.horizon * z.shape[1])


def fingerprint(problem: Problem) -> dict[str, Any]:
    probes = _probes(problem)
    facts = _structure(problem)
    again = _behaviour(problem, *probes)
    # A callback with randomness of its own cannot be recognised, and is left out.
    facts |= {k: v for k, v in _behaviour(problem, *probes).items() if _same(v, again[k])}
    return {
        "probes": [probe.tolist() for probe in probes],
        "facts": {name: np.asarray(value).tolist() for name, value in facts.items()},
    }


def _same(a: Any, b: Any) -> bool:
    if a is None or b is None or isinstance(a, str) or isinstance(b, str):
        return type(a) is type(b) and bool(a == b)
    a, b = np.ravel(a).astype(float), np.ravel(b).astype(float)
    return a.shape == b.shape and agree(a, b, 1e-9)


def difference(problem: Problem, stored: dict[str, Any]) -> str | None:
    """The first part of the problem that differs from the stored one."""
    facts = stored["facts"]
    for name, value in _structure(problem).items():
        if not _same(value, facts[name]):
            return name
    for name, value in _behaviour(problem, *map(np.array, stored["probes"])).items():
        if name in facts and not _same(value, facts[name]):
            return name
    return None
