"""The independent check of y0: a forward pass on fresh paths."""

from .check import Check
from .far_jumps import FarJumps
from .passes import Passes
from .second_order import influence
from .summary import tails_of_system
from .tails import Tail, examined, find_tails

__all__ = [
    "Check",
    "FarJumps",
    "Passes",
    "Tail",
    "examined",
    "find_tails",
    "influence",
    "tails_of_system",
]
