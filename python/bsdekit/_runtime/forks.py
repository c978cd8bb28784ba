"""Recognises a forked child whose parent had not imported bsdekit, which the core cannot."""

from pathlib import Path

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC


def may_have_inherited_openmp() -> bool:
    """GNU OpenMP would then wait for its parent's threads. Ask before the core loads it."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        forked = bool(flags & _FORKED_WITHOUT_EXEC)
        return forked and b"/libgomp" in Path("/proc/self/maps").read_bytes()
    except (OSError, ValueError, IndexError):
        return False
