"""Regression bases. A basis is a rule; its layout is that rule applied to one step."""

from . import features
from .additive import AdditiveBasis, AdditiveLayout, most_functions
from .functions import FunctionBasis, FunctionLayout
from .interface import Basis, Layout, arguments_of, code_of, layout_of
from .learned import LearnedBasis, LearnedLayout
from .local import LocalLayout, LocalPolynomials, UnevenLayout, cells_to_cover

# What files may name. A basis is listed if it is plain data.
LAYOUTS: dict[str, type[Layout]] = {
    layout.kind: layout
    for layout in (LocalLayout, UnevenLayout, FunctionLayout, AdditiveLayout, LearnedLayout)
}
BASES: dict[str, type[Basis]] = {
    basis.__name__: basis for basis in (LocalPolynomials, AdditiveBasis, LearnedBasis)
}

__all__ = [
    "BASES",
    "LAYOUTS",
    "AdditiveBasis",
    "Basis",
    "FunctionBasis",
    "Layout",
    "LearnedBasis",
    "LocalPolynomials",
    "arguments_of",
    "cells_to_cover",
    "code_of",
    "features",
    "layout_of",
    "most_functions",
]
