"""The deep BSDE method of Han, Jentzen and E (2018), for dX = dW and f = source(t, x) - |z|²/2.

Several things are in its favour: one network serves all times and is called once for a batch, it
has a linear path for the gradient of a quadratic, paths are antithetic, and y0 is the mean that the
batch gives, with nothing to learn.
"""

import time
from typing import NamedTuple

import numpy as np
import torch

import bsdekit as bk


class Setting(NamedTuple):
    steps: int
    rate: float
    width: int = 64
    batch: int = 128


def solve(problem: bk.Problem, setting: Setting, seconds: float, seed: int) -> float:
    """y0, as the mean over the last fifth of the time."""
    torch.manual_seed(seed)
    torch.set_num_threads(2)
    (steps, rate, width, batch), x0 = setting, torch.tensor(problem.forward.x0, dtype=torch.float32)
    size, dt = len(x0), problem.horizon / steps
    layers = torch.nn.Linear(size + 1, width), torch.nn.SiLU(), torch.nn.Linear(width, width)
    network = torch.nn.Sequential(*layers, torch.nn.SiLU(), torch.nn.Linear(width, size))
    direct = torch.nn.Linear(2 * size, size, bias=False)
    torch.nn.init.zeros_(direct.weight)
    optimiser = torch.optim.Adam([*network.parameters(), *direct.parameters()], rate)
    times = (torch.arange(steps) * dt).reshape(steps, 1, 1).expand(steps, batch, 1)
    start, values = time.perf_counter(), []
    while (share := (time.perf_counter() - start) / seconds) < 1:
        half = torch.randn(steps, batch // 2, size) * dt**0.5
        moves = torch.cat([half, -half], dim=1)
        path = x0 + torch.cat([0 * moves[:1], moves.cumsum(0)])
        x, states = path[:-1], path.numpy().reshape(-1, size)
        sources = problem.driver(0.0, states, states[:, 0], 0 * states).reshape(steps + 1, batch)
        known = problem.terminal(states[-batch:]) + np.trapezoid(sources, dx=dt, axis=0)
        z = network(torch.cat([x, times], dim=2)) + direct(torch.cat([x, x * times], dim=2))
        y0 = torch.from_numpy(known).float() - (z * (z * (dt / 2) + moves)).sum(dim=(0, 2))
        optimiser.param_groups[0]["lr"] = rate * min(1, 1.5 * (1 - share))
        optimiser.zero_grad()
        y0.var().backward()
        optimiser.step()
        values += [y0.mean().item()] * (share > 0.8)
    return float(np.mean(values))
