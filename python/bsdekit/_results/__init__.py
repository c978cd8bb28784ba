"""What `solve` returns, and how it is evaluated and drawn."""

from .plots import new_figure
from .solution import Solution, Stats, load

__all__ = ["Solution", "Stats", "load", "new_figure"]
