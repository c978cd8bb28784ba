"""Backward SDEs and semilinear PDEs by segment-wise dynamic programming."""

from . import problems
from ._bases import AdditiveBasis, FunctionBasis, LocalPolynomials
from ._calibration import calibrate, cost_exponent, optimal_alpha
from ._forward import BrownianMotion, Diffusion, GeometricBrownianMotion, OrnsteinUhlenbeck
from ._problem import Exercise, Problem
from ._scheme import Scheme
from ._solution import Solution, load
from ._solve import solve
from ._study import study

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
    "calibrate",
    "cost_exponent",
    "load",
    "optimal_alpha",
    "problems",
    "solve",
    "study",
]
