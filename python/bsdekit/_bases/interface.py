"""What the solver needs of a basis, and what a basis can offer it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._callbacks import UserFunction
from .._model import GridProblem
from .._runtime.limits import MAX_FUNCTIONS, LimitError, gigabytes
from .._runtime.native import core
from .._runtime.types import Array, Flags

_HASHED = (int, float, tuple)


@dataclass(frozen=True)
class Layout(ABC):
    """The functions of one regression, as plain data. Its fields are part of the file format."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of functions."""

    @abstractmethod
    def doubles(self, responses: int, components: int = 1) -> tuple[int, int]:
        """How many sums and how many coefficients a regression takes, at most."""

    @property
    def sample_bytes(self) -> int:
        """What each sample takes while its step lasts. Most bases keep none."""
        return 0

    def derive(self, grid: GridProblem, step: int, basis: "Basis") -> Array | None:
        """Numbers that its sums depend on, and which another machine might compute differently."""
        return None

    @abstractmethod
    def build(
        self, grid: GridProblem, step: int, basis: "Basis | None", derived: Array | None = None
    ) -> core.Basis:
        """`basis` is where the layout came from; only a user's own functions need it.

        Without what `derive` gives, the result can only be evaluated.
        """

    def beyond_range(self, grid: GridProblem, step: int, coordinates: Array) -> Flags:
        """Which points its functions were not laid out for, though the paths' box holds them."""
        return np.zeros(len(coordinates), dtype=bool)

    def cells(self) -> list[tuple[Array, Array]] | None:
        """For a layout of cubes, each axis's centres and the faces between and around them."""
        return None


class Basis(ABC):
    """Its attributes without an underscore are its constructor's arguments."""

    @abstractmethod
    def _layout(self, grid: GridProblem, step: int) -> Layout: ...

    def _code(self) -> UserFunction | None:
        """A user's function that is part of the basis. Files cannot hold it."""
        return None

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in arguments_of(self).items())
        return f"{type(self).__name__}({arguments})"

    def __eq__(self, other: object) -> bool:
        return other is self or (
            type(other) is type(self) and arguments_of(other) == arguments_of(self)
        )

    def __hash__(self) -> int:
        return hash(tuple([v for v in vars(self).values() if isinstance(v, _HASHED)]))


def arguments_of(basis: Basis) -> dict[str, Any]:
    """The constructor's arguments, without those that are None."""
    return {k: v for k, v in vars(basis).items() if v is not None and not k.startswith("_")}


def layout_of(basis: Basis, grid: GridProblem, step: int) -> Layout:
    return grid.remember(("layout", step, basis), lambda: basis._layout(grid, step))  # noqa: SLF001


def code_of(basis: Basis) -> UserFunction | None:
    return basis._code()  # noqa: SLF001


def require_functions(basis: Basis, count: int, remedy: str) -> None:
    if count > MAX_FUNCTIONS:
        raise LimitError(
            f"{basis!r} has {count:,} functions in one regression, whose sums would need "
            f"{gigabytes(8 * count**2)}; the limit is {MAX_FUNCTIONS:,}. {remedy}"
        )
