"""The independent check of y0: a forward pass on fresh paths."""

from .check import Check
from .tails import Tail, find_tails

__all__ = ["Check", "Tail", "find_tails"]
