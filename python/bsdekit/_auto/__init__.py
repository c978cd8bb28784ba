"""Chooses and refines schemes until a tolerance holds. It only builds schemes and reads runs."""

from .controller import solve_to_tolerance
from .rounds import Tolerance

__all__ = ["Tolerance", "solve_to_tolerance"]
