"""The terms of the error budget. Each file gives a term's size and its refinement."""

from ..budget import Source
from . import (
    basis,
    bounds,
    disagreement,
    far_jumps,
    forward_value,
    law,
    precision,
    ruggedness,
    sample_bias,
    sampling,
    tails,
    terminal_mean,
    time_step,
)

# Measured in every iteration, for each limit that the levels support.
ESTIMATES: list[Source] = [
    sampling.measure,
    terminal_mean.measure,
    time_step.measure,
    basis.measure,
    sample_bias.measure,
    law.measure,
]
# Errors that the levels and the check have in common.
_SHARED: list[Source] = [tails.measure, far_jumps.measure, ruggedness.measure, precision.measure]
# Added once the limit has been checked.
CONFIRMING: list[Source] = [disagreement.measure, bounds.measure, *_SHARED]
# In place of all those, for the check's own value.
CORRECTING: list[Source] = [forward_value.measure, law.measure, *_SHARED]
