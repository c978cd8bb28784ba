import numpy as np
import pytest
import threadpoolctl

import bsdekit as bk
from bsdekit import problems
from bsdekit._runtime.native import USABLE
from helpers import bits, run_python, simple_problem, small_scheme

RUNS = {
    "paper": (problems.bender_meyer().problem, problems.bender_meyer_scheme(6, 2 / 7)),
    "odd samples": (problems.logistic(3).problem, small_scheme(samples=30_011, segment=2)),
    "diffusion": (problems.heston_call().problem, small_scheme(samples=9001)),
    "additive": (problems.hjb(20).problem, small_scheme(basis=bk.AdditiveBasis(), samples=9001)),
    "control variate": (problems.cva_spread(1).problem, None),
    "second order": (problems.logistic(1).problem, small_scheme(samples=9001, order=2)),
    "automatic": (problems.american_product_put(1).problem, None),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_same_bits_on_any_number_of_threads(name):
    options = {"method": "monte-carlo", "rtol": 3e-3}
    one, two, five = (bk.solve(*RUNS[name], **options, seed=4, threads=n) for n in (1, 2, 5))
    assert bits(one) == bits(two) == bits(five)
    assert bits(one) != bits(bk.solve(*RUNS[name], **options, seed=5))


@pytest.mark.parametrize("name", ["control variate", "diffusion", "automatic"])
def test_a_grid_gives_the_same_bits_on_any_number_of_threads_and_for_any_seed(name):
    problem = RUNS[name][0]
    one, two, five = (
        bk.solve(problem, method="grid", rtol=3e-3, seed=n, threads=n) for n in (1, 2, 5)
    )
    assert bits(one) == bits(two) == bits(five)


@pytest.mark.parametrize("simd", USABLE)
def test_instruction_sets_agree(simd):
    output = run_python(
        """
        import bsdekit as bk, helpers
        solution = bk.solve(helpers.simple_problem(), helpers.small_scheme(), seed=1)
        print(solution.stats.simd, solution.y0)
        """,
        BSDEKIT_SIMD=simd,
    ).split()
    assert output[0] == simd
    assert float(output[1]) == pytest.approx(bk.solve(simple_problem(), small_scheme(), seed=1).y0)


def test_an_unknown_instruction_set_is_refused():
    with pytest.raises(AssertionError, match="BSDEKIT_SIMD is 'neon'"):
        run_python("import bsdekit", BSDEKIT_SIMD="neon")


def test_the_default_threads_follow_the_environment():
    # In this process Dask may have set the same value, and then the two cannot be told apart.
    code = """
        import os, bsdekit as bk, helpers
        os.environ["OMP_NUM_THREADS"] = "1"
        print(bk.solve(helpers.simple_problem(), helpers.small_scheme()).stats.threads)
    """
    assert int(run_python(code)) == 1


def test_importing_loads_no_heavy_packages():
    loaded = run_python("import bsdekit, sys; print(*sys.modules)").split()
    assert not {"tqdm", "scipy", "matplotlib", "distributed", "cloudpickle"} & set(loaded)


def test_a_function_basis_is_whitened_on_one_blas_thread(monkeypatch):
    def blas_threads():
        pools = threadpoolctl.threadpool_info()
        return {
            pool["num_threads"]
            for pool in pools
            if pool["user_api"] == "blas" and "numpy" in pool["filepath"]
        }

    def svd(*arguments, plain=np.linalg.svd, **options):
        seen.update(blas_threads())
        return plain(*arguments, **options)

    seen = set()
    monkeypatch.setattr(np.linalg, "svd", svd)
    basis = bk.FunctionBasis(lambda t, x: x ** np.arange(3))
    with threadpoolctl.threadpool_limits(2, "blas"):
        if not (before := blas_threads()):
            pytest.skip("NumPy's BLAS has no pool to limit")
        bk.solve(simple_problem(), small_scheme(basis=basis), threads=1)
        assert (seen, blas_threads()) == ({1}, before)
