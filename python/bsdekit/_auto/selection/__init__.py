"""Chooses the family of bases: at the start, and again if the residuals ask for another."""

from .learning import dear_setting, learning_after, steered
from .segments import Lengthening
from .start import first_setting
from .widening import Widening

__all__ = ["Lengthening", "Widening", "dear_setting", "first_setting", "learning_after", "steered"]
