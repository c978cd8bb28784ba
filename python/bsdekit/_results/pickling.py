"""Pickles the code of a solution, and names the callback that prevents it."""

from collections.abc import Iterator, Sequence
from typing import Any

from .._callbacks import UserFunction
from .._model import Problem
from .._recursion import Scheme
from .._runtime.executors import pickled


def _callbacks_in(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield each function of the user's within a bsdekit object, with the name of its argument."""
    if isinstance(value, UserFunction):
        yield value.name, value.function
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _callbacks_in(item, name)
    elif type(value).__module__.startswith("bsdekit."):
        for attribute, item in getattr(value, "__dict__", {}).items():
            yield from _callbacks_in(item, attribute.lstrip("_"))
    elif callable(value):
        yield name, value


def _can_be_pickled(value: Any) -> bool:
    try:
        pickled(value)
    except Exception:
        return False
    return True


def pickled_code(problem: Problem, schemes: Sequence[Scheme | None]) -> bytes:
    """Return the pickle of the problem followed by the scheme of each run.

    If a callback holds an object that cannot be pickled, raise a TypeError that names it.
    """
    code = problem, *schemes
    try:
        return pickled(code)
    except MemoryError:
        raise
    except Exception as error:
        # An event or a boundary holds a callback under a short name such as "value", and the
        # problem holds the same one under a full name such as "event value".
        callbacks = sorted(_callbacks_in(code, ""), key=lambda pair: len(pair[0]))
        distinct = {id(function): (name, function) for name, function in callbacks}
        names = {name for name, function in distinct.values() if not _can_be_pickled(function)}
        if not names:
            raise
        listed = " and ".join(f"'{name}'" for name in sorted(names))
        subject = f"callback {listed} holds" if len(names) == 1 else f"callbacks {listed} hold"
        raise TypeError(
            f"this solution cannot be pickled, because its {subject} an object that cannot be "
            f"pickled ({error}); use solution.save(path) and bsdekit.load(path, problem), as a "
            "saved file holds no code"
        ) from error
