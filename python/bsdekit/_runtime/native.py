"""Loads the build of the C++ core that suits this processor."""

import importlib
import os
from typing import TYPE_CHECKING

from . import _cpu
from .forks import may_have_inherited_openmp

__all__ = ["SIMD", "USABLE", "core", "threads_available"]


USABLE = ["baseline", "avx2", "avx512"][: 1 + _cpu.level]


def _choose() -> str:
    wanted = os.environ.get("BSDEKIT_SIMD") or USABLE[-1]
    if wanted not in USABLE:
        raise ImportError(f"BSDEKIT_SIMD is {wanted!r}, but this machine can only use {USABLE}")
    return wanted


SIMD = _choose()
_INHERITED_OPENMP = may_have_inherited_openmp()

if TYPE_CHECKING:
    from . import _core as core
else:
    core = importlib.import_module(f".{SIMD}._core", __package__)


def threads_available() -> bool:
    return core.threads_available() and not _INHERITED_OPENMP
