"""The correction of y0 by a separate estimate of E ξ."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, special

import bsdekit as bk
from bsdekit import problems
from bsdekit._auto.terminal_control import TerminalControl, TerminalMean
from bsdekit._callbacks import Compiler
from bsdekit._recursion import Engine
from bsdekit._recursion.records import decode_step, encode_step
from bsdekit._runtime.facade import internal
from bsdekit._runtime.native import core
from bsdekit._runtime.progress import Progress
from helpers import bits, simple_problem, small_scheme


def controlled(problem, scheme, count):
    engine = Engine(internal(problem), Compiler("auto"), core.Crew(1, None), Progress(False))
    runs = [engine.run(engine.job(scheme, seed)) for seed in range(count)]
    control = TerminalControl(TerminalMean(engine, 0), runs[0])
    control.mean.extend(8)
    return control, runs


def test_a_linear_driver_leaves_only_the_error_of_the_terminal_mean():
    problem = simple_problem(
        terminal=lambda x: np.abs(x[:, 0]), driver=lambda t, x, y, z: 1 - y / 2
    )
    control, runs = controlled(problem, small_scheme(samples=512), 4)
    control.mean.extend(32)
    mean = math.exp(-1 / 8) * math.sqrt(2 / math.pi) + special.erf(0.5 / math.sqrt(2)) / 2
    exact = 2 + (mean - 2) * (1 - 1 / 8) ** 4
    assert max(abs(run.y0 - exact) for run in runs) > 2e-4
    for run in runs:
        assert abs(control.value(run) - exact) <= 2 * control.error(run) + 1e-6 < 4e-5


def test_the_control_keeps_the_mean_and_lowers_the_noise():
    problem, scheme = problems.cva_spread(1).problem, small_scheme(steps=8, samples=1024)
    control, runs = controlled(problem, scheme, 30)
    plain, better = np.array([(run.y0, control.value(run)) for run in runs]).T
    assert better.std() < plain.std() / 10
    assert abs(better.mean() - plain.mean()) < 3 * plain.std() / math.sqrt(len(runs))


def test_a_rare_source_counts_as_much_as_without_the_control():
    problem = simple_problem(terminal=lambda x: 0, driver=lambda t, x, y, z: 1e3 * (x[:, 0] > 3.3))
    control, runs = controlled(problem, small_scheme(samples=2048, basis=bk.LocalPolynomials(0)), 6)
    assert np.ptp([run.y0 for run in runs]) > 0.1
    for run in runs:
        assert control.value(run) == pytest.approx(run.y0, abs=0.3 * run.y0)


def test_a_run_without_means_keeps_its_value():
    control, (run,) = controlled(simple_problem(), small_scheme(), 1)
    assert control.value(run) != run.y0
    record = encode_step(run.estimates[2], run.layouts[2])
    run.estimates[2] = decode_step(run.grid, 2, *record, run.scheme)[0]
    assert control.value(run) == run.y0


def test_a_controlled_solution_is_still_the_weighted_sum_of_its_runs(tmp_path):
    benchmark = problems.cva_spread(1)
    solution = bk.solve(benchmark.problem, method="monte-carlo", seed=0)
    weights = [run.weight for run in solution.runs]
    assert len(set(weights)) == len(weights)
    assert math.fsum(weights) == pytest.approx(1, abs=1e-9)
    assert sum(run.weight * run.y0 for run in solution.runs) == pytest.approx(solution.y0, rel=1e-9)
    assert abs(solution.y0 - benchmark.y0) <= solution.y0_error + 1e-5
    solution.save(tmp_path / "saved.npz")
    assert bits(bk.load(tmp_path / "saved.npz", benchmark.problem)) == bits(solution)


def test_checkpoints_and_workers_keep_the_bits_of_a_controlled_solve(tmp_path):
    problem, path = problems.cva_spread(1).problem, tmp_path / "whole"
    whole = bk.solve(problem, method="monte-carlo", seed=0, checkpoint=path)
    cut = tmp_path / "cut"
    cut.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    resumed = bk.solve(problem, method="monte-carlo", checkpoint=cut)
    assert 0 < resumed.stats.path_steps < whole.stats.path_steps
    with ThreadPoolExecutor(2) as executor:
        assert (
            bits(bk.solve(problem, method="monte-carlo", seed=0, executor=executor))
            == bits(whole)
            == bits(resumed)
        )


@pytest.mark.statistical
def test_the_bar_covers_a_discounted_minimum_of_many_assets():
    forward = bk.GeometricBrownianMotion(np.full(20, 100), 0, 0.2)
    problem = bk.Problem(
        forward=forward,
        horizon=2,
        terminal=lambda x: x.min(axis=1) - 52,
        driver=lambda t, x, y, z: -0.03 * y,
    )
    above = lambda s: special.ndtr((math.log(100 / s) - 0.04) / math.sqrt(0.08)) ** 20
    exact = math.exp(-0.06) * (integrate.quad(above, 0, 200)[0] - 52)
    solution = bk.solve(problem, seed=0)
    assert solution.converged
    assert abs(solution.y0 - exact) <= 1.2 * solution.y0_error


@pytest.mark.statistical
def test_the_terminal_mean_reaches_beyond_five_deviations():
    problem = bk.Problem(forward=bk.BrownianMotion(0), horizon=1, terminal=lambda x: x > 5.01)
    control, (run,) = controlled(problem, small_scheme(), 1)
    control.mean.extend(1500)
    assert control.value(run) == pytest.approx(special.ndtr(-5.01), rel=0.7)
