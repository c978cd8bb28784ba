"""Backward SDEs and semilinear PDEs by segment-wise dynamic programming."""

from . import problems
from ._bases import AdditiveBasis, FunctionBasis, LocalPolynomials
from ._forward import BrownianMotion, Diffusion, GeometricBrownianMotion, OrnsteinUhlenbeck
from ._problem import Exercise, Problem
from ._scheme import Scheme
from ._solution import Solution
from ._solve import solve

__version__ = "0.1.0"

__all__ = [
    "AdditiveBasis",
    "BrownianMotion",
    "Diffusion",
    "Exercise",
    "FunctionBasis",
    "GeometricBrownianMotion",
    "LocalPolynomials",
    "OrnsteinUhlenbeck",
    "Problem",
    "Scheme",
    "Solution",
    "problems",
    "solve",
]
