"""Chooses a method, and refines it until a tolerance holds."""

from .method import METHODS, require_method, solve_to_tolerance
from .status import Outcome, Tolerance

__all__ = ["METHODS", "Outcome", "Tolerance", "require_method", "solve_to_tolerance"]
