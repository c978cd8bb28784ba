"""Records what a NumPy function does to one sample, as a graph that the core can compile.

The function gets stand-ins for a batch of one, which hold node numbers in place of values. So
indexing, broadcasting and views are NumPy's own. A function that mixes samples traces to something
else than it computes, and the caller finds that out by comparing the two on a real batch.
"""

from . import functions, ufuncs
from .array import Aggregate, Trace, Traced, UntraceableError

__all__ = ["Aggregate", "Trace", "Traced", "UntraceableError", "functions", "ufuncs"]
