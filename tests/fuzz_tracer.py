"""Random NumPy programs of x (n, D), y (n,) or (n, m), and z (n, d) or (n, m, d), against NumPy.

python -m fuzz_tracer FIRST_SEED CASES  prints each fault, and then the counts.

NumPy gets the compiled values of each line's operands, so that rounding does not add up. The tracer
may refuse a line, but must not give another shape, type or value.
"""

import collections
import faulthandler
import json
import random
import re
import resource
import sys
import warnings

import numpy as np

from bsdekit._callbacks import Trace
from bsdekit._runtime.native import core
from test_tracing import EXACT, SMOOTH

ROWS = 19
UFUNCS = [*SMOOTH, *EXACT, np.floor_divide, np.float_power, np.positive, np.fabs, np.deg2rad]
CONSTANTS = [0, 1, -1, 2, 3, True, False, 0.5, -0.7, 2.0, np.inf, np.float64(1.5), np.int64(2)]
REDUCTIONS = "sum prod min max any all mean var std".split()  # noqa: SIM905

# a, b and c are earlier terms. i and j are axes of a other than the batch's, and n is i's length.
# w is a vector and W a matrix that fit a's last axis, and v fits axis i. k is a constant.
LINES = """
    f(a) | f(a) | f(a) | g(a, b) | g(a, b) | g(a, b) | g(a, k) | g(k, a) | g(a, w) | g(list(w), a)
    a + b | a - b | a * b | a / b | a ** k | k ** a | a % k | a // k | -a | abs(a) | a ** b
    a > b | a <= k | a == b | a & b | a ^ b | ~a | a > 0 | (a > 0) * 1 | (a > 0) + (b > 0)
    a.astype(float) | a.astype(bool) | a.astype(int) | a.copy() | np.round(a)
    np.where(a, b, c) | np.where(a > 0, k, b) | np.where(a > b, 1, 0) | np.select([a > 0], [b], k)
    np.select([a > 0, b > 0], [b, c]) | np.clip(a, k, 2) | np.clip(a, b, c) | a.clip(min=k)
    np.clip(a, None, w) | np.polyval(w, a) | np.polyval([1, 2], a) | np.full_like(a, k)
    np.zeros_like(a) + b | np.ones_like(a, float) | np.full_like(a, b) | np.zeros_like(a, bool)
    r(a, axis=i) | r(a, i, keepdims=True) | r(a, axis=(i, j)) | getattr(a, r.__name__)(axis=i)
    np.var(a, axis=i, ddof=1) | np.std(a, i, ddof=2) | g.reduce(a, axis=i) | np.add.reduce(a, i)
    np.average(a, axis=i) | np.average(a, axis=i, weights=v) | np.average(a, axis=i, weights=b)
    np.linalg.norm(a, axis=i) | np.linalg.norm(a, k, i) | np.linalg.norm(a, axis=(i, j))
    np.linalg.norm(a, -np.inf, i, True) | np.linalg.norm(a, 'fro', (i, j))
    a @ w | a @ W | W.T @ a[..., None] | a[..., None, :] @ b[..., None] | np.dot(a, W) | a.dot(w)
    np.dot(a, k) | np.inner(a, w) | np.inner(a, W.T) | np.inner(a, W.T[None]) | np.vecdot(a, b)
    np.outer(a, w).reshape(len(a), -1) | (W.T @ a.T).T | a @ np.swapaxes(b, -1, -2)
    np.einsum('ni,ni->n', a, b) | np.einsum('nij,nj->ni', a, b) | np.einsum('nij,nkj->nik', a, b)
    np.einsum('...i,...i', a, b) | np.einsum('...i,ij', a, W) | np.einsum('nii->n', a)
    np.einsum('n...,n...->n...', a, b) | np.einsum('aij->aji', a) | np.einsum('...i,i->...', a, w)
    np.einsum('Z...,Z->Z...', a, b) | np.einsum('...,...', a, b) | np.einsum('nii->ni', a)
    np.cumsum(a, i) | np.cumprod(a, axis=i) | np.sort(a, axis=i) | np.diff(a, axis=i)
    np.flip(a, i) | np.roll(a, 1, i) | np.repeat(a, 2, i) | np.take(a, [0, -1], i) | np.tile(a, 2)
    np.delete(a, 0, i) | np.swapaxes(a, i, j) | np.moveaxis(a, i, j) | np.expand_dims(a, i)
    np.diagonal(a, 0, i, j) | np.trace(a, 0, i, j) | np.split(a, n, i)[-1] | np.squeeze(a, i)
    a[:, 0] | a[:, -1] | a[..., 0] | a[:, ::-1] | a[:, 1:] | a[..., :1] | a[:, None] | a[..., None]
    a[:, [0, 0]] | a[..., w > 0] | a.reshape(len(a), -1) | a.T.T | a.ravel().reshape(a.shape)
    np.stack([a, b], i) | np.stack([a, b], -1) | np.concatenate([a, b], i) | np.column_stack([a, b])
    np.hstack([a, b]) | np.vstack([a, b]).T if a.ndim == 1 else a | sum(np.moveaxis(a, i, 0))
    assigned(a, np.s_[:, 0], k) | assigned(a, np.s_[...], b) | assigned(a, np.s_[:, ::-1], a)
    updated(a, g, b) | updated(a, g, k) | shifted(a) | shares(a, np.ravel) | shares(a, np.positive)
    shares(a, np.copy) | shares(a, lambda a: a.astype(a.dtype, copy=False)) | shares(a, np.sort)
    shares(a, lambda a: a * 1) | shares(a, lambda a: np.einsum('...->...', a))
"""
LINES = [line.strip() for row in LINES.strip().splitlines() for line in row.split(" | ")]


def assigned(a, key, value):
    a = a.copy()
    a[key] = value
    return a


def updated(a, ufunc, other):
    a = a.copy()
    ufunc(a, other, out=a)
    return a


def shifted(a):
    a = a.copy()
    a[:, 1:] += a[:, :-1]
    return a


def shares(a, function):
    """Shows whether the function returns a view."""
    a = a.copy()
    function(a)[...] = 1
    return a


def samples(generator, shape):
    values = generator.normal(size=(ROWS, *shape))
    values[:8] = np.round(2 * values[:8]) / 2
    odd = generator.choice([np.nan, np.inf, -np.inf, 0.0, 1.0], values[:3].shape)
    values[:3] = np.where(generator.random(odd.shape) < 0.4, odd, values[:3])
    return values


def draw_names(chance, generator, shape):
    axes = [*range(1, len(shape)), *range(1 - len(shape), 0)] or [1]
    i, j, last = chance.choice(axes), chance.choice(axes), shape[-1] if shape[1:] else 2
    n = shape[i] if shape[1:] else 1
    scale = chance.choice([1, 1, 0.5])
    v, w, matrix = (scale * generator.integers(-1, 4, size) for size in (n, last, (last, 2)))
    f, g = (chance.choice([u for u in UFUNCS if u.nin == count]) for count in (1, 2))
    r, k = getattr(np, chance.choice(REDUCTIONS)), chance.choice(CONSTANTS)
    return {"i": i, "j": j, "n": n, "v": v, "w": w, "W": matrix, "f": f, "g": g, "r": r, "k": k}


def evaluate(line, names, operands):
    return eval(line, globals() | names | dict(zip("abc", operands, strict=True)))


def in_numpy(line, names, operands):
    """None unless the line is valid and acts row by row."""
    try:
        whole = evaluate(line, names, [operand.copy() for operand in operands])
        last = evaluate(line, names, [operand[-1:].copy() for operand in operands])
        turned = evaluate(line, names, [np.roll(operand, 1, 0) for operand in operands])
        same = whole[-1:].shape == last.shape and np.allclose(whole[-1:], last, equal_nan=True)
        same = same and np.allclose(np.roll(whole, 1, 0), turned, equal_nan=True)
    except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError):
        return None
    return whole if same and len(whole) == ROWS and 0 < last.size <= 64 else None


def disagreement(values, term, expected, operands, finite_only):
    if term.nodes.shape != (1, *expected.shape[1:]) or term.dtype != expected.dtype:
        return f"{term.dtype} {term.nodes.shape} for {expected.dtype} {expected.shape}"
    table = np.hstack([operand.reshape(ROWS, -1) for operand in operands]).astype(float)
    sizes = np.nan_to_num(np.abs(table), posinf=0)
    # Elsewhere the order of a sum or a product decides about overflow and cancellation.
    moderate = ((sizes < 100) & ((sizes > 1e-6) | (sizes == 0))).all(axis=1)
    moderate &= np.isfinite(table).all(axis=1) | (not finite_only)
    same = np.isclose(values, expected, 1e-8, 1e-9, equal_nan=True).reshape(ROWS, -1).all(axis=1)
    if len(rows := np.flatnonzero(moderate & ~same)):
        row = rows[0]
        return f"{values[row].tolist()} for {expected[row].tolist()} at {table[row].tolist()}"
    return None


def fuzz(seed):
    chance, generator = random.Random(seed), np.random.default_rng(seed)
    dimension, m, d = (chance.choice([1, 2, 2, 3, 9]) for _ in range(3))
    components = (m,) * (chance.random() < 0.7)
    shapes = (dimension,), components, (*components, d)
    batches, trace = [samples(generator, shape) for shape in shapes], Trace()
    blocks = [batch.reshape(ROWS, -1) for batch in batches]
    terms = [(trace.input(k, shape), batches[k]) for k, shape in enumerate(shapes)]
    for _ in range(30):
        stand_ins, operands = zip(*chance.choices(terms, k=3), strict=True)
        line, names = chance.choice(LINES), draw_names(chance, generator, operands[0].shape)
        if (expected := in_numpy(line, names, operands)) is None:
            continue
        try:
            term = evaluate(line, names, stand_ins)
        except Exception:
            yield "refused"
            continue
        nodes = term.nodes.ravel().tolist()
        values = core.Program(trace.graph, nodes)(blocks, len(nodes))
        values = values.reshape(ROWS, *term.nodes.shape[1:])
        # NumPy's own 0 · ∞ in products and (-∞) ** 0.5 depend on the shapes, and its integer for
        # NaN on the processor.
        finite_only = bool(re.search(r"dot|inner|einsum|@|\*\*|power", f"{line} {names['g']}"))
        finite_only |= expected.dtype.kind == "i"
        if fault := disagreement(values, term, expected, operands, finite_only):
            used = {
                name: names[name] for name in compile(line, "", "eval").co_names if name in names
            }
            kinds = [f"{operand.dtype} {operand.shape}" for operand in operands]
            print(f"{seed} FAULT: {line} | {used} {kinds} {fault}".replace("\n", ""), flush=True)
            yield "FAULT"
        else:
            if np.array_equal(values.astype(term.dtype), values, equal_nan=True):
                terms.append((term, values.astype(term.dtype)))
            yield "same"


def main(first, cases):
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    warnings.simplefilter("ignore")
    faulthandler.enable()
    counts = collections.Counter()
    for seed in range(int(first), int(first) + int(cases)):
        faulthandler.dump_traceback_later(20, exit=True)
        counts.update(fuzz(seed))
    print(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
