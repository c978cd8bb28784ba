"""Peak memory, leaks, and how soon a refusal or Ctrl-C takes effect. Linux only."""

import subprocess
import sys

from measure import ROOT, heading, row, unit

PRELUDE = """
import dataclasses, os, resource, signal, threading, time
import bsdekit as bk
from bsdekit import problems
paper = problems.bender_meyer().problem
memory = lambda key: int(open("/proc/self/status").read().split(key + ":")[1].split()[0]) / 1024
"""
PEAKS = {
    "paper's example, N = 10": "bk.solve(paper, problems.bender_meyer_scheme(10, 2 / 7))",
    "the same with ten times the samples": """
s = problems.bender_meyer_scheme(10, 2 / 7)
more = dict(samples=lambda i: 10 * s.samples(i), z_samples=lambda i: 10 * s.z_samples(i))
bk.solve(paper, dataclasses.replace(s, **more))""",
    "paper's example, N = 30": "bk.solve(paper, problems.bender_meyer_scheme(30, 2 / 7))",
    "`hjb(100)`": "bk.solve(problems.hjb(100).problem, rtol=2e-3, seed=0)",
    "`default_risk(100)`": "bk.solve(problems.default_risk().problem, rtol=2e-3, seed=0)",
}
LEAK = """
scheme = bk.Scheme(steps=4, basis=bk.AdditiveBasis(), z_basis=bk.LocalPolynomials(1), samples=2048)
for k in range(1, 1101):
    bk.solve(problems.heston_call().problem, scheme, compile="auto" if k % 2 else False)
    if k in (100, 1100):
        print(f"{memory('VmRSS'):.1f}")
"""
REFUSALS = """
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import limit_cases
for name, case in limit_cases.CASES.items():
    start = time.perf_counter()
    try:
        case()
    except (ValueError, MemoryError):
        print(name, f"{time.perf_counter() - start:.3f}")
"""
INTERRUPT = """
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
start = time.perf_counter()
try:
    bk.solve(paper, problems.bender_meyer_scheme(30, 1))
except KeyboardInterrupt:
    print(f"{time.perf_counter() - start - 1:.3f}")
"""


def run(code: str) -> str:
    command = [sys.executable, "-c", PRELUDE + code]
    return subprocess.check_output(command, text=True, cwd=ROOT / "tests").strip()


if __name__ == "__main__":
    unit()
    heading("run", "peak memory of the process, MB")
    for name, code in PEAKS.items():
        row([name, run(f"{code}\nprint(f'{{memory(\"VmHWM\"):.1f}}')")])
    row(["resident after 100 and after 1,100 solves", " and ".join(run(LEAK).split())])
    heading("limit", "seconds to refuse, under a cap of 2 GB")
    for line in run(REFUSALS).splitlines():
        row(line.split())
    print(f"\nCtrl-C takes effect after {run(INTERRUPT)} s")
