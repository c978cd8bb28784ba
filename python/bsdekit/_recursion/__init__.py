"""Turns a `Scheme` and a seed into a `Run`, here or on workers."""

from . import forward_pass, records
from .cluster import Cluster
from .coupling import NO_SOLUTION, law_shift, settled_run, without_solution
from .engine import Engine, Pending
from .job import Job
from .plan import Cost, Step
from .run import Combination, Run
from .scheme import Scheme, Steering, scheme_on
from .stability import require_bounded, require_stable
from .worker import require_same_problem

__all__ = [
    "NO_SOLUTION",
    "Cluster",
    "Combination",
    "Cost",
    "Engine",
    "Job",
    "Pending",
    "Run",
    "Scheme",
    "Steering",
    "Step",
    "forward_pass",
    "law_shift",
    "records",
    "require_bounded",
    "require_same_problem",
    "require_stable",
    "scheme_on",
    "settled_run",
    "without_solution",
]
