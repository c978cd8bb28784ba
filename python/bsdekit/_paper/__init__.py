"""Sections 4 and 5 of the paper: calibration, error indicators and convergence studies."""

from .calibration import calibrate, cost_exponent, optimal_alpha
from .study import study

__all__ = ["calibrate", "cost_exponent", "optimal_alpha", "study"]
