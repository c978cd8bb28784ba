"""Chooses and refines grids until a tolerance holds. It only builds grids and reads their runs."""

from .controller import TooSlowError, solve_on_grids

__all__ = ["TooSlowError", "solve_on_grids"]
