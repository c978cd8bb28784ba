"""What the benchmarks share: the time unit U, and tables."""

import platform
import re
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
OUTPUT = ROOT / "build" / "benchmarks"

# The problems outside the gallery live with the tests.
sys.path.append(str(ROOT / "tests"))


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least of a few timings, as other load on the machine only ever adds."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def present_unit() -> float:
    """U: the seconds that NumPy takes for 10⁸ standard normals."""
    generator, buffer = np.random.default_rng(0), np.empty(10**5)
    return 25 * seconds(lambda: [generator.standard_normal(out=buffer) for _ in range(40)], 5)


def unit() -> float:
    """U, which it prints with the machine."""
    value = float(np.median([present_unit() for _ in range(5)]))
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    print(f"{model[1] if model else platform.machine()}, NumPy {np.__version__}, U = {value:.2f} s")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    return value


def heading(*columns: str) -> None:
    print()
    row(columns)
    row(["---"] * len(columns))


def row(cells: Iterable[Any]) -> None:
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)
