"""Loads the build of the C++ core that suits this processor."""

import importlib
import os
from typing import TYPE_CHECKING

from . import _cpu

__all__ = ["SIMD", "core"]


def _choose() -> str:
    usable = ["baseline", "avx2"] if _cpu.avx2 else ["baseline"]
    wanted = os.environ.get("BSDEKIT_SIMD") or usable[-1]
    if wanted not in usable:
        raise ImportError(f"BSDEKIT_SIMD is {wanted!r}, but this machine can only use {usable}")
    return wanted


SIMD = _choose()

if TYPE_CHECKING:
    from . import _core_baseline as core
else:
    core = importlib.import_module(f"._core_{SIMD}", __package__)
