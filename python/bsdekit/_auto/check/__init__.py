"""The independent check of y0: a forward pass on fresh paths."""

from .check import Check
from .far_jumps import far_jumps
from .passes import Passes
from .summary import summarised
from .tails import Tail, find_tails

__all__ = ["Check", "Passes", "Tail", "far_jumps", "find_tails", "summarised"]
