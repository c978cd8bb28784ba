"""Solves a problem on one given grid, by finite differences. `_auto.grid` chooses the grids."""

from .discretisation import Discretisation, GridScheme, Nodes, times_between
from .engine import GridEngine, GridStore
from .pde import CompiledPde, RandomCallbackError, Roughness
from .quadrature import quadratures
from .surface import Surface

__all__ = [
    "CompiledPde",
    "Discretisation",
    "GridEngine",
    "GridScheme",
    "GridStore",
    "Nodes",
    "RandomCallbackError",
    "Roughness",
    "Surface",
    "quadratures",
    "times_between",
]
