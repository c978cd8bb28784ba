"""Chooses and refines schemes until a tolerance holds. It only builds schemes and reads runs."""

from .controller import Outcome, Tolerance, solve_to_tolerance

__all__ = ["Outcome", "Tolerance", "solve_to_tolerance"]
