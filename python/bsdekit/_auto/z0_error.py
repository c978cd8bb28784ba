"""The error bar of z0, from the same runs as that of y0."""

import math

import numpy as np

from .._model import SOBOL
from .._runtime.native import core
from .._runtime.types import Array
from . import residuals, tuning
from .budget import Budget
from .evidence import Evidence
from .extrapolation import FIRST_ORDER, candidates


def _of_levels(budget: Budget) -> Array:
    evidence = budget.evidence
    levels = [np.array([evidence.z0(run) for run in runs]) for runs in evidence.levels]
    # The noise with the largest z decides on the order.
    first = int(np.abs(levels[-1].mean(axis=0)).argmax())
    order = np.roll(np.arange(levels[-1].shape[1]), -first)
    limits = candidates([z[:, order] for z in levels], FIRST_ORDER, evidence.stepping)
    z0 = np.sum(
        [weight * evidence.z0(run)[order] for weight, run in budget.combination.runs], axis=0
    )
    errors = np.min([limit.error + np.abs(limit.value - z0) for limit in limits], axis=0)
    return np.asarray(tuning.SAFETY * np.roll(errors, first))


def _of_first_exits(evidence: Evidence) -> float:
    """z0 is a mean over the first step. It fails as far as it misses the exits within that."""
    run = evidence.levels[-1][0]
    grid, process = run.grid, run.grid.process
    if grid.equation.walls is None or grid.equation.starts_outside:
        return 0.0
    x = np.tile(grid.whole_rule(0).enter(process.x0[None]), (tuning.STATES, 1))
    move = grid.stepper.move(
        0, x, core.Stream(SOBOL, 0, 0, 0, grid.stepper.draws).normals(len(x), grid.stepper.draws)
    ).end
    if not (share := float(np.mean(exits := 1 - move.chance))) > tuning.ROUNDING:
        return 0.0
    _, y, _, z = run.at(0, x[:1])
    ways, gradient = move.touch - x, process.from_z(0, x[:1], z)[0][0][evidence.component]
    misfit = np.mean(evidence.own(move.paid) - exits * (evidence.own(y) + ways @ gradient))
    rows, matrix = process.sigma(0, x[:1])
    noises = np.linalg.lstsq(rows.T * matrix.reshape(len(rows.T), -1), ways.T)[0]
    distance = np.mean(exits * np.linalg.norm(noises, axis=0)) / share
    return float(tuning.UNREACHED_DOUBT * abs(misfit) / max(distance, 0.01 * grid.times[1] ** 0.5))


def z0_error(budget: Budget) -> Array:
    evidence, check = budget.evidence, budget.check
    assert check is not None
    equation, z0 = evidence.equation, evidence.z0(budget.finest[0])
    x0 = equation.process.x0[None]
    if equation.moves_at(0) and not equation.process.from_z(0, equation.moved(0, x0), z0[None])[1]:
        return np.full(len(z0), math.inf)  # It needs slopes in directions that no sample has.
    if evidence.setting.is_lone:
        usual = math.sqrt(check.unexplained / equation.horizon / len(z0))
        errors = np.full(len(z0), tuning.LONE_Z_DOUBT * usual)
        errors += (
            np.abs(z0) * (tuning.LONE_Z_STEPS / evidence.setting.steps) ** evidence.setting.order
        )
    else:
        errors = _of_levels(budget)
    # Errors in y that replicates and levels share vary over about a standard deviation of X. Those
    # that come from a tail vary as fast as its density does.
    root = math.sqrt(equation.horizon)
    speeds = [tuning.SAFETY * math.hypot(*tail.final_drift) for tail in check.tails]
    shared = budget.error / root + abs(budget.combination.shift) * max(
        [tuning.Z_OF_SHIFT / root, *speeds]
    )
    if not (evidence.setting.family.is_complete or evidence.setting.is_lone):
        # What the check leaves unexplained includes the time step's error, which is counted above.
        left = residuals.unexplained(budget.finest[0], tuning.FEW_STATES, 0)
        missed, uncertainty, _ = map(evidence.own, left)
        variance = min(max(missed, 0) + uncertainty, check.unexplained)
        shared += math.sqrt(variance / equation.horizon / len(errors))
    return np.asarray(errors + shared + _of_first_exits(evidence))
