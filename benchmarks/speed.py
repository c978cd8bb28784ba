"""Speed against NumPy, a hand-written C++ driver, StOpt and QuantLib, and how it scales.

python benchmarks/speed.py [paper] [scaling] [import] [peers] [quantlib]
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import bsdekit as bk
import numpy_sdp
from bsdekit import problems
from measure import OUTPUT, ROOT, heading, row, seconds, unit


def hand_written() -> Callable[[], float]:
    build = ROOT / "build" / "cpp"
    for command in (
        ["cmake", "-S", ROOT, "-B", build, f"-DPython_EXECUTABLE={sys.executable}"],
        ["cmake", "--build", build, "--target", "paper_example", "--parallel", "2"],
    ):
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)

    def run() -> float:
        words = subprocess.check_output([build / "benchmarks" / "paper_example"], text=True).split()
        return float(words[words.index("seconds") + 1])

    return run


def paper(u: float) -> None:
    problem, scheme = problems.bender_meyer().problem, problems.bender_meyer_scheme(14, 2 / 7)
    path_steps = scheme.cost(problem).path_steps

    def ours(**options: Any) -> Callable[[], float]:
        return lambda: seconds(lambda: bk.solve(problem, scheme, **options), 1)

    contenders = {
        "C++ driver, 2 threads": hand_written(),
        "NumPy driver, 2 threads": ours(threads=2),
        "NumPy driver, 1 thread": ours(threads=1),
        "`compile=False`": ours(threads=2, compile=False),
        "all in NumPy": lambda: seconds(lambda: numpy_sdp.solve(14, 2 / 7), 1),
    }
    # They take turns, so that a machine whose speed drifts treats them alike.
    turns = [[run() for run in contenders.values()] for _ in range(5)]
    timings = dict(zip(contenders, np.median(turns, axis=0).tolist(), strict=True))
    heading(
        "paper's example, N = 14", "ns per path-step", "NumPy normals per path-step", "speed-up"
    )
    for name, time in timings.items():
        each = time / path_steps
        row([name, 1e9 * each, 1e8 * each / u, timings["all in NumPy"] / time])


def scaling(u: float) -> None:
    def line(name: str, problem: bk.Problem, threads: int = 2, **options: Any) -> None:
        options = {"steps": 32, "samples": 2**17, "basis": bk.LocalPolynomials(2), **options}
        scheme = bk.Scheme(**options)
        time = seconds(lambda: bk.solve(problem, scheme, threads=threads))
        row([name, time / u, 1e9 * time / scheme.cost(problem).path_steps])

    heading("32 steps of 2¹⁷ samples, 2 threads, unless stated", "time in U", "ns per path-step")
    spread = problems.funding_spread().problem
    for threads in (1, 2):
        line(f"`funding_spread`, threads = {threads}", spread, threads)
    for power in (11, 14, 20):
        line(f"`funding_spread`, samples = {2**power}", spread, samples=2**power)
    euler = bk.Problem(
        forward=bk.Diffusion(100, lambda t, x: 0.05 * x, lambda t, x: 0.2 * x),
        horizon=spread.horizon,
        terminal=spread.terminal,
        driver=spread.driver,
    )
    for steps in (32, 128, 512):
        line(
            f"the same as a `Diffusion`, segment = 4, N = {steps}",
            euler,
            steps=steps,
            segment=4,
            samples=2**15,
        )
    for dimension in (1, 2, 3, 4):
        line(f"`logistic({dimension})`, cubes", problems.logistic(dimension).problem)
    for dimension in (10, 30, 100, 300):
        line(
            f"`hjb({dimension})`, additive, samples = 16384",
            problems.hjb(dimension).problem,
            basis=bk.AdditiveBasis(0),
            samples=2**14,
        )
    heading("`hjb(D)` to rtol = 2e-3", "time in U")
    for dimension in (10, 30, 100, 300):
        problem = problems.hjb(dimension).problem
        times = [bk.solve(problem, rtol=2e-3, seed=s, threads=2).stats.seconds for s in range(3)]
        row([f"D = {dimension}", float(np.median(times)) / u])


def importing(u: float) -> None:
    code = (
        "import numpy; from time import perf_counter as c; t = c(); import bsdekit; print(c() - t)"
    )
    # An installed package has its bytecode, which an environment may keep a checkout from writing.
    cached = {
        **os.environ,
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(OUTPUT / "pyc"),
    }
    command = [sys.executable, "-c", code]
    time = min(float(subprocess.check_output(command, env=cached)) for _ in range(7))
    print(f"\nimport bsdekit, after NumPy: {time / u:.3f} U")


def against_stopt(u: float) -> None:
    from peers import peers  # the other parts need no StOpt

    peers(u)


def against_quantlib(u: float) -> None:
    from quantlib_engines import compare  # the other parts need no QuantLib

    compare()


if __name__ == "__main__":
    parts = {
        "paper": paper,
        "scaling": scaling,
        "import": importing,
        "peers": against_stopt,
        "quantlib": against_quantlib,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="part")
    chosen = [parts[name] for name in parser.parse_args().parts]
    time_unit = unit()
    for part in chosen:
        part(time_unit)
