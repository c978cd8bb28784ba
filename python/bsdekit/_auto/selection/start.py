"""The first setting."""

from ..._bases.features import inner_features
from ..._recursion import Engine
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


def first_setting(replicates: Replicates, tolerance: Tolerance) -> Setting:
    engine = replicates.engine
    rtol, deadline = (
        min(tolerance.rtol or 1, tuning.LOOSE_RTOL),
        tuning.SCAN_SHARE * tolerance.max_time,
    )
    grid = engine.grid(engine.calendar.fewest_steps(tuning.FEWEST_STEPS))
    engine.calendar = find_calendar(grid, rtol, engine.progress, deadline + tuning.GRACE)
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
