"""Keeps every finished step in a journal, so that a killed solve can go on."""

from typing import Any

import numpy as np

from .._model import Equation, difference, fingerprint
from .._recursion import Job
from .._recursion.records import decode_step, encode_step, scheme_digest
from .._runtime import checks
from .._runtime.native import core
from .._runtime.types import Array
from .files import Path
from .journal import Journal
from .validation import DamageError, check_step, require

_VERSION = 2
_MALFORMED = (DamageError, LookupError, TypeError, ValueError, AttributeError, OverflowError)


def _mismatch(header: Any, equation: Equation, task: str, seed: int | None) -> str | None:
    if header["version"] > _VERSION:
        return "a newer bsdekit"
    if part := difference(equation, header["problem"]):
        return f"another problem (its {part} differs)"
    if header["task"] != task:
        return "another scheme"
    own = checks.integer("seed", header["seed"], 0, 2**64 - 1)
    return None if seed in (None, own) else f"another seed ({own})"


def open_journal(
    path: Path | None, equation: Equation, task: str, seed: Any
) -> tuple[Journal | None, int]:
    """The journal of this problem and task, and the seed: a resumed run needs none to be given."""
    chosen = checks.seed_from(seed)
    if path is None:
        return None, chosen
    journal = Journal(checks.path("checkpoint", path))
    header = journal.header
    if header is None:
        version = _VERSION if equation.needs_version_two else 1
        journal.create(
            {"version": version, "problem": fingerprint(equation), "task": task, "seed": chosen}
        )
        return journal, chosen
    try:
        mismatch = _mismatch(header, equation, task, None if seed is None else chosen)
    except _MALFORMED as error:
        raise journal.damaged(error) from error
    if mismatch is None:
        return journal, int(header["seed"])
    raise ValueError(
        f"the checkpoint {journal.path} belongs to {mismatch} and was left untouched; "
        "delete it or give another path"
    )


class Checkpoint:
    """The automatic solver is deterministic, so it resumes by finding its runs here again."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._last: tuple[Job | None, str] = None, ""

    def _key(self, job: Job, step: int) -> str:
        if self._last[0] is not job:
            self._last = job, f"{scheme_digest(job.grid.equation, job.scheme)} {job.seed}"
        return f"{self._last[1]} {step}"

    def resume(self, job: Job) -> None:
        """A step that cannot be used is as if not written, and is computed again."""
        for step in reversed(range(job.grid.steps)):
            if (entry := self._journal.entries.get(self._key(job, step))) is None:
                break
            try:
                check_step(job.grid.equation, *entry)
                decoded = decode_step(job.grid, step, *entry, job.scheme)
            except _MALFORMED:
                break
            job.estimates[step], job.layouts[step] = decoded

    @property
    def began_by_regression(self) -> bool:
        """Whether it holds steps of Monte Carlo and no run on a grid, as earlier releases wrote."""
        keys = self._journal.entries
        return bool(keys) and not any(key.startswith("grid") for key in keys)

    def find_run(self, key: str, shape: tuple[int, int]) -> tuple[Array, Array, bool] | None:
        """Return a run on a grid. One that cannot be used is as if not written."""
        if (entry := self._journal.entries.get(key)) is None:
            return None
        try:
            description, values = entry
            times = np.array(description["times"], float)
            require(times[-1] == 0 and np.isfinite(values).all(), "run")
            return times, values.reshape(len(times), *shape), bool(description["settled"])
        except _MALFORMED:
            return None

    def keep_run(self, key: str, snapshots: tuple[Array, Array, bool]) -> None:
        times, values, settled = snapshots
        self._journal.append(key, {"times": times.tolist(), "settled": settled}, values.ravel())

    def record(self, job: Job, estimate: core.Estimate) -> None:
        record = encode_step(estimate, job.layouts[estimate.step], with_means=True)
        self._journal.append(self._key(job, estimate.step), *record)
