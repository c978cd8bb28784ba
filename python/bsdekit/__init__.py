"""Backward SDEs and semilinear PDEs by segment-wise dynamic programming."""

from . import _released, problems
from ._bases import AdditiveBasis, FunctionBasis, LearnedBasis, LocalPolynomials
from ._model import (
    Boundary,
    BrownianMotion,
    CoupledDiffusion,
    CoxIngersollRoss,
    Diffusion,
    Event,
    Exercise,
    GeometricBrownianMotion,
    Heston,
    Jump,
    JumpDiffusion,
    OrnsteinUhlenbeck,
    Problem,
    Reflected,
)
from ._paper import calibrate, cost_exponent, optimal_alpha, study
from ._recursion import Scheme
from ._results import Solution, load
from ._runtime.errors import ConvergenceWarning
from ._solve import solve

_released.register()

__version__ = "0.1.0"

__all__ = [
    "AdditiveBasis",
    "Boundary",
    "BrownianMotion",
    "ConvergenceWarning",
    "CoupledDiffusion",
    "CoxIngersollRoss",
    "Diffusion",
    "Event",
    "Exercise",
    "FunctionBasis",
    "GeometricBrownianMotion",
    "Heston",
    "Jump",
    "JumpDiffusion",
    "LearnedBasis",
    "LocalPolynomials",
    "OrnsteinUhlenbeck",
    "Problem",
    "Reflected",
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
