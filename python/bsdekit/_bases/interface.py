"""What the solver needs of a basis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from .._limits import MAX_FUNCTIONS, LimitError, gigabytes
from .._mesh import Mesh
from .._native import core


@dataclass(frozen=True)
class Layout(ABC):
    """The functions of one regression, as plain data. Its fields are part of the file format."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of functions."""

    @abstractmethod
    def doubles(self, responses: int) -> tuple[int, int]:
        """How many sums and how many coefficients a regression takes, at most."""

    @abstractmethod
    def build(self, mesh: Mesh, step: int, basis: "Basis | None") -> core.Basis:
        """`basis` is where the layout came from; only a user's own functions need it."""


class Basis(ABC):
    @abstractmethod
    def _layout(self, mesh: Mesh, step: int) -> Layout: ...

    def _layout_on(self, mesh: Mesh, step: int) -> Layout:
        return mesh.remember(("layout", step, self), lambda: self._layout(mesh, step))

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments, without those that are None."""
        return {k: v for k, v in vars(self).items() if v is not None and not k.startswith("_")}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def __eq__(self, other: object) -> bool:
        return other is self or (
            type(other) is type(self) and other._arguments() == self._arguments()
        )

    def __hash__(self) -> int:
        return hash(tuple(v for v in vars(self).values() if isinstance(v, int | float | tuple)))


def require_functions(basis: Basis, count: int, remedy: str) -> None:
    if count > MAX_FUNCTIONS:
        raise LimitError(
            f"{basis!r} has {count:,} functions in one regression, whose sums would need "
            f"{gigabytes(8 * count**2)}; the limit is {MAX_FUNCTIONS:,}. {remedy}"
        )
