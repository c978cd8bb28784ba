"""One equation that takes any set of features, as a `Problem` and by finite differences.

It has one state s. Values are lists of flat arrays, one for each component. Under Heston's model s
is the variance over its start and every value is multiplied by the price, so that u = S w(t, s),
where w solves an equation in s alone that still feels the price's drift and the correlation.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

import bsdekit as bk

FEATURES = (
    "components",
    "jumps",
    "jump_driver",
    "coupling",
    "american",
    "bermudan",
    "value_event",
    "state_event",
    "boundary",
    "reflected",
    "region",
    "cir",
    "heston",
)

HORIZON, EVENT_DATE, EXERCISE_DATES, QUERY_TIME = 0.5, 0.25, (0.125, 0.25, 0.375), 0.1875
START, FLOOR, WALL, REGION = 1.0, 0.85, 1.45, (0.9, 1.3)
DRIFT, SIGMA, RATE, MEAN = -0.1, 0.4, 1.0, 1.4
VARIANCE, GROWTH, CORRELATION = 0.04, 0.1, -0.7


class Model:
    """The coefficients in terms of s."""

    def __init__(self, features):
        self.features = set(features) | ({"jumps"} if "jump_driver" in features else set())
        self.indices = range(2 if "components" in features else 1)

    def has(self, *names):
        return not self.features.isdisjoint(names)

    def drift(self, s, y, z):
        if self.has("cir", "heston"):
            return RATE * (MEAN - s)
        return DRIFT + (0.5 * np.tanh(y[0]) + 0.3 * np.sin(z[-1]) if self.has("coupling") else 0)

    def sigma(self, s, y):
        if self.has("cir", "heston"):
            return SIGMA * np.sqrt(s)
        return SIGMA * (1 + 0.3 * np.tanh(y[-1]) if self.has("coupling") else 1)

    def terminal(self, s):
        return [np.sin(1.5 * s - 1 + 0.4 * k) for k in self.indices]

    def driver(self, s, y, z):
        return [0.3 * np.cos(y[k - 1]) - 0.5 * y[k] + 0.3 * np.sin(z[k - 1]) for k in self.indices]

    def jump_rate(self, s):
        return 0.8 + 0.3 * np.cos(2 * s)

    def jump_size(self, s, e):
        return 0.3 * np.exp(0.3 * e) + 0.05 * np.sin(s)

    def jump_driver(self, y, ds, u):
        return [0.5 * np.sin(u[k - 1]) + 0.4 * ds * np.cos(y[k]) for k in self.indices]

    def payoff(self, t, s):
        return [1.25 + 0.2 * k - 0.8 * s + 0.1 * t for k in self.indices]

    def event_value(self, s, y):
        return [0.9 * y[k] + 0.2 * np.sin(y[k - 1]) + 0.06 * s for k in self.indices]

    def event_state(self, s):
        return 0.8 * s + 0.35

    def wall_value(self, t, s):
        return [0.2 + 0.2 * k + 0.1 * s - 0.1 * t for k in self.indices]


class Statement:
    """A `Model` in the shapes that bsdekit takes."""

    def __init__(self, features):
        self.model = Model(features)
        self.has = self.model.has

    def state(self, x):
        return x[:, 1] / VARIANCE if self.has("heston") else x[:, 0]

    def scale(self, x):
        return x[:, 0] if self.has("heston") else 1.0

    def points(self, s):
        s = np.asarray(s, float)
        return np.column_stack([np.ones_like(s), VARIANCE * s] if self.has("heston") else [s])

    def split(self, x, y):
        columns = [y[:, k] for k in self.model.indices] if self.has("components") else [y]
        return [column / self.scale(x) for column in columns]

    def slopes(self, x, z):
        """σ w', which under Heston's model is found in the noise that the price does not share."""
        if self.has("heston"):
            return self.split(x, z[..., 1] / math.sqrt(1 - CORRELATION**2))
        return self.split(x, z[..., 0])

    def join(self, x, y):
        columns = [column * self.scale(x) for column in y]
        return np.column_stack(columns) if self.has("components") else columns[0]

    def drift(self, t, x, y, z):
        return self.model.drift(self.state(x), self.split(x, y), self.slopes(x, z))[:, None]

    def volatility(self, t, x, y):
        return self.model.sigma(self.state(x), self.split(x, y))[:, None]

    def terminal(self, x):
        return self.join(x, self.model.terminal(self.state(x)))

    def driver(self, t, x, y, z):
        return self.join(x, self.model.driver(self.state(x), self.split(x, y), self.slopes(x, z)))

    def jump_rate(self, t, x):
        return self.model.jump_rate(self.state(x))

    def jump_size(self, t, x, e):
        ds = self.model.jump_size(self.state(x), e[:, 0])
        return np.column_stack([0 * ds, VARIANCE * ds] if self.has("heston") else [ds])

    def jump_driver(self, t, x, y, dx, u):
        terms = self.model.jump_driver(self.split(x, y), self.state(dx), self.split(x, u))
        return self.join(x, terms)

    def payoff(self, t, x):
        return self.join(x, self.model.payoff(t, self.state(x)))

    def event_value(self, t, x, y):
        return self.join(x, self.model.event_value(self.state(x), self.split(x, y)))

    def event_state(self, t, x):
        s = self.model.event_state(self.state(x))
        return np.column_stack([x[:, 0], VARIANCE * s] if self.has("heston") else [s])

    def distance(self, t, x):
        return WALL - self.state(x)

    def wall_value(self, t, x):
        return self.join(x, self.model.wall_value(t, self.state(x)))

    def forward(self):
        floor = FLOOR
        if self.has("heston"):
            mean, sigma, floor = VARIANCE * MEAN, SIGMA * VARIANCE**0.5, [-np.inf, VARIANCE * FLOOR]
            process = bk.Heston(1, VARIANCE * START, GROWTH, RATE, mean, sigma, CORRELATION)
        elif self.has("cir"):
            process = bk.CoxIngersollRoss(START, RATE, MEAN, SIGMA)
        elif self.has("coupling"):
            process = bk.CoupledDiffusion(START, self.drift, self.volatility)
        else:
            process = bk.BrownianMotion(START, DRIFT, SIGMA)
        if self.has("reflected"):
            process = bk.Reflected(process, floor, np.inf)
        if self.has("jumps"):
            process = bk.JumpDiffusion(process, [bk.Jump(self.jump_rate, self.jump_size)])
        return process

    def problem(self):
        events = {
            "value_event": bk.Event(EVENT_DATE, value=self.event_value),
            "state_event": bk.Event(EVENT_DATE, state=self.event_state),
        }
        options = {
            "components": {"components": 2},
            "jump_driver": {"jump_driver": self.jump_driver},
            "american": {"exercise": bk.Exercise(self.payoff)},
            "bermudan": {"exercise": bk.Exercise(self.payoff, EXERCISE_DATES)},
            "boundary": {"boundary": bk.Boundary(self.distance, self.wall_value)},
            "region": {"region": tuple(self.points(REGION))},
        }
        return bk.Problem(
            forward=self.forward(),
            horizon=HORIZON,
            terminal=self.terminal,
            driver=self.driver,
            events=[event for name, event in events.items() if self.has(name)],
            **{k: v for name in filter(self.has, options) for k, v in options[name].items()},
        )


class Reference(NamedTuple):
    """On the nodes `s`: w at 0 and at `QUERY_TIME`, and the mean of `observed` at the horizon."""

    s: np.ndarray
    first: np.ndarray
    later: np.ndarray
    mean: np.ndarray

    def at(self, points, rows):
        """(points, components) values of one of the fields."""
        return np.column_stack([np.interp(points, self.s, row) for row in rows])


def observed(model, s):
    """A function of the last state, which does not depend on where beyond the wall a path ends."""
    return np.minimum(s, WALL if model.has("boundary") else 2)


@functools.cache
def reference(features, h=0.025):
    """Explicit finite differences with the floor and the wall on nodes.

    A last row without a driver follows the same dynamics, and so gives the law of the paths.
    """
    model = Model(features)
    has = model.has
    low = FLOOR if has("reflected") else 0 if has("cir", "heston") else -0.5
    s = np.linspace(low, 3, round((3 - low) / h) + 1)
    normals, weights = np.polynomial.hermite_e.hermegauss(9)
    sizes, weights = model.jump_size(s, normals[:, None]), weights / weights.sum()

    def moved(t, rows, points):
        values = np.array([np.interp(points, s, row) for row in rows])
        return walled(t, values, points)

    def walled(t, rows, points):
        if not has("boundary"):
            return rows
        outside = [*model.wall_value(t, points), observed(model, points)]
        return np.where(points > WALL - 1e-9, outside, rows)

    def exercise(t, rows):
        rows[:-1] = np.maximum(rows[:-1], model.payoff(t, s))

    def rate_of_change(t, rows):
        ends = rows[:, [1, -2]] if has("reflected") else 2 * rows[:, [0, -1]] - rows[:, [1, -2]]
        padded = np.hstack([ends[:, :1], rows, ends[:, 1:]])
        slope, bend = (padded[:, 2:] - padded[:, :-2]) / (2 * h), np.diff(padded, 2) / h**2
        y = rows[:-1]
        sigma = model.sigma(s, y)
        z = sigma * slope[:-1]
        change = model.drift(s, y, z) * slope + sigma**2 * bend / 2
        change[:-1] += model.driver(s, y, z)
        if has("heston"):
            change += GROWTH * rows + CORRELATION * np.sqrt(VARIANCE * s) * sigma * slope
        if has("jumps"):
            u = moved(t, rows, s + sizes) - rows[:, None]
            if has("jump_driver"):
                u[:-1] += model.jump_driver(y, sizes, u[:-1])
            change += model.jump_rate(s) * (weights @ u)
        return change

    steps = 8 * math.ceil(HORIZON * 0.5 / h**2 / 8)
    rows = walled(HORIZON, np.array([*model.terminal(s), observed(model, s)]), s)
    for step in reversed(range(steps)):
        t = HORIZON * step / steps
        rows = walled(t, rows + HORIZON / steps * rate_of_change(t, rows), s)
        if has("american"):
            exercise(t, rows)
        if t == EVENT_DATE:
            if has("state_event"):
                rows = moved(t, rows, model.event_state(s))
            if has("value_event"):
                rows[:-1] = model.event_value(s, rows[:-1])
            rows = walled(t, rows, s)
        if has("american") or (has("bermudan") and t in EXERCISE_DATES):
            exercise(t, rows)
        if t == QUERY_TIME:
            later = rows[:-1]
    return Reference(s, rows[:-1], later, rows[-1:])
