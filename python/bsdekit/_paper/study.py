"""Repeated runs over families of schemes."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from .._io import open_journal
from .._model import Problem, difference, fingerprint
from .._recursion import Scheme, require_same_problem
from .._recursion.records import scheme_digest
from .._results import FittedValues, Solution
from .._runtime import checks
from .._runtime.executors import Executor, Parcel
from .._runtime.facade import internal
from .._runtime.progress import Progress
from .._runtime.threads import thread_count
from .._runtime.types import Array
from .._solve import solve
from ..problems import Benchmark
from .indicators import Field, indicators
from .table import Row, Study


def _field(solution: Solution, name: str, t: float, x: Array) -> Any:
    return getattr(internal(solution).values(t, x), name)


def _truth(subject: Problem | Benchmark, reference: Any, seed: int, threads: Any) -> list[Field]:
    problem = subject.problem if isinstance(subject, Benchmark) else subject
    if reference is None:
        if isinstance(subject, Benchmark) and subject.y and subject.z:
            return [subject.y, subject.z]
        reference = solve(problem, rtol=5e-4, seed=seed, threads=threads)
    if isinstance(reference, Solution):
        own, other = (replace(internal(p), region=None) for p in (problem, reference.problem))
        if (part := difference(own, fingerprint(other))) not in (None, "features"):
            raise ValueError(f"reference solves another problem: its {part} differs")
        return [partial(_field, reference, name) for name in "yz"]
    if (
        isinstance(reference, tuple | list)
        and len(reference) == 2
        and all(map(callable, reference))
    ):
        return list(reference)
    raise TypeError(
        "reference must be a Solution or a pair of functions (y(t, x), z(t, x)), "
        f"got {checks.describe(reference)}"
    )


def _labelled(schemes: Any) -> list[tuple[str, Scheme]]:
    families = schemes if isinstance(schemes, Mapping) else {"scheme": schemes}
    pairs = [
        (str(label), scheme)
        for label, family in families.items()
        for scheme in (family if isinstance(family, Iterable) else [family])
    ]
    if not pairs or not all(isinstance(scheme, Scheme) for _, scheme in pairs):
        raise TypeError(
            "schemes must be a list of Scheme, or a dict of such lists by label, "
            f"got {checks.describe(schemes)}"
        )
    return pairs


def _measure(problem: Problem, y: Field, z: Field, scheme: Scheme, **options: Any) -> Array:
    solution = solve(problem, scheme, progress=False, **options)
    errors = indicators(cast(FittedValues, internal(solution)).finest, y, z)
    return np.array(
        [*errors, solution.stats.seconds, np.ravel(solution.y0)[0], solution.stats.path_steps]
    )


def _measure_on_worker(subject: Parcel, scheme: Parcel, **options: Any) -> Array:
    problem, proof, y, z = subject.load()
    require_same_problem(internal(problem), proof)
    return _measure(problem, y, z, scheme.load(), **options)


def _measurers(
    problem: Problem, y: Field, z: Field, schemes: list[Scheme], remote: Executor | None
) -> list[Callable[..., Array]]:
    """Return for each scheme a function that measures one run, given the options of `solve`."""
    if remote is None:
        return [partial(_measure, problem, y, z, scheme) for scheme in schemes]
    subject = remote.share((problem, fingerprint(internal(problem)), y, z))
    return [partial(_measure_on_worker, subject, remote.share(scheme)) for scheme in schemes]


def study(
    problem: Problem | Benchmark,
    schemes: Iterable[Scheme] | Mapping[str, Iterable[Scheme]],
    *,
    repeats: int | Callable[[Scheme], int] = 10,
    reference: Solution | tuple[Field, Field] | None = None,
    seed: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Study:
    """Runs each scheme `repeats` times, and measures the paper's error indicators and the time.

    `schemes` is one family, or a dict of families by label; orders are fitted within a family.
    `reference` is a `Solution` or the exact (y, z). It defaults to a `Benchmark`'s exact solution,
    and otherwise to a solve with rtol = 5e-4. An `executor` gets whole runs. A `checkpoint` keeps
    finished runs, also for a later study with more schemes or repeats. The indicators of a
    system are sums over its components, and its y0 is the first one's.
    """
    subject = problem
    problem = subject.problem if isinstance(subject, Benchmark) else subject
    checks.instance("problem", problem, Problem, "a Problem or a Benchmark")
    pairs = _labelled(schemes)
    counts = [
        checks.integer("repeats", repeats(scheme) if callable(repeats) else repeats, 1, 10**6)
        for _, scheme in pairs
    ]
    thread_count(threads)
    remote = None if executor is None else Executor(executor)
    with ExitStack() as stack:
        bar = stack.enter_context(closing(Progress(progress, " runs")))
        if remote is not None:
            stack.callback(remote.close)
        journal, seed = open_journal(checkpoint, internal(problem), "study", seed)
        if journal is not None:
            stack.callback(journal.close)
        y, z = _truth(subject, reference, seed, threads)
        # Runs are kept by scheme and by the reference that they were measured against.
        start = np.array(problem.forward.x0)[None]
        truth = f"{np.ravel(y(0.0, start))[0]:.10g}"
        digests = [scheme_digest(internal(problem), scheme) for _, scheme in pairs]
        keys = [
            [f"{label} {digest} {truth} {k}" for k in range(count)]
            for (label, _), digest, count in zip(pairs, digests, counts, strict=True)
        ]
        results = {key: values for key, (_, values) in (journal.entries if journal else {}).items()}
        measurers = _measurers(problem, y, z, [scheme for _, scheme in pairs], remote)
        tasks = {
            key: partial(
                measure,
                seed=checks.derived_seed(seed, int(digest[:8], 16), k),
                threads=threads or (1 if remote else None),
            )
            for measure, digest, own in zip(measurers, digests, keys, strict=True)
            for k, key in enumerate(own)
            if key not in results
        }
        bar.total = len(tasks)
        finished: Iterator[tuple[str, Array]] = (
            remote.completed(tasks, bar) if remote else ((k, task()) for k, task in tasks.items())
        )
        for key, values in finished:
            results[key] = values
            if journal is not None:
                journal.append(key, None, values)
            bar.done += 1
            bar.poll()
    rows = [
        Row(label, scheme.steps, np.array([results[key] for key in own]))
        for (label, scheme), own in zip(pairs, keys, strict=True)
    ]
    return Study(rows, seed)
