"""Measures a rare region of any shape in which much is at stake, by sequential Monte Carlo.

A wide law finds the region. Its samples are then kept inside, while it narrows to the true law.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from .. import tuning


class Region(NamedTuple):
    """Its share of y0, and a sample of the standard normals within it."""

    mass: float
    points: Array


def rare_region(size: Callable[[Array], Array], wide: Array, sizes: Array) -> Region | None:
    """Where `size` of normals is positive, if that is too rare for samples to show.

    `wide` is a sample of the wide law, with these `sizes`.
    """
    random, (count, noises) = np.random.default_rng(0), wide.shape
    stages = math.ceil(math.log(tuning.TAIL_STRETCH) * math.sqrt(noises) / tuning.NARROWING)
    scales = np.geomspace(tuning.TAIL_STRETCH, 1, max(stages, tuning.FEWEST_STAGES) + 1)
    points, chance, step = wide, 1.0, 0.6
    if not (sizes > 0).any():
        return None
    for before, scale in itertools.pairwise(scales):
        exponents = (points**2).sum(axis=1) * (before**-2 - scale**-2) / 2
        weights = np.exp(exponents + noises * math.log(before / scale)) * (sizes > 0)
        chance *= float(weights.mean())
        kept = random.choice(count, count, p=weights / weights.sum())
        points, sizes = points[kept], sizes[kept]
        for _ in range(tuning.MOVES_PER_STAGE):
            # This move keeps the law as it is.
            tried = math.sqrt(1 - step**2) * points + step * scale * random.normal(size=wide.shape)
            found = size(tried)
            inside = found > 0
            points, sizes = np.where(inside[:, None], tried, points), np.where(inside, found, sizes)
            step = min(step * math.exp(inside.mean() - tuning.ACCEPTED_MOVES), 1)
    return Region(chance * float(sizes.mean()), points) if chance < tuning.SEEN_CHANCE else None
