"""The progress bar, and the clock that enforces max_time."""

import sys
import time
import warnings
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from . import checks
from .native import core

_DELAY = 1.5  # seconds before a bar appears unasked
_CLOSING_CALLS = 48  # of a callback, to make a solution of the runs
_SLOW_CALL = 1e-3  # seconds; after a longer one, the clock is read before the next
_POLL_EVERY = 0.05  # seconds; it is read this often during a long series of quick calls


class OutOfTimeError(TimeoutError):
    pass


def _interactive() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Counts path-steps. `show` is True, False, or None for long interactive runs.

    `at_close` holds what must be released when the solve ends.
    """

    def __init__(self, show: Any, unit: str = " path-steps") -> None:
        self._delay = _DELAY if show is None else 0.0
        self._show = _interactive() if show is None else checks.flag("progress", show)
        self._unit = unit
        self._start = time.perf_counter()
        self._bar: Any = None
        self.done = 0
        self.running: set[core.Recursion | core.GridRun] = set()
        self.total: int | None = None
        self.note = ""
        self.deadline = float("inf")
        self._quickest: dict[Hashable, float] = {}
        self._reserve = 0.0
        self._is_due = False
        self._last_poll = 0.0
        self.at_close = ExitStack()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._start

    @property
    def _so_far(self) -> int:
        return self.done + sum(recursion.path_steps for recursion in self.running)

    def count(self, recursion: core.Recursion | core.GridRun) -> None:
        """Moves its path-steps from `running` to `done`."""
        self.running.discard(recursion)
        self.done += recursion.path_steps

    @contextmanager
    def timing_callbacks(self) -> Iterator[None]:
        token = CLOCK.set(self)
        try:
            yield
        finally:
            CLOCK.reset(token)

    def before_call(self) -> None:
        if self._is_due or self.seconds > self._last_poll + _POLL_EVERY:
            self._is_due = False
            self.poll()

    def after_call(self, function: Hashable, seconds: float) -> None:
        """Slow callbacks need their time after the last run too."""
        self._is_due = seconds > _SLOW_CALL
        if seconds < self._quickest.get(function, float("inf")):
            self._quickest[function] = seconds
            self._reserve = _CLOSING_CALLS * max(self._quickest.values())

    def poll(self) -> None:
        """Updates the bar. Raises OutOfTimeError after the deadline."""
        self._last_poll = self.seconds
        if self._show and self._bar is None and self.seconds >= self._delay:
            # Importing tqdm takes longer than many solves. In notebooks it warns about widgets.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            self._bar = tqdm(
                total=self.total,
                initial=self._so_far,
                desc="bsdekit",
                unit=self._unit,
                unit_scale=True,
                leave=False,
            )
        if self._bar is not None:
            self._bar.set_postfix_str(self.note, refresh=False)
            self._bar.update(self._so_far - self._bar.n)
        if self.seconds + self._reserve > self.deadline:
            raise OutOfTimeError(f"max_time = {self.deadline:g} s ran out")

    def close(self) -> None:
        self.running.clear()
        if self._bar is not None:
            self._bar.close()
        self.at_close.close()


# The solve that callbacks are called for, in this thread.
CLOCK: ContextVar[Progress | None] = ContextVar("clock", default=None)
