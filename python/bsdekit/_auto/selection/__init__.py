"""Chooses the family of bases: at the start, and again if the residuals ask for another."""

from .start import first_setting
from .widening import Widening

__all__ = ["Widening", "first_setting"]
