"""Turns a `Scheme` and a seed into a `Run`, here or on workers."""

from . import records
from .cluster import Cluster
from .engine import Engine, Job
from .plan import Cost, Step
from .run import Combination, Run
from .scheme import Scheme
from .stability import require_bounded, require_stable

__all__ = [
    "Cluster",
    "Combination",
    "Cost",
    "Engine",
    "Job",
    "Run",
    "Scheme",
    "Step",
    "records",
    "require_bounded",
    "require_stable",
]
