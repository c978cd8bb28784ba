"""What is to be solved: problems, processes, exercise, and all of them on a time grid."""

from .diffusion import Diffusion
from .equation import Equation
from .exercise import Exercise
from .gaussian import BrownianMotion, GeometricBrownianMotion, OrnsteinUhlenbeck
from .grid import DEVIATIONS_COVERED, SOBOL, GridProblem
from .problem import Problem
from .process import Process
from .step_rule import Values

__all__ = [
    "DEVIATIONS_COVERED",
    "SOBOL",
    "BrownianMotion",
    "Diffusion",
    "Equation",
    "Exercise",
    "GeometricBrownianMotion",
    "GridProblem",
    "OrnsteinUhlenbeck",
    "Problem",
    "Process",
    "Values",
]
