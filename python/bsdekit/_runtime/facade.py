"""Keeps the library's own interfaces off the objects that users hold."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

T_co = TypeVar("T_co", covariant=True)


class Facade(ABC, Generic[T_co]):
    """A public object. Each of its names is a promise, so other modules use `internal` instead.

    Pickles hold its attributes, which must therefore keep their names and meanings.
    """

    @abstractmethod
    def _internal(self) -> T_co: ...


def internal(facade: Facade[T_co]) -> T_co:
    return facade._internal()  # noqa: SLF001
