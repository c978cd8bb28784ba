"""Regression bases. A basis is a rule; its layout is that rule applied to one step."""

from .additive import AdditiveBasis, AdditiveLayout
from .functions import FunctionBasis, FunctionLayout
from .interface import Basis, Layout
from .local import LocalLayout, LocalPolynomials

LAYOUTS: dict[str, type[Layout]] = {
    layout.kind: layout for layout in (LocalLayout, FunctionLayout, AdditiveLayout)
}

__all__ = [
    "LAYOUTS",
    "AdditiveBasis",
    "AdditiveLayout",
    "Basis",
    "FunctionBasis",
    "Layout",
    "LocalLayout",
    "LocalPolynomials",
]
