"""Users' functions: calling, checking, tracing and compiling them."""

from .comparing import Comparing, MiscompiledError, require_faithful
from .compiler import Compiler, Maker, run_over_time, trace_call
from .function import UserFunction, accepts, agree, probe_rows
from .slopes import differences
from .tracing import Aggregate, Trace, Traced, UntraceableError
from .watched_time import reads_time

__all__ = [
    "Aggregate",
    "Comparing",
    "Compiler",
    "Maker",
    "MiscompiledError",
    "Trace",
    "Traced",
    "UntraceableError",
    "UserFunction",
    "accepts",
    "agree",
    "differences",
    "probe_rows",
    "reads_time",
    "require_faithful",
    "run_over_time",
    "trace_call",
]
