"""What is to be solved: problems, processes, exercise, and all of them on a time grid."""

from .boundary import Boundary
from .coupled import CoupledDiffusion
from .diffusion import Diffusion
from .equation import Equation
from .events import Change, Event
from .exercise import Exercise
from .fingerprint import difference, fingerprint
from .gaussian import BrownianMotion, GeometricBrownianMotion, OrnsteinUhlenbeck
from .grid import DEVIATIONS_COVERED, SOBOL, GridProblem
from .jumps import Jump, JumpDiffusion, some_normals
from .moves import Move
from .problem import Problem
from .process import Feed, Process, Source
from .reflected import Reflected
from .square_root import CoxIngersollRoss, Heston
from .step_rule import Values
from .times import Calendar

__all__ = [
    "DEVIATIONS_COVERED",
    "SOBOL",
    "Boundary",
    "BrownianMotion",
    "Calendar",
    "Change",
    "CoupledDiffusion",
    "CoxIngersollRoss",
    "Diffusion",
    "Equation",
    "Event",
    "Exercise",
    "Feed",
    "GeometricBrownianMotion",
    "GridProblem",
    "Heston",
    "Jump",
    "JumpDiffusion",
    "Move",
    "OrnsteinUhlenbeck",
    "Problem",
    "Process",
    "Reflected",
    "Source",
    "Values",
    "difference",
    "fingerprint",
    "some_normals",
]
