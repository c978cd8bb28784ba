"""Chooses and refines schemes until a tolerance holds. It only builds schemes and reads runs."""

from .controller import solve_to_tolerance
from .outcome import Outcome
from .status import Tolerance

__all__ = ["Outcome", "Tolerance", "solve_to_tolerance"]
