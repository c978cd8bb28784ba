"""Problems with values from closed forms, series or quadrature, in families with parameters.

Each function returns a problem and its y0.
"""

import math

import numpy as np
from scipy import integrate, linalg, special, stats

import bsdekit as bk
from helpers import first

ndtr = special.ndtr


def problem(forward=None, horizon=1, **parts):
    return bk.Problem(forward=forward or bk.BrownianMotion(0), horizon=horizon, **parts)


def black(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * ndtr(d) - strike * ndtr(d - deviation)


def call(strike):
    return lambda x: np.maximum(x[:, 0] - strike, 0)


def one_noise(x0, drift, volatility=lambda x: 1):
    """Return a diffusion in which only the first coordinate has noise."""
    return bk.Diffusion(
        x0,
        lambda t, x: np.column_stack([0 * x[:, 0] + part for part in drift(x)]),
        lambda t, x: (volatility(x) + 0 * x[:, :1]) * np.eye(len(x0))[0],
    )


def band(centre, width, where="terminal"):
    """A narrow band of states pays, on top of a constant."""

    def paid(x):
        return (np.abs(x[:, 0] - centre) < width / 2) / width

    def mean(t):
        return (ndtr((centre + width / 2) / t**0.5) - ndtr((centre - width / 2) / t**0.5)) / width

    if where == "terminal":
        return problem(terminal=lambda x: 1 + paid(x)), 1 + mean(1)
    if where == "event":
        event = bk.Event(0.5, value=lambda t, x, y: y + paid(x))
        return problem(terminal=lambda x: 1, events=[event]), 1 + mean(0.5)
    if where == "exercise":
        right = bk.Exercise(lambda t, x: 1 + paid(x), [0.5])
        return problem(terminal=lambda x: 1, exercise=right), 1 + mean(0.5)
    made = problem(terminal=lambda x: 1, driver=lambda t, x, y, z: paid(x))
    return made, 1 + integrate.quad(mean, 0, 1)[0]


def bump(centre, width):
    """A narrow normal density is paid, in as many dimensions as its centre has."""
    centre = np.atleast_1d(centre)

    def density(x, variance):
        scale = (2 * np.pi * variance) ** (len(centre) / 2)
        return np.exp(-((x - centre) ** 2).sum(axis=-1) / (2 * variance)) / scale

    made = problem(bk.BrownianMotion(0 * centre), terminal=lambda x: 1 + density(x, width**2))
    return made, 1 + density(0, 1 + width**2)


def diagonal_band(width):
    forward = bk.BrownianMotion([0, 0])
    made = problem(forward, terminal=lambda x: 1 + (np.abs(x.sum(axis=1) - 0.5) < width / 2))
    return made, 1 + np.diff(ndtr((0.5 + np.array([-width, width]) / 2) / 2**0.5))[0]


def fast_wave(frequency):
    made = problem(terminal=lambda x: np.sin(frequency * x[:, 0]) ** 2)
    return made, (1 - math.exp(-2 * frequency**2)) / 2


def far_digital(level):
    return problem(terminal=lambda x: 1 + (x[:, 0] > level) / ndtr(-level)), 2


def exponential_moment(power):
    return problem(terminal=lambda x: np.exp(power * x[:, 0])), math.exp(power**2 / 2)


def squared_exponential(share):
    return problem(terminal=lambda x: np.exp(share * x[:, 0] ** 2)), (1 - 2 * share) ** -0.5


def european(spot=100, strike=100, sigma=0.2, horizon=1, rate=0.03, named=True):
    forward = bk.GeometricBrownianMotion(spot, rate, sigma)
    if not named:
        forward = bk.Diffusion(spot, lambda t, x: rate * x, lambda t, x: sigma * x)
    made = problem(forward, horizon, terminal=call(strike), driver=lambda t, x, y, z: -rate * y)
    return made, black(spot, strike * math.exp(-rate * horizon), sigma * horizon**0.5 + 1e-300)


def drift_in_the_driver(speed):
    made = problem(terminal=lambda x: 1 + (x[:, 0] > speed), driver=lambda t, x, y, z: speed * z)
    return made, 1.5


def quadratic_driver(height, level):
    """The Cole-Hopf transform makes the equation linear."""
    made = problem(
        terminal=lambda x: 1 + height * (x[:, 0] > level), driver=lambda t, x, y, z: z**2 / 2
    )
    return made, 1 + np.logaddexp(special.log_ndtr(level), height + special.log_ndtr(-level))


def fisher_wave(rate, lag=0):
    """The travelling wave of Ablowitz and Zeppetella reaches x0 at t = 0."""
    slope = math.sqrt(rate / 3)
    made = problem(
        terminal=lambda x: special.expit(-slope * x[:, 0] - 5 * rate / 6 - lag) ** 2,
        driver=lambda t, x, y, z: rate * y * (1 - y),
    )
    return made, special.expit(-lag) ** 2


def bistable_wave(rate, threshold=0.2):
    slope, shift = rate**0.5, rate * (0.5 - threshold)
    made = problem(
        terminal=lambda x: special.expit(-slope * x[:, 0] - shift),
        driver=lambda t, x, y, z: rate * y * (1 - y) * (y - threshold),
    )
    return made, 0.5


def burgers_shock(sigma, start):
    forward = bk.CoupledDiffusion(start, lambda t, x, y, z: y[:, None], lambda t, x, y: sigma)
    made = problem(forward, terminal=lambda x: 2 + np.tanh(x[:, 0] / sigma**2))
    return made, 2 + math.tanh((start + 2) / sigma**2)


def stiff_relaxation(rate):
    made = problem(terminal=lambda x: 5, driver=lambda t, x, y, z: rate * (np.cos(x[:, 0]) - y))
    return made, 5 * math.exp(-rate) - rate / (rate + 0.5) * math.expm1(-rate - 0.5)


def growth(rate):
    made = problem(terminal=lambda x: np.cos(x[:, 0]), driver=lambda t, x, y, z: rate * y)
    return made, math.exp(rate - 0.5)


def switching_driver(level):
    made = problem(terminal=lambda x: 0, driver=lambda t, x, y, z: np.where(y < level, 3, 0.5))
    return made, level + 0.5 * (1 - level / 3)


def periodic_source(cycles):
    made = problem(
        terminal=lambda x: 1, driver=lambda t, x, y, z: np.cos(np.pi * cycles * t) ** 2 + 0 * y
    )
    return made, 1.5


def pulse(width, where):
    """A smooth pulse in time, of unit mass."""

    def height(t):
        return np.exp(-(((t - 0.37) / width) ** 2) / 2) / (width * math.sqrt(2 * math.pi))

    if where == "driver":
        return problem(terminal=lambda x: 1, driver=lambda t, x, y, z: height(t) + 0 * y), 2
    forward = bk.Diffusion(0, lambda t, x: 0, lambda t, x: np.sqrt(0.01 + height(t)) + 0 * x)
    return problem(forward, terminal=lambda x: np.cos(x[:, 0])), math.exp(-0.505)


def regimes(rate, count=2):
    generator = rate * (np.roll(np.eye(count), 1, axis=1) - np.eye(count))
    generator -= np.diag(np.linspace(0, 1, count))
    made = problem(
        terminal=lambda x: np.cos(x) * np.arange(1, count + 1),
        driver=lambda t, x, y, z: (
            rate * (np.roll(y, -1, axis=1) - y) - np.linspace(0, 1, count) * y
        ),
        components=count,
    )
    return made, math.exp(-0.5) * linalg.expm(generator) @ np.arange(1, count + 1)


def rotation(speed):
    made = problem(
        terminal=lambda x: np.cos(x) * np.array([1, 0]),
        driver=lambda t, x, y, z: speed * y[:, ::-1] * np.array([-1, 1]),
        components=2,
    )
    return made, math.exp(-0.5) * np.array([math.cos(speed), math.sin(speed)])


def merton(rate, mean, deviation, sigma=0.2, strike=100, normals=1):
    growth = rate * math.expm1(mean + deviation**2 / 2)

    def size(t, x, e):
        return x * np.expm1(mean + deviation * e.sum(axis=1, keepdims=True) / normals**0.5)

    stock = bk.GeometricBrownianMotion(100, -growth, sigma)
    made = problem(bk.JumpDiffusion(stock, [bk.Jump(rate, size, normals)]), terminal=call(strike))
    n = np.arange(400)
    forwards = 100 * np.exp(n * (mean + deviation**2 / 2) - growth)
    spreads = np.sqrt(sigma**2 + n * deviation**2 + 1e-200)
    return made, stats.poisson.pmf(n, rate) @ black(forwards, strike, spreads)


def default_to_zero(rate, named=True):
    stock = european(rate=rate, named=named)[0].forward
    forward = bk.JumpDiffusion(stock, [bk.Jump(rate, lambda t, x, e: -x)])
    made = problem(forward, terminal=lambda x: np.maximum(100 - x[:, 0], 0))
    return made, black(100, 100 * math.exp(-rate), 0.2)


def far_jump(rate, size):
    forward = bk.JumpDiffusion(bk.BrownianMotion(0), [bk.Jump(rate, lambda t, x, e: size + 0 * x)])
    made = problem(forward, terminal=lambda x: 1 + (np.abs(x[:, 0] - size) < 1) / rate)
    return made, 1 + math.exp(-rate) * (2 * ndtr(1) - 1)


def poisson_count(rate, level, sigma=0):
    jump = bk.Jump(rate, lambda t, x, e: 1 + 0 * x)
    forward = bk.JumpDiffusion(bk.BrownianMotion(0, 0, sigma), [jump])
    return problem(forward, terminal=lambda x: x[:, 0] > level), stats.poisson.sf(level, rate)


def rare_branch_of_a_jump(level, size):
    jump = bk.Jump(1, lambda t, x, e: size * (e > level))
    made = problem(bk.JumpDiffusion(bk.BrownianMotion(1), [jump]), terminal=first)
    return made, 1 + size * ndtr(-level)


def lognormal_claims(sigma):
    jump = bk.Jump(1, lambda t, x, e: np.exp(sigma * e))
    made = problem(bk.JumpDiffusion(bk.BrownianMotion(0), [jump]), terminal=first)
    return made, math.exp(sigma**2 / 2)


def ruin(reserve):
    """The model of Cramér and Lundberg, over a horizon so long that it counts as infinite."""
    jump = bk.Jump(1, lambda t, x, e: np.log(ndtr(e)))
    forward = bk.JumpDiffusion(bk.BrownianMotion(reserve, 3, 0), [jump])
    wall = bk.Boundary(lambda t, x: x[:, 0], 1)
    return problem(forward, 25, terminal=lambda x: 0, boundary=wall), math.exp(-reserve / 1.5) / 3


def touch(level, drift=0, speed=0, sigma=1):
    wall = bk.Boundary(lambda t, x: level + speed * t - x[:, 0], 1)
    made = problem(bk.BrownianMotion(0, drift, sigma), terminal=lambda x: 0, boundary=wall)
    a, b = level / sigma, (drift - speed) / sigma
    return made, ndtr(b - a) + math.exp(2 * a * b + special.log_ndtr(-a - b))


def thin_wall(width, dimension=1):
    wall = bk.Boundary(lambda t, x: np.abs(x.sum(axis=1) - 0.8 - width) - width, 0)
    made = problem(bk.BrownianMotion([0] * dimension), terminal=lambda x: 1, boundary=wall)
    return made, 2 * ndtr(0.8 / dimension**0.5) - 1


def corridor(half, horizon=1):
    wall = bk.Boundary(lambda t, x: half**2 - x[:, 0] ** 2, 0)
    n = np.arange(1, 400, 2)
    terms = 4 / np.pi * (-1) ** (n // 2) / n * np.exp(-((n * np.pi / half) ** 2) * horizon / 8)
    return problem(None, horizon, terminal=lambda x: 1, boundary=wall), terms.sum()


def martingale_in_a_domain(distance, x0=(0.1, 0.2)):
    """Whatever the walls are, they pay a solution of the heat equation."""

    def value(t, x):
        return np.exp(x[:, 0] - t / 2) + (x**2).sum(axis=1) - len(x0) * t

    wall = bk.Boundary(distance, value)
    made = problem(bk.BrownianMotion(x0), terminal=lambda x: value(1, x), boundary=wall)
    return made, value(0, np.array([x0]))[0]


def small_target(radius):
    """The logarithm of the distance from the target's centre is a martingale."""

    def distance(x):
        return np.sqrt(((x - np.array([0.7, 0.4])) ** 2).sum(axis=1))

    wall = bk.Boundary(lambda t, x: distance(x) - radius, 3 + math.log(radius))
    made = problem(
        bk.BrownianMotion([0, 0]),
        terminal=lambda x: 3 + np.log(np.maximum(distance(x), radius)),
        boundary=wall,
    )
    return made, 3 + math.log(0.65) / 2


def wedge(correlation):
    """The product of the coordinates, less their covariance, is a martingale."""
    wall = bk.Boundary(lambda t, x: x, 0)
    made = problem(
        bk.BrownianMotion([0.5, 0.8], correlation=correlation),
        terminal=lambda x: x[:, 0] * x[:, 1],
        driver=lambda t, x, y, z: -correlation + 0 * y,
        boundary=wall,
    )
    return made, 0.4


def reflected(drift, start=0):
    forward = bk.Reflected(bk.BrownianMotion(start, drift), 0, np.inf)

    def tail(y):
        return ndtr(start + drift - y) + np.exp(
            2 * drift * y + special.log_ndtr(-y - start - drift)
        )

    return problem(forward, terminal=first), integrate.quad(tail, 0, 30, points=[0.1, 1])[0]


def exchange(correlation, second=0.3):
    forward = bk.GeometricBrownianMotion([100, 95], 0, [0.2, second], correlation)
    made = problem(forward, terminal=lambda x: np.maximum(x[:, 0] - x[:, 1], 0))
    return made, black(100, 95, math.sqrt(0.04 + second**2 - 0.4 * second * correlation + 1e-15))


def quadrant(correlation):
    forward = bk.BrownianMotion([0, 0], correlation=correlation)
    made = problem(forward, terminal=lambda x: (x[:, 0] > 0) * (x[:, 1] > 0))
    return made, 0.25 + math.asin(correlation) / (2 * math.pi)


def transport(level):
    forward = bk.OrnsteinUhlenbeck(0, 1, 1, 0)
    return problem(forward, terminal=lambda x: 1 + (x[:, 0] > level)), 1 + (level < 1 - 1 / math.e)


def geometric_asian(strike, sigma=0.3):
    forward = one_noise([100, 0], lambda x: [0, np.log(x[:, 0])], lambda x: sigma * x[:, :1])
    made = problem(forward, terminal=lambda x: np.maximum(np.exp(x[:, 1]) - strike, 0))
    return made, black(100 * math.exp(-(sigma**2) / 12), strike, sigma / 3**0.5)


def integral_digital(level):
    forward = one_noise([0, 0], lambda x: [0, x[:, 0]])
    return problem(forward, terminal=lambda x: x[:, 1] > level), ndtr(-level * 3**0.5)


def occupation(share):
    """The time spent above zero follows the arcsine law."""
    forward = one_noise([0, 0], lambda x: [0, x[:, 0] > 0])
    made = problem(forward, terminal=lambda x: x[:, 1] < share)
    return made, 2 / math.pi * math.asin(share**0.5)


def recorded(dates, update, terminal):
    def state(t, x):
        return np.column_stack([x[:, 0], update(x)])

    forward = bk.BrownianMotion([0, 0], volatility=[[1], [0]])
    events = [bk.Event(np.arange(1, dates + 1) / dates, state=state)]
    return problem(forward, terminal=terminal, events=events)


def counter(dates, count):
    """Sparre Andersen's theorem gives the law of the number of positive partial sums."""
    made = recorded(dates, lambda x: x[:, 1] + (x[:, 0] > 0), lambda x: x[:, 1] == count)
    return made, math.comb(2 * count, count) * math.comb(
        2 * (dates - count), dates - count
    ) / 4**dates


def discrete_maximum(dates):
    """Spitzer's identity gives the mean."""
    made = recorded(dates, lambda x: np.maximum(x[:, 0], x[:, 1]), lambda x: x[:, 1])
    return made, (np.arange(1, dates + 1) ** -0.5).sum() / math.sqrt(2 * math.pi * dates)


def discrete_average(dates):
    made = recorded(dates, lambda x: x[:, 1] + x[:, 0] / dates, lambda x: np.maximum(x[:, 1], 0))
    return made, math.sqrt((dates + 1) * (2 * dates + 1) / (12 * math.pi)) / dates


def capped_coupons(cap):
    """Two coupons accrue up to a cap, and a bonus is paid if they reach it."""
    made = recorded(
        2, lambda x: np.minimum(x[:, 1] + np.maximum(x[:, 0], 0), cap), lambda x: x[:, 1] >= cap
    )
    s = 0.5**0.5

    def chance(w):
        return stats.norm.pdf(w, 0, s) * ndtr((w + max(w, 0) - cap) / s)

    return made, integrate.quad(chance, -8, cap, points=[0])[0] + ndtr(-cap / s)


def discrete_barrier(dates):
    event = bk.Event(np.arange(1, dates + 1) / dates, value=lambda t, x, y: y * (x[:, 0] > 0))
    return problem(terminal=lambda x: 1, events=[event]), math.comb(2 * dates, dates) / 4**dates


def shift(time, size, scale=1):
    event = bk.Event(time, state=lambda t, x: scale * x + size)
    made = problem(terminal=lambda x: np.cos(x[:, 0] - size), events=[event])
    return made, math.exp(-(scale**2 * time + 1 - time) / 2)


def perpetual_put(spot, rate=0.1, sigma=0.2):
    """The perpetual value is paid at the horizon, so it is the value at all times."""
    power = 2 * rate / sigma**2
    edge = 100 * power / (1 + power)

    def value(s):
        return np.where(s < edge, 100 - s, (100 - edge) * (np.maximum(s, edge) / edge) ** -power)

    made = problem(
        bk.GeometricBrownianMotion(spot, rate, sigma),
        terminal=lambda x: value(x[:, 0]),
        driver=lambda t, x, y, z: -rate * y,
        exercise=bk.Exercise(lambda t, x: np.maximum(100 - x[:, 0], 0)),
    )
    return made, float(value(spot))


def american_digital(level, width=np.inf):
    right = bk.Exercise(lambda t, x: (x[:, 0] >= level) * (x[:, 0] <= level + width))
    return problem(terminal=lambda x: 0, exercise=right), 2 * ndtr(-level)


def square_root(start, rate, mean, sigma, horizon=1, weight=1, named=True):
    """The Laplace transform of the process of Cox, Ingersoll and Ross."""
    forward = bk.CoxIngersollRoss(start, rate, mean, sigma)
    if not named:
        forward = bk.Diffusion(
            start, lambda t, x: rate * (mean - x), lambda t, x: sigma * np.sqrt(np.maximum(x, 0))
        )
    decay = math.exp(-rate * horizon)
    base = 1 + weight * sigma**2 * (1 - decay) / (2 * rate)
    value = base ** (-2 * rate * mean / sigma**2) * math.exp(-weight * start * decay / base)
    return problem(forward, horizon, terminal=lambda x: np.exp(-weight * x[:, 0])), value


def heston(rate, sigma, rho, horizon=1, strike=100, start=0.04, named=True):
    """Lewis's integral gives the call."""
    forward = bk.Heston(100, start, 0, rate, 0.04, sigma, rho)
    if not named:
        forward = bk.Diffusion(
            [100, start],
            lambda t, x: np.column_stack([0 * x[:, 0], rate * (0.04 - x[:, 1])]),
            lambda t, x: (
                np.sqrt(np.maximum(x[:, 1:], 0)) * np.column_stack([x[:, 0], sigma + 0 * x[:, 0]])
            ),
            rho,
        )

    def integrand(u):
        b = rate - rho * sigma * (0.5 + 1j * u)
        d = np.sqrt(b**2 + sigma**2 * (u**2 + 0.25))
        g, decay = (b - d) / (b + d), np.exp(-d * horizon)
        level = rate * 0.04 * ((b - d) * horizon - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent = (level + start * (b - d) * (1 - decay) / (1 - g * decay)) / sigma**2
        return np.exp(exponent + 1j * u * math.log(100 / strike)).real / (u**2 + 0.25)

    u = np.arange(0.025, 5000, 0.05)
    value = 100 - math.sqrt(100 * strike) / math.pi * 0.05 * integrand(u).sum()
    return problem(forward, horizon, terminal=call(strike)), value


def absorbed_square_root(sigma):
    """Feller's diffusion dies out with a known probability."""
    forward = bk.Diffusion(1, lambda t, x: 0, lambda t, x: sigma * np.sqrt(np.maximum(x, 0)))
    return problem(forward, terminal=lambda x: x[:, 0] <= 0), math.exp(-2 / sigma**2)


def bang_bang(strength):
    """The law is close to its stationary one, a Laplace distribution."""
    forward = bk.Diffusion(0.3, lambda t, x: -strength * np.sign(x), lambda t, x: 1)
    return problem(forward, terminal=lambda x: np.abs(x[:, 0])), 0.5 / strength


def two_volatilities(ratio):
    forward = bk.Diffusion(0, lambda t, x: 0, lambda t, x: np.where(x > 0, ratio, 1))
    return problem(forward, terminal=lambda x: x[:, 0] > 0), 1 / (1 + ratio)


def mean_reversion(rate, start, horizon=1):
    deviation = math.sqrt(-math.expm1(-2 * rate * horizon) / (2 * rate))
    mean = start * math.exp(-rate * horizon)
    value = mean * ndtr(mean / deviation) + deviation * stats.norm.pdf(mean / deviation)
    return problem(bk.OrnsteinUhlenbeck(start, rate, 0, 1), horizon, terminal=call(0)), value


def oscillator(speed, sigma=0.1):
    forward = one_noise([0, 1], lambda x: [-speed * x[:, 1], speed * x[:, 0]], lambda x: sigma)
    variance = sigma**2 * (0.5 - math.sin(2 * speed) / (4 * speed))
    made = problem(forward, terminal=lambda x: np.exp(x[:, 1]))
    return made, math.exp(math.cos(speed) + variance / 2)


def offset_state(start, sigma):
    made = problem(bk.BrownianMotion(start, 0, sigma), terminal=call(start))
    return made, sigma / math.sqrt(2 * math.pi)


def flagged_barrier(dates):
    """A flag records whether the state was negative on any date."""
    made = recorded(dates, lambda x: np.where(x[:, 0] < 0, 1, x[:, 1]), lambda x: 1 - x[:, 1])
    return made, discrete_barrier(dates)[1]


def forward_start(date, strike=1, digital=False):
    def paid(x):
        ratio = x[:, 0] / x[:, 1]
        return ratio > strike if digital else np.maximum(ratio - strike, 0)

    made = problem(
        bk.GeometricBrownianMotion([100, 100], 0, [0.3, 0]),
        terminal=paid,
        events=[bk.Event(date, state=lambda t, x: x[:, [0, 0]])],
    )
    spread = 0.3 * (1 - date) ** 0.5
    chance = ndtr(-math.log(strike) / spread - spread / 2)
    return made, chance if digital else black(1, strike, spread)


def window_wall(start, length):
    """A wall at zero is watched only during a window of time."""
    wall = bk.Boundary(lambda t, x: x[:, 0] if start <= t <= start + length else 1.0, 0)
    value = math.asin(math.sqrt(start / (start + length))) / math.pi
    return problem(terminal=lambda x: 1, boundary=wall), value


def window_of_a_clock(length, where="driver"):
    """The second coordinate is the time, and something is paid during a short window of it."""
    forward = bk.BrownianMotion([0, 0], [0, 1], [[1], [0]])

    def is_open(x):
        return np.abs(x[:, 1] - 0.37) < length / 2

    if where == "driver":
        return problem(
            forward, terminal=lambda x: 1, driver=lambda t, x, y, z: is_open(x)
        ), 1 + length
    return problem(
        forward, terminal=lambda x: 1, exercise=bk.Exercise(lambda t, x: 2 * is_open(x))
    ), 2


def exercise_peak(width):
    """It is best to stop at the top of a smooth peak in time."""
    right = bk.Exercise(lambda t, x: 1 + np.exp(-(((t - 0.37) / width) ** 2)) + 0 * x[:, 0])
    return problem(terminal=lambda x: 1, exercise=right), 2


def wall_without_noise(level):
    """The state relaxes towards 1, and the wall pays the time at which it is reached."""
    wall = bk.Boundary(lambda t, x: level - x[:, 0], lambda t, x: t + 0 * x[:, 0])
    made = problem(bk.OrnsteinUhlenbeck(0, 1, 1, 0), terminal=lambda x: 1, boundary=wall)
    return made, min(-math.log1p(-level), 1)


def variance_budget(budget):
    """A timer option ends when the realised variance reaches a budget."""

    def sigma(x):
        return 0.3 + 0.1 * np.tanh(x[:, :1] / 20 - 5)

    forward = one_noise([100, 0], lambda x: [0, sigma(x)[:, 0] ** 2], lambda x: sigma(x) * x[:, :1])
    wall = bk.Boundary(lambda t, x: budget - x[:, 1], lambda t, x: call(100)(x))
    return problem(forward, terminal=call(100), boundary=wall), black(100, 100, budget**0.5)


def narrow_killing(width, strength=1):
    """A thin layer kills at a high rate, which acts on the local time at its centre."""

    def driver(t, x, y, z):
        return -strength * y * (np.abs(x[:, 0] - 0.5) < width / 2) / width

    rest = math.exp(strength / 2 + strength**2 / 2) * ndtr(-0.5 - strength)
    return problem(terminal=lambda x: 1, driver=driver), 2 * ndtr(0.5) - 1 + 2 * rest


def narrow_ridge(width, height=6):
    """The drift comes from a potential with a narrow ridge, and the scale function is paid."""

    def drift(t, x):
        u = (x - 0.5) / width
        return height * u / width / (1 + u * u) / (1 + u * u + height)

    def scale(x):
        return 3 + x + height * width * np.arctan((x - 0.5) / width)

    forward = bk.Diffusion(0, drift, lambda t, x: 1)
    return problem(forward, terminal=lambda x: scale(x[:, 0])), scale(0)


def late_start(start):
    """The volatility is zero until a given time."""
    forward = bk.Diffusion(0, lambda t, x: 0, lambda t, x: 0 * x + (t > start))
    return problem(forward, terminal=call(0)), math.sqrt((1 - start) / (2 * math.pi))


def brownian_bridge(end):
    forward = bk.Diffusion(0, lambda t, x: -x / (end - t), lambda t, x: 1)
    return problem(forward, terminal=lambda x: np.abs(x[:, 0])), math.sqrt(
        2 * (1 - 1 / end) / math.pi
    )


def strict_local_martingale():
    """The inverse of a three-dimensional Bessel process loses mass at infinity."""
    forward = bk.Diffusion(1, lambda t, x: 0, lambda t, x: x * x)
    return problem(forward, terminal=first), 2 * ndtr(1) - 1


def bessel(dimension, start):
    forward = bk.Diffusion(start, lambda t, x: (dimension - 1) / (2 * x), lambda t, x: 1)
    return problem(forward, terminal=lambda x: x[:, 0] ** 2), start**2 + dimension


def wright_fisher(start, sigma):
    forward = bk.Diffusion(
        start, lambda t, x: 0, lambda t, x: sigma * np.sqrt(np.maximum(x * (1 - x), 0))
    )
    made = problem(forward, terminal=lambda x: x[:, 0] * (1 - x[:, 0]))
    return made, start * (1 - start) * math.exp(-(sigma**2))


def self_exciting(size, decay):
    """The state is the intensity of a Hawkes process."""
    jump = bk.Jump(lambda t, x: np.maximum(x[:, 0], 0), lambda t, x, e: size + 0 * x)
    forward = bk.JumpDiffusion(bk.OrnsteinUhlenbeck(1, decay, 1, 0), [jump])
    mean = decay / (decay - size)
    return problem(forward, terminal=first), mean + (1 - mean) * math.exp(size - decay)


def jump_in_a_window(start, length):
    jump = bk.Jump(lambda t, x: 0 * x[:, 0] + (start < t < start + length), lambda t, x, e: 20)
    forward = bk.JumpDiffusion(bk.BrownianMotion(0), [jump])
    return problem(forward, terminal=lambda x: x[:, 0] > 10), -math.expm1(-length)


def jumping_regime(rate):
    """The second coordinate switches between 0 and 1, and sets the volatility of the first."""
    diffusion = one_noise([0, 0], lambda x: [0, 0], lambda x: 1 + x[:, 1:])
    switch = bk.Jump(rate, lambda t, x, e: np.column_stack([0 * x[:, 0], 1 - 2 * x[:, 1]]))
    made = problem(bk.JumpDiffusion(diffusion, [switch]), terminal=lambda x: np.cos(x[:, 0]))
    return made, linalg.expm([[-rate - 0.5, rate], [rate, -rate - 2]])[0].sum()


def tilted_jumps(factor):
    """The jump driver multiplies the rate of the jumps."""
    made = problem(
        poisson_count(0.01, 0, 0.1)[0].forward,
        terminal=lambda x: 1 + (x[:, 0] > 7.5),
        jump_driver=lambda t, x, y, dx, u: (factor - 1) * u,
    )
    return made, 1 + stats.poisson.sf(7, 0.01 * factor)


def coupled_volatility(height):
    """The volatility is the first component, which is zero at the horizon and grows before it."""
    forward = bk.CoupledDiffusion(0, lambda t, x, y, z: 0, lambda t, x, y: y[:, :1])
    made = problem(
        forward,
        terminal=lambda x: np.column_stack([0 * x[:, 0], np.abs(x[:, 0])]),
        driver=lambda t, x, y, z: np.array([height, 0]) + 0 * y,
        components=2,
    )
    return made, np.array([height, height * math.sqrt(2 / (3 * math.pi))])


def carried_to_a_bonus(speed, where):
    """The driver's slope in z carries a bonus from far away, where the value is otherwise flat."""
    parts = {
        "wall": {"boundary": bk.Boundary(lambda t, x: speed - x[:, 0], 2)},
        "event": {"events": [bk.Event(1, value=lambda t, x, y: y + (x[:, 0] > speed))]},
    }
    made = problem(
        terminal=lambda x: 1, driver=lambda t, x, y, z: speed * np.abs(z), **parts[where]
    )
    return made, 1 + (touch(speed, speed)[1] if where == "wall" else 0.5)


def reflected_after_a_jump(size):
    """A jump of size 1 mirrors the state, and one of size 1/2 centres it."""
    inner = bk.Reflected(bk.BrownianMotion(0.3), 0, 1)
    forward = bk.JumpDiffusion(inner, [bk.Jump(2, lambda t, x, e: size * (1 - 2 * x))])
    made = problem(forward, 0.2, terminal=lambda x: np.cos(np.pi * x[:, 0]))
    return made, math.cos(0.3 * math.pi) * math.exp(-0.2 * (math.pi**2 / 2 + 4 * size))


def cash_dividend(amount):
    event = bk.Event(0.5, state=lambda t, x: np.maximum(x - amount, 0))
    made = problem(
        bk.GeometricBrownianMotion(100, 0, 0.4),
        terminal=lambda x: np.maximum(30 - x[:, 0], 0),
        events=[event],
    )
    w, spread = np.linspace(-9, 9, 200001), 0.4 * 0.5**0.5
    left = np.maximum(100 * np.exp(spread * w - spread**2 / 2) - amount, 1e-100)
    return made, (black(left, 30, spread) - left + 30) @ stats.norm.pdf(w) * (w[1] - w[0])


def many_noises(dimension, noises):
    sigma = np.cos(np.arange(dimension * noises) ** 2).reshape(dimension, noises) / 2
    made = problem(
        bk.BrownianMotion([0] * dimension, 0, sigma),
        terminal=lambda x: np.cos(x.sum(axis=1)),
        driver=lambda t, x, y, z: z[:, -1],
    )
    total = sigma.sum(axis=0)
    return made, math.exp(-total @ total / 2) * math.cos(total[-1])


def singular_source(power):
    made = problem(
        terminal=lambda x: 0, driver=lambda t, x, y, z: (1 + 1e-14 - t) ** -power + 0 * y
    )
    return made, (1 - 1e-14 ** (1 - power)) / (1 - power)


def cubic_decay(height):
    made = problem(terminal=lambda x: height, driver=lambda t, x, y, z: -(y**3))
    return made, (2 + height**-2) ** -0.5


def unstable_start(seed, rate):
    made = problem(terminal=lambda x: seed, driver=lambda t, x, y, z: rate * y * (1 - y))
    return made, special.expit(rate + special.logit(seed))


def rounded_payoff(step):
    made = problem(bk.BrownianMotion(0.2), terminal=lambda x: np.floor(x[:, 0] / step) % 2)
    k = np.arange(-20001, 20000, 2)
    return made, (ndtr((k + 1) * step - 0.2) - ndtr(k * step - 0.2)).sum()


def corner(level):
    """Only a far corner pays, which lies on no axis through x0."""
    made = problem(
        bk.BrownianMotion([0, 0]),
        terminal=lambda x: 1 + (x.min(axis=1) > level) / ndtr(-level) ** 2,
    )
    return made, 2


def small_box(width, dimension=2):
    centre = np.array([0.7, -0.4, 0.3])[:dimension]
    made = problem(
        bk.BrownianMotion([0] * dimension),
        terminal=lambda x: 1 + (np.abs(x - centre).max(axis=1) < width / 2) / width**dimension,
    )
    return made, 1 + np.prod((ndtr(centre + width / 2) - ndtr(centre - width / 2)) / width)


def shift_beside_a_wall(level, time):
    """An event moves the state across the wall, or closer to it."""
    made = problem(
        terminal=lambda x: 1,
        boundary=bk.Boundary(lambda t, x: 1 - x[:, 0], 0),
        events=[bk.Event(time, state=lambda t, x: x + level)],
    )

    def survives(x):
        density = stats.norm.pdf(x, 0, time**0.5) - stats.norm.pdf(x, 2, time**0.5)
        return density * (2 * ndtr((1 - x - level) / (1 - time) ** 0.5) - 1)

    return made, integrate.quad(survives, -8 * time**0.5, min(1, 1 - level))[0]


def jumps_over_a_wall(size, deviation):
    """The wall pays an exponential martingale at the state where a jump lands."""
    rate = 0.5 + 2 * math.expm1(size + deviation**2 / 2)
    jump = bk.Jump(2, lambda t, x, e: size + deviation * e)
    made = problem(
        bk.JumpDiffusion(bk.BrownianMotion(0), [jump]),
        terminal=lambda x: np.exp(x[:, 0] - rate),
        boundary=bk.Boundary(lambda t, x: 0.6 - x[:, 0], lambda t, x: np.exp(x[:, 0] - rate * t)),
    )
    return made, 1


def compound(date, price):
    """A call on a digital option."""
    event = bk.Event(date, value=lambda t, x, y: np.maximum(y - price, 0))
    made = problem(terminal=lambda x: x[:, 0] > 0, events=[event])
    spread = (1 - date) ** 0.5

    def paid(x):
        return (ndtr(x / spread) - price) * stats.norm.pdf(x, 0, date**0.5)

    return made, integrate.quad(paid, spread * special.ndtri(price), 9 * date**0.5)[0]


def digital_on_the_value(date, level):
    """An event pays 1 where the value after it exceeds a level, so its jump is not known ahead."""
    event = bk.Event(date, value=lambda t, x, y: y > level)
    made = problem(terminal=lambda x: x[:, 0] > 0, events=[event])
    return made, ndtr(-special.ndtri(level) * math.sqrt(1 / date - 1))


def band_of_the_value(level, width):
    event = bk.Event(0.5, value=lambda t, x, y: 1 + (np.abs(y - level) < width / 2) / width)
    return problem(terminal=lambda x: ndtr(x[:, 0] * 1e6), events=[event]), 2


def volatility_jump(strike):
    """The volatility jumps on the one exercise date, and a convex payoff is never taken early."""
    forward = bk.Diffusion(0, lambda t, x: 0, lambda t, x: 0 * x + (0.01 if t < 0.5 else 3))
    right = bk.Exercise(lambda t, x: call(strike)(x), [0.5])
    spread = math.sqrt(4.5 + 0.5e-4)
    value = spread * stats.norm.pdf(strike / spread) - strike * ndtr(-strike / spread)
    return problem(forward, terminal=call(strike), exercise=right), value


def reflected_digital(level, drift):
    forward = bk.Reflected(bk.BrownianMotion(0, drift), 0, np.inf)
    value = ndtr(drift - level) + math.exp(2 * drift * level) * ndtr(-level - drift)
    return problem(forward, terminal=lambda x: x[:, 0] > level), value


def drawdown_wall(level):
    """The state is reflected at zero and absorbed at the level."""
    made = problem(
        bk.Reflected(bk.BrownianMotion(0), 0, np.inf),
        terminal=lambda x: 1,
        boundary=bk.Boundary(lambda t, x: level - x[:, 0], 0),
    )
    return made, corridor(level)[1]


def bond(start, rate, mean, sigma, horizon):
    """Vasicek's formula."""
    forward = bk.OrnsteinUhlenbeck(start, rate, mean, sigma)
    b = -math.expm1(-rate * horizon) / rate
    a = (mean - sigma**2 / (2 * rate**2)) * (b - horizon) - sigma**2 * b**2 / (4 * rate)
    made = problem(forward, horizon, terminal=lambda x: 1, driver=lambda t, x, y, z: -x[:, 0] * y)
    return made, math.exp(a - b * start)


def quadratic_killing(rate):
    """Only paths that stay near zero survive, by the formula of Cameron and Martin."""
    made = problem(
        terminal=lambda x: 1, driver=lambda t, x, y, z: -(rate**2) / 2 * x[:, 0] ** 2 * y
    )
    return made, math.cosh(rate) ** -0.5


def far_source(level):
    made = problem(terminal=lambda x: 0, driver=lambda t, x, y, z: 1.0 * (x[:, 0] > level))
    return made, integrate.quad(lambda t: ndtr(-level / t**0.5), 0, 1, epsabs=0)[0]
