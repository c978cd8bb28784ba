"""The names by which pickles of earlier releases refer to things that have moved since."""

import sys
from types import ModuleType

from ._auto.replicates import MoreAtTheEnd
from ._bases.features import Feature
from ._model import (
    BrownianMotion,
    Diffusion,
    Exercise,
    GeometricBrownianMotion,
    OrnsteinUhlenbeck,
    Problem,
)
from ._paper import calibrate, cost_exponent, optimal_alpha, study
from ._paper.table import Row, Study
from ._recursion import Cost, Scheme, Step
from ._recursion.records import ByStep
from ._results.solution import Paths, RunInfo, Solution, Stats, load, unpickle
from ._runtime import errors, limits, progress


def _named(*things: object) -> dict[str, object]:
    return {thing.__name__: thing for thing in things}  # type: ignore[attr-defined]


_MODULES: dict[str, dict[str, object]] = {
    "_auto.sampler": {"_MoreAtTheEnd": MoreAtTheEnd},
    "_calibration": _named(calibrate, cost_exponent, optimal_alpha),
    "_errors": _named(errors.DivergenceError, errors.NonFiniteError),
    "_features": _named(Feature),
    "_forward": _named(BrownianMotion, Diffusion, GeometricBrownianMotion, OrnsteinUhlenbeck),
    "_limits": _named(limits.LimitError),
    "_problem": _named(Exercise, Problem),
    "_progress": _named(progress.OutOfTimeError),
    "_records": _named(ByStep),
    "_scheme": _named(Cost, Scheme, Step),
    "_solution": _named(Paths, RunInfo, Solution, Stats, load) | {"_unpickle": unpickle},
    "_study": _named(study),
    "_study_table": _named(Row, Study),
}


def register() -> None:
    """Makes each old module importable, with nothing in it but these names."""
    for name, members in _MODULES.items():
        module = ModuleType(f"{__package__}.{name}")
        vars(module).update(members)
        sys.modules[module.__name__] = module
        parent, _, child = module.__name__.rpartition(".")
        setattr(sys.modules[parent], child, module)
