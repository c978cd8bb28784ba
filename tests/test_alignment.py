"""No result depends on where a buffer lies in memory.

The core checks the address of every buffer that Eigen maps against the widest vector register, on
every processor, and raises RuntimeError for one that is not aligned.
"""

import re

import numpy as np
import pytest

import bsdekit as bk
from helpers import TESTS, bits, simple_problem, small_scheme

BASES = {
    "learned": bk.LearnedBasis(5, knots=7, passes=1),
    "additive": bk.AdditiveBasis(2, coordinate_knots=3),
    "local": bk.LocalPolynomials(1, cells=2),
    "functions": bk.FunctionBasis(lambda t, x: np.column_stack([np.ones(len(x)), x])),
}
PROCESSES = {
    "exact": bk.OrnsteinUhlenbeck(np.zeros(5), np.arange(1, 6), 0, 1, 0.3),
    "pool": bk.Diffusion(np.zeros(5), lambda t, x: -x, lambda t, x: 1 + 0 * x, 0.3),
}


def test_only_the_checked_functions_map_memory():
    sources = [*TESTS.parent.glob("cpp/**/*.?pp"), *TESTS.parent.glob("python/bindings/*.?pp")]
    mapping = {path.name for path in sources if re.search(r"::Map\b", path.read_text())}
    assert mapping == {"eigen.hpp"}


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("basis", BASES)
def test_the_same_bits_wherever_the_heap_puts_buffers(basis, process):
    problem = simple_problem(forward=PROCESSES[process])
    scheme = small_scheme(steps=2, basis=BASES[basis], samples=1024)
    generator, clutter, found = np.random.default_rng(0), [], set()
    for _ in range(4):
        # These take the freed chunks of the last solve, so the next gets other addresses.
        clutter += [bytearray(int(size)) for size in generator.integers(512, 8192, 200)]
        found.add(bits(bk.solve(problem, scheme, seed=1, threads=1)))
    assert len(found) == 1
