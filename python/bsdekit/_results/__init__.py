"""What `solve` returns, and how it is evaluated and drawn."""

from .fitted_values import FittedValues
from .plots import new_figure
from .solution import Solution, Stats, load

__all__ = ["FittedValues", "Solution", "Stats", "load", "new_figure"]
