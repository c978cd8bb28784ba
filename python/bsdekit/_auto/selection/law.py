"""Finds where the paths of a coupled process go, before any setting is chosen."""

from ..._bases import AdditiveBasis, Basis
from ..._recursion import Engine, settled_run
from ..._runtime.checks import derived_seed
from ..._runtime.errors import DivergenceError
from .. import tuning
from ..families import LocalFamily
from .pilots import pilot_grid


def settle_law(engine: Engine, seed: int) -> None:
    """Feeds the engine with a pilot run. Long steps can keep a sound problem from settling."""
    dimension, steps = engine.equation.process.dimension, 2 * pilot_grid(engine).steps
    basis: Basis = AdditiveBasis(1)
    samples = tuning.PILOT_SAMPLES
    if dimension <= tuning.CUBE_DIMENSIONS:
        basis, samples = (
            LocalFamily(dimension).basis(0),
            max(samples, LocalFamily(dimension).samples(0)),
        )
    for attempt in range(tuning.LAW_ATTEMPTS):
        engine.feed_by(None)
        scheme = engine.scheme(steps=steps * 4**attempt, basis=basis, samples=samples * 2**attempt)
        try:
            engine.feed_by(settled_run(engine, scheme, derived_seed(seed, 0, 3)))
            return
        except DivergenceError:
            if attempt + 1 == tuning.LAW_ATTEMPTS:
                raise
