"""The loop that plays rounds until the tolerance is met, or cannot be."""

import math
from typing import NamedTuple

import numpy as np

from .._engine import Engine
from .._errors import DivergenceError, NonFiniteError
from .._limits import MAX_SAMPLES, MAX_STEPS, LimitError
from .._progress import OutOfTimeError
from .._run import Run
from .findings import examine
from .play import play
from .remedies import Remedies, StuckError
from .rounds import Round, Tolerance
from .sampler import Sampler, Setting
from .search import CHEAP_DIMENSIONS, choose_ladder

_MOST_FAILURES = 7

_CAUSES = {
    "samples": "sampling error",
    "steps": "time-step error",
    "basis": "basis error",
    "span": "basis error",
    "anchor": "sampling error",
}


class Outcome(NamedTuple):
    """`complaint` says why the tolerance was missed, if it was."""

    terms: list[tuple[float, Run]]
    shift: float
    error: float
    complaint: str | None


class _Controller:
    def __init__(self, engine: Engine, tolerance: Tolerance, seed: int) -> None:
        self.engine = engine
        self.tolerance = tolerance
        self.seed = seed
        self.sampler = Sampler(engine, seed)
        self.last: Round | None = None

    def _examine(self, round_: Round) -> None:
        last = self.last
        if last and last.findings.examined and last.levels == round_.levels:
            round_.findings = last.findings
        else:
            round_.findings = examine(round_, self.sampler, self.tolerance)

    def _play(self, setting: Setting) -> Round:
        """Plays a round. Long steps and thin samples can blow up a sound problem, so it retries."""
        progress = self.engine.progress
        for failures in range(_MOST_FAILURES):
            if setting.steps > MAX_STEPS or setting.samples > MAX_SAMPLES:
                raise StuckError("the limit on steps or samples was reached")
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    round_ = play(self.sampler, setting, self.tolerance, self.last)
                    if round_.excess(self.tolerance)[0] < 1 or (
                        self.last and self.last.findings.span
                    ):
                        self._examine(round_)
                    return round_
            except (DivergenceError, NonFiniteError) as error:
                hopeless = isinstance(error, NonFiniteError) and (
                    error.name != "driver" or failures > 2
                )
                late = progress.seconds > self.tolerance.max_time
                if hopeless or late or failures == _MOST_FAILURES - 1:
                    raise
                # Once a round has got through, its steps are known to be short enough.
                if self.last is None or failures % 2:
                    setting = setting.with_twice_the_steps()
                    self.sampler.coarsest = setting.steps // 4
                if self.last is not None or failures % 2:
                    setting = setting._replace(samples=2 * setting.samples)
        raise AssertionError("unreachable")

    def _converge(self) -> None:
        progress, max_time = self.engine.progress, self.tolerance.max_time
        ladder = choose_ladder(self.engine, self.seed, self.tolerance)
        # Very few samples give erratic error estimates, and save little unless samples are dear.
        cheap = (
            self.engine.problem.forward.dimension <= CHEAP_DIMENSIONS and self.tolerance.rtol < 5e-3
        )
        least = 4096 if cheap else 0
        setting = Setting(4 * self.sampler.coarsest, ladder, 1, max(ladder.samples(1), least))
        remedies, pace = Remedies(self.sampler, self.tolerance), 0.0
        while True:
            start, work = progress.seconds, self.sampler.work(setting)
            if start + 0.7 * pace * work > max_time and self.last:
                raise OutOfTimeError
            self.last = round_ = self._play(setting)
            # The first round always finishes, so that there is something to return.
            progress.deadline = max_time
            progress.note = f"y0 = {round_.value:.6g} ± {round_.errors[0]:.2g}"
            pace = (progress.seconds - start) / max(work, 10**7)
            if round_.excess(self.tolerance)[0] <= 1 and round_.findings.examined:
                return
            setting = remedies.next(round_)

    def solve(self) -> Outcome:
        reason = None
        try:
            self._converge()
        except OutOfTimeError:
            reason = f"max_time = {self.tolerance.max_time:g} s does not allow more"
        except StuckError as stuck:
            reason = str(stuck)
        except (MemoryError, LimitError, DivergenceError) as failure:
            if self.last is None:
                raise
            reason = f"a finer scheme failed: {failure}"
        self.engine.progress.deadline = math.inf
        round_ = self.last
        assert round_ is not None
        self._examine(round_)
        error = float(round_.errors[0])
        if reason is None:
            return Outcome(round_.terms, round_.findings.shift, error, None)
        points = round_.excess(self.tolerance)[1]
        causes = round_.causes(points)
        cause = max(_CAUSES, key=lambda name: causes[name])
        complaint = (
            f"the tolerance of {self.tolerance.at(round_.value):.2g} was not reached"
            f"{'' if points.stop else ' across the region'}: "
            f"y0 = {round_.value:.6g} ± {error:.2g}, limited by {_CAUSES[cause]}; {reason}"
        )
        return Outcome(round_.terms, round_.findings.shift, error, complaint)


def solve_to_tolerance(engine: Engine, tolerance: Tolerance, seed: int) -> Outcome:
    return _Controller(engine, tolerance, seed).solve()
