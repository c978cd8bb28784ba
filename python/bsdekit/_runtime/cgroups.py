"""The limits that containers, Slurm and systemd set through Linux's control groups."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _numbers(folder: Path, *names: str) -> list[int]:
    """No limit is written as "max" or -1, which are left out."""
    words = (word for name in names for word in _text(folder / name).split())
    return [int(word) for word in words if word.isdecimal()]


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field)


def _folders(controller: str, process: Path) -> Iterator[Path]:
    """The process's group and all that are visible above it, as the limits of each one hold."""
    groups = {}
    for line in _text(process / "cgroup").splitlines():
        if match := re.fullmatch(r"\d+:([^:]*):(.*)", line):
            if not match[1]:
                groups["cgroup2"] = PurePosixPath(match[2])
            elif controller in match[1].split(","):
                groups["cgroup"] = PurePosixPath(match[2])
    for line in _text(process / "mountinfo").splitlines():
        match = re.fullmatch(r"(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)", line)
        if match is None or (group := groups.get(match[3])) is None:
            continue
        if match[3] == "cgroup" and controller not in match[4].split(","):
            continue
        # A container may mount only its own part of the tree.
        top, mount = _unescaped(match[1]), Path(_unescaped(match[2]))
        if group.is_relative_to(top) and ".." not in (inner := group.relative_to(top)).parts:
            yield from (mount / part for part in (inner, *inner.parents))


def processor_quotas(process: Path = _PROCESS) -> list[float]:
    """Each in processors, of which it may be a fraction."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    pairs = (_numbers(folder, *names) for folder in _folders("cpu", process))
    return [pair[0] / pair[1] for pair in pairs if len(pair) == 2 and all(pair)]


def memory_limits(process: Path = _PROCESS) -> list[int]:
    """In bytes. `memory.high` is not among them, as it only slows a process down."""
    names = "memory.max", "memory.limit_in_bytes"
    return [limit for folder in _folders("memory", process) for limit in _numbers(folder, *names)]
