"""Fresh paths of a solution."""

import numpy as np

from .._runtime.arrays import leading
from .._runtime.types import Array
from .value_function import ValueFunction


def simulate(
    function: ValueFunction, count: int, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """x, y and z at each time of the solution, before its events.

    A path that has been absorbed stays where that was, with the wall's value and no z.
    """
    grid, equation, process = function.simulation, function.equation, function.process
    shape, substeps = (count, len(function.times)), grid.steps // (len(function.times) - 1)
    xs, ys = np.empty((*shape, process.dimension)), np.empty((*shape, *equation.shape))
    zs = np.zeros((*ys.shape, process.noise_dimension))
    x, y, living = np.tile(process.x0, (count, 1)), np.empty_like(ys[:, 0]), np.arange(count)
    for step, t in enumerate(grid.times):
        if step % substeps == 0:
            column = step // substeps
            if len(living):
                _, _, y[living], zs[living, column] = function.values(t, x[living])
            xs[:, column], ys[:, column] = x, y
        if step == grid.steps:
            break
        if equation.is_interrupted and len(living):
            living = living[equation.inside(t, x[living])]
        if equation.moves_at(t) and len(living):
            x[living] = equation.moved(t, x[living])
            if equation.walls and len(thrown := living[~equation.inside(t, x[living])]):
                y[thrown] = equation.shaped(equation.walls.value.finite(t, x[thrown]))
                living = np.setdiff1d(living, thrown)
        if len(living):
            normals = random.standard_normal((len(living), grid.stepper.draws))
            move = grid.stepper.move(step, x[living], normals).outcome
            x[living] = move.after
            if equation.walls is not None:
                exits = random.random(len(living)) >= move.chance
                x[living[exits]] = move.touch[exits]
                y[living[exits]] = move.paid[exits] / leading(1 - move.chance[exits], y)
                living = living[~exits]
    return xs, ys, zs
