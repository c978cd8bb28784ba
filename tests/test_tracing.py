"""Compiled callbacks against NumPy."""

import itertools

import numpy as np
import pytest
from scipy import interpolate, special

import bsdekit as bk
from bsdekit._callbacks import Trace
from bsdekit._runtime.native import core
from helpers import simple_problem, small_scheme

SPECIAL = [
    0.0,
    -0.0,
    1,
    -1,
    2,
    -3,
    0.5,
    -0.3,
    40.5,
    710,
    -740,
    1e-310,
    1e200,
    np.inf,
    -np.inf,
    np.nan,
]
SMOOTH = [
    *(np.negative, np.sqrt, np.cbrt, np.square, np.reciprocal, np.exp, np.exp2, np.expm1, np.log),
    *(np.log2, np.log10, np.log1p, np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan),
    *(np.sinh, np.cosh, np.tanh, np.arcsinh, np.arccosh, np.arctanh, np.abs),
    *(special.erf, special.erfc, special.ndtr, special.expit, special.logit),
    *(np.add, np.subtract, np.multiply, np.divide, np.power, np.minimum, np.maximum),
    *(np.arctan2, np.hypot, np.logaddexp, np.fmod, np.copysign),
]
EXACT = [
    *(np.negative, np.abs, np.sign, np.floor, np.ceil, np.trunc, np.rint, np.sqrt, np.square),
    *(np.isnan, np.isinf, np.isfinite, np.logical_not, np.logical_and, np.logical_or),
    *(np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.fmin, np.fmax),
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.heaviside, np.remainder, np.logical_xor),
]


def compiled(function, x):
    trace = Trace()
    nodes = np.ravel(trace.nodes(function(trace.input(0, x.shape[1:]))))
    return core.Program(trace.graph, nodes.tolist())([x], len(nodes))


def assert_like_numpy(function, x, rtol=1e-12, atol=1e-300):
    with np.errstate(all="ignore"):
        expected = np.asarray(function(x.copy()), dtype=float).reshape(len(x), -1)
        np.testing.assert_allclose(compiled(function, x), expected, rtol, atol)


@pytest.mark.parametrize("ufunc", [*SMOOTH, *EXACT, np.floor_divide], ids=lambda f: f.__name__)
def test_each_function_on_special_and_ordinary_values(ufunc):
    ordinary = np.random.default_rng(0).normal(size=(999, 2)) * np.geomspace(1e-3, 50, 999)[:, None]
    x = np.vstack([list(itertools.product(SPECIAL, repeat=2)), ordinary])
    assert_like_numpy(
        lambda x: ufunc(*x.T[: ufunc.nin]), x, atol=1e-15 * (ufunc is special.logit) + 1e-300
    )


@pytest.mark.parametrize("power", [0, 1, 2, 3, 7, -1, -2, 0.5, -0.5, 0.3, 2.5, 101, np.inf])
def test_constant_powers(power):
    assert_like_numpy(lambda x: x**power, np.array(SPECIAL)[:, None])
    assert_like_numpy(lambda x: power**x, np.array(SPECIAL)[:, None])


def test_the_own_elementary_functions_are_accurate_to_the_last_places():
    x = np.random.default_rng(1).uniform(-700, 700, (50_000, 1))
    assert_like_numpy(np.exp, x, 5e-16)
    for function in (np.sin, np.cos):
        assert_like_numpy(function, np.vstack([x, 3000 * x, np.round(x) * np.pi / 2]), 1e-15)
    assert_like_numpy(np.log, np.vstack([np.exp(x), 1 + x * 1e-3, 1 + x * 1e-12]), 5e-16)


def random_expression(seed, functions, size=12):
    """Later terms use any earlier ones, so that values are shared and registers reused."""

    def expression(x):
        generator = np.random.default_rng(seed)
        terms = list(x.T)
        pick = lambda: terms[generator.integers(len(terms))]
        for _ in range(size):
            function = functions[generator.integers(len(functions))]
            operands = [pick() for _ in range(function.nin)]
            if function.nin == 2 and generator.random() < 0.3:
                operands[generator.integers(2)] = float(generator.choice([0, 1, -1, 2, 0.7]))
            term = function(*operands) * 1.0
            term = np.where(pick() > 0, term, pick()) if generator.random() < 0.2 else term
            # The sign of a zero from np.maximum depends on the processor.
            terms.append(term + 0.0 if "m" in function.__name__ else term)
        return np.column_stack([terms[-1], pick(), pick(), terms[-1]])

    return expression


def arguments(seed):
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(300, 3))
    return np.where(generator.random(x.shape) < 0.3, generator.choice(SPECIAL, x.shape), x)


def test_random_exact_expressions_match_to_the_bit():
    functions = EXACT + [np.add, np.subtract, np.multiply] * 6
    for seed in range(400):
        assert_like_numpy(random_expression(seed, functions, 25), arguments(seed), 0, 0)


def test_random_transcendental_expressions():
    shares = []
    for seed in range(400):
        expression, x = random_expression(seed, SMOOTH, 5), arguments(seed)
        with np.errstate(all="ignore"):
            same = np.isclose(compiled(expression, x), expression(x), 1e-7, 1e-9, equal_nan=True)
        # A few rows are ill-conditioned, such as the sine of a huge exponential.
        moderate = ~(np.abs(np.nan_to_num(x, posinf=0, neginf=0)) > 3).any(axis=1)
        shares.append(same[moderate].mean())
    assert min(shares) > 0.9
    assert np.mean(shares) > 0.999


@pytest.mark.parametrize("ufunc", SMOOTH, ids=lambda f: f.__name__)
def test_derivatives(ufunc):
    shift = 1.0 * (ufunc is np.arccosh)
    function = lambda x: ufunc(*(x + shift).T[: ufunc.nin]) * x[:, 0]
    x = np.random.default_rng(2).uniform(0.1, 0.9, (50, 2))
    trace = Trace()
    inputs = trace.input(0, (2,))
    nodes = trace.graph.gradient(function(inputs).nodes[0], inputs.nodes[0].tolist())
    expected = [(function(x + h) - function(x - h)) / 2e-7 for h in 1e-7 * np.eye(2)]
    np.testing.assert_allclose(core.Program(trace.graph, nodes)([x], 2).T, expected, 1e-5, 1e-7)


MATRIX = np.arange(9.0).reshape(3, 3) / 7


def in_place(x):
    total = np.zeros(len(x))
    for column in x.T:
        total += column**2
    view = x[:, 1:]
    view *= 2
    out = np.zeros_like(x)
    out[:, 0] = total
    out[:, 1:] -= x[:, 1:]
    return out


SPELLINGS = [
    in_place,
    lambda x: x.sum(axis=1) + np.mean(x, -1) * x.prod(1) - np.min(x, axis=1) / x.max(axis=1),
    lambda x: x - x.mean(axis=1, keepdims=True) + np.std(x, axis=1, ddof=1)[:, None],
    lambda x: np.linalg.norm(x, axis=1) + np.linalg.norm(x, 1, 1) + np.linalg.norm(x, np.inf, 1),
    lambda x: x @ MATRIX + (MATRIX @ x.T).T + np.dot(x, MATRIX[0])[:, None] + x.dot(MATRIX),
    lambda x: np.einsum("ni,ij,nj->n", x, MATRIX, x) + np.einsum("...i,...i", x, x),
    lambda x: np.average(x, axis=1, weights=[1, 2, 3]) + np.inner(x, [1, 0, 2]),
    lambda x: np.clip(x, -0.5, 0.5) + x.clip(0) + np.clip(x, None, x[:, :1]),
    lambda x: np.column_stack([np.ones(len(x)), x[:, ::-1], x[:, [0, 2]], x[..., 1]]),
    lambda x: np.stack([x[:, 0], np.full(x.shape[0], 2.0)], axis=-1),
    lambda x: np.concatenate([x, np.hstack([x, np.ones_like(x)])], axis=1),
    lambda x: (x[:, :, None] * x[:, None, :]).reshape(len(x), -1),
    lambda x: np.sort(x, axis=1) + np.cumsum(x, axis=1) + np.roll(x, 1, axis=1),
    lambda x: np.diff(x, axis=1) * np.maximum.reduce(x, axis=1)[:, None],
    lambda x: ((x[:, 0] > 0) + (x[:, 1] > 0)) * 2 + ((x > 0) & ~(x > 1)).sum(axis=1),
    lambda x: np.any(x > 1, axis=1) | np.all(x < 0.5, axis=1),
    lambda x: (x > 0).astype(float) - (x < 0).astype(int),
    lambda x: np.select([x < -1, x < 1], [x**2, -x], 3) + np.polyval([1, 0, 2], x),
    lambda x: x[:, :1].squeeze()[:, None] + x[:, 1:2].ravel()[:, None] + sum(x.T)[:, None],
]


@pytest.mark.parametrize("function", SPELLINGS)
def test_what_people_write(function):
    assert_like_numpy(function, np.random.default_rng(3).normal(size=(70, 3)), atol=1e-13)


def test_common_subexpressions_are_merged_and_pairs_fused():
    trace = Trace()
    x = trace.input(0, ())
    result = np.exp(x) * 2 + np.exp(x)
    assert core.Program(trace.graph, result.nodes.tolist()).instruction_count == 2


SPLINE = interpolate.CubicSpline([-9, 0, 1, 9], [0, 0, 0, 0])
BUFFER = np.empty(10**5)


def masked(x):
    out = x[:, 0].copy()
    out[out < 0] = 0
    return out


def swallowing(x):
    try:
        return np.maximum(np.asarray(x)[:, 0], 0)
    except Exception:
        return 0 * x[:, 0]


def through_a_buffer(x):
    np.maximum(x[:, 0], 0, out=BUFFER[: len(x)])
    return BUFFER[: len(x)]


@pytest.mark.parametrize(
    ("terminal", "reason"),
    [
        (masked, "mask"),
        (swallowing, "ordinary array"),
        (through_a_buffer, "out="),
        (lambda x: np.maximum(x[:, 0], 0) + SPLINE(x[:, 0]), "ordinary array"),
        (lambda x: np.interp(x[:, 0], [0, 64], [0, 64]), "interp"),
        (lambda x: np.maximum(x[:, 0], 0) * isinstance(x, np.ndarray), "other values"),
    ],
)
def test_what_does_not_compile_runs_in_python_with_the_same_result(terminal, reason):
    clean = bk.solve(simple_problem(terminal=lambda x: np.maximum(x, 0)), small_scheme(), seed=1)
    solution = bk.solve(simple_problem(terminal=terminal), small_scheme(), seed=1)
    assert solution.y0 == pytest.approx(clean.y0, rel=1e-12)
    assert clean.stats.compiled
    assert not solution.stats.compiled
    assert reason in solution.stats.fallbacks["terminal"]
    with pytest.raises(ValueError, match=f"terminal cannot be compiled.*{reason}"):
        bk.solve(simple_problem(terminal=terminal), small_scheme(), compile=True)


def test_a_random_callback_is_not_frozen():
    generator = np.random.default_rng(0)
    problem = simple_problem(terminal=lambda x: generator.normal(size=len(x)) + 5, driver=None)
    solution = bk.solve(problem, small_scheme(), seed=1)
    assert not solution.stats.compiled
    assert solution.y0 == pytest.approx(5, abs=0.1)


def test_a_driver_may_branch_on_time():
    problem = simple_problem(
        terminal=lambda x: 0, driver=lambda t, x, y, z: 1 if t < 0.5 else 3 + 0 * y
    )
    assert bk.solve(problem, small_scheme(), seed=0, compile=True).y0 == pytest.approx(2, abs=1e-3)
