"""The first setting."""

from functools import partial

import numpy as np

from ..._bases.features import inner_features
from ..._model import GridProblem
from ..._recursion import Engine
from ..._runtime.errors import DivergenceError, NonFiniteError
from ..._runtime.types import Array
from .. import tuning
from ..dates import find_calendar
from ..families import Family, LearnedFamily, LocalFamily
from ..replicates import Replicates
from ..setting import Setting
from ..status import Tolerance
from .cells import shaped
from .features import Search
from .law import settle_law
from .learning import dear_setting
from .pilots import pilot_grid


def choose_family(engine: Engine, seed: int, tolerance: Tolerance) -> Family:
    """Cubes do for few dimensions, unless the problem has features that may do better."""
    dimension = engine.equation.process.dimension
    family: Family = LocalFamily(dimension)
    if dimension >= tuning.CUBE_DIMENSIONS or (
        dimension > 1
        and (engine.equation.features is not None or inner_features(pilot_grid(engine), "terminal"))
    ):
        family = Search(engine, seed, tolerance).choose()
    return shaped(engine, family, tolerance, seed) if isinstance(family, LocalFamily) else family


def _states(grid: GridProblem) -> Array:
    """Early states are sure to be sound, and later ones reach further."""
    try:
        late = grid.states(grid.steps, max(tuning.NUMBERS_AT_ONCE // len(grid.process.x0) // 8, 2))
        order = np.argsort((late / (late.std(axis=0) + 1e-300)).sum(axis=1))
        return np.vstack([grid.process.x0, grid.states(1, 1), late[order[[0, -1]]]])
    except (DivergenceError, NonFiniteError):  # The solver will shorten the steps, or raise.
        return np.tile(grid.process.x0, (4, 1))


def first_setting(replicates: Replicates, tolerance: Tolerance) -> Setting:
    engine = replicates.engine
    grid = engine.grid(engine.calendar.fewest_steps(tuning.FEWEST_STEPS))
    engine.calendar = find_calendar(
        engine.equation, partial(_states, grid), engine.compiler, tolerance, engine.progress
    )
    if engine.equation.process.is_coupled:
        settle_law(engine, replicates.seed)
    family = choose_family(replicates.engine, replicates.seed, tolerance)
    large = engine.equation.process.dimension > tuning.LONE_FROM and engine.equation.is_plain_mean
    if large or isinstance(family, LearnedFamily):
        return dear_setting(engine.equation, family, 4 * replicates.coarsest)
    samples = family.samples(1)
    cheap = replicates.engine.equation.process.dimension <= tuning.CHEAP_DIMENSIONS
    if cheap and tolerance.rtol < tuning.LOOSE_RTOL:
        samples = max(samples, tuning.FEWEST_SAMPLES)
    return Setting(4 * replicates.coarsest, family, 1, samples)
