"""The terms of the error budget. Each file gives a term's size and its refinement."""

from ..budget import Source
from . import (
    basis,
    between_times,
    precision,
    sample_bias,
    sampling,
    stopping,
    tails,
    terminal_mean,
    time_step,
    unexplained,
)

# Measured in every iteration, for each limit that the levels support.
ESTIMATES: list[Source] = [
    sampling.measure,
    terminal_mean.measure,
    time_step.measure,
    basis.measure,
    sample_bias.measure,
]
# What replicates and refinements cannot show. Measured before a value is accepted or returned.
CHECKS: list[Source] = [
    unexplained.measure,
    stopping.measure,
    tails.measure,
    between_times.measure,
    precision.measure,
]
