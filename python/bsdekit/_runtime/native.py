"""Loads the build of the C++ core that suits this processor."""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

from . import _cpu
from .environment import users_thread_setting
from .forks import may_have_inherited_openmp

__all__ = ["SIMD", "USABLE", "core", "threads_available"]


# The instruction sets that this processor has and that were built, with the widest last.
USABLE = [
    name
    for name in ["baseline", "avx2", "avx512"][: 1 + _cpu.level]
    if any(Path(_cpu.__file__).with_name(name).glob("_core*"))
]


def _choose() -> str:
    wanted = os.environ.get("BSDEKIT_SIMD") or USABLE[-1]
    if wanted not in USABLE:
        raise ImportError(
            f"BSDEKIT_SIMD is {wanted!r}, but this installation can only use {USABLE} here. A "
            "build from source has every instruction set with -Ccmake.define.BSDEKIT_PORTABLE=ON"
        )
    return wanted


SIMD = _choose()
_INHERITED_OPENMP = may_have_inherited_openmp()

if TYPE_CHECKING:
    from . import _core as core
else:
    with users_thread_setting():
        core = importlib.import_module(f".{SIMD}._core", __package__)


def threads_available() -> bool:
    return core.threads_available() and not _INHERITED_OPENMP
