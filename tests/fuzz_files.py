"""Damages solutions and checkpoints at random, and reads them.

python -m fuzz_files KIND FIRST_SEED CASES [NAME ...]  prints each fault, and then the counts.
It caps its own memory and each case's time, so it runs as a process of its own.
"""

import collections
import copy
import faulthandler
import io
import json
import math
import random
import resource
import struct
import sys
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path

import numpy as np

import bsdekit as bk
from helpers import simple_problem, small_scheme
from saved_cases import CASES

ODD = [None, True, "", "local", [], {}, [[]], 0, 1, -1, 2, 13, 0.5, 10**5, 10**8, 2**31, 2**63]
ODD += [10**400, 1e-320, 1e300, -1e300, math.inf, math.nan]
MAGIC, FRAME = b"bsdekit checkpoint\n", struct.Struct("<QI")

SYSTEM = simple_problem(
    components=2, terminal=lambda x: np.sin(x + np.arange(2)), driver=lambda t, x, y, z: -y[:, ::-1]
)
JUMP = bk.Jump(lambda t, x: 0.3, lambda t, x, e: 3 * e)
JUMPS = simple_problem(
    forward=bk.JumpDiffusion(bk.BrownianMotion(0.5, volatility=0.1), [JUMP]),
    jump_driver=lambda t, x, y, dx, u: 0.1 * u,
)
COUPLED = bk.CoupledDiffusion(
    0.5, lambda t, x, y, z: 0.3 * np.sin(y)[:, None], lambda t, x, y: 1 + 0 * x
)
SUBJECTS = CASES | {
    "system": (SYSTEM, small_scheme()),
    "automatic_system": (SYSTEM, None),
    "learned_system": (SYSTEM, small_scheme(basis=bk.LearnedBasis(4, knots=5))),
    "jumps": (JUMPS, small_scheme()),
    "coupled": (simple_problem(forward=COUPLED), small_scheme()),
    "american": (simple_problem(exercise=bk.Exercise(lambda t, x: np.sin(x[:, 0]))), None),
}


def damage_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8])):
        # Sizes and offsets are at the two ends.
        near = min(int(chance.expovariate(0.01)), len(data))
        at = chance.choice([chance.randint(0, len(data)), near, len(data) - near])
        size = chance.choice([1, 1, 2, 4, 8, 512])
        source = chance.randint(0, len(data))
        patches = [chance.randbytes(size), bytes(size), b"\xff" * size, data[source:][:size], b""]
        data[at : at + chance.choice([size] * 6 + [0, len(data)])] = chance.choice(patches)
    return bytes(data)


def places(tree, path=()):
    for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield (*path, key), tree
        if isinstance(item, dict | list):
            yield from places(item, (*path, key))


def damage_tree(tree, chance):
    """Each kind of field is as likely, however many of them there are."""
    kinds = collections.defaultdict(list)
    for path, parent in places(tree):
        kinds[tuple(k if isinstance(k, str) else 0 for k in path)].append((parent, path[-1]))
    parent, key = chance.choice(chance.choice(list(kinds.values())))
    old, near = parent[key], [[parent[key]]]
    if isinstance(old, int | float):
        near = [old + 1, old - 1, -old, 2 * old]
    elif isinstance(old, list):
        near = [old[1:], old[:-1], old[::-1], old + old[-1:]]
    if chance.random() < 0.1:
        del parent[key]
    else:
        parent[key] = copy.deepcopy(chance.choice(chance.choice([ODD, near])))


def damage_numbers(numbers, chance):
    changed = numbers.copy()
    if len(numbers):
        changed[chance.randrange(len(numbers))] = chance.choice([0, 1, 1e300, math.inf, math.nan])
    others = [numbers[1:], np.append(numbers, 0), numbers[::-1], numbers[None], numbers > 0]
    return changed if chance.random() < 0.6 else chance.choice(others)


def damage_archive(data, chance, keep_digest=True):
    with np.load(io.BytesIO(data)) as archive:
        arrays = dict(archive)
    metadata = json.loads(arrays.pop("metadata").tobytes())
    digest, name, part = metadata.pop("digest", None), chance.choice(list(arrays)), chance.random()
    if part < 0.8:
        damage_tree(metadata, chance)
    elif part < 0.95:
        arrays[name] = damage_numbers(arrays[name], chance)
    text = json.dumps(metadata | ({"digest": digest} if keep_digest and digest else {}))
    arrays["metadata"] = np.frombuffer(text.encode(), np.uint8)
    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as archive:
        for key, array in arrays.items():
            header = np.lib.format.header_data_from_array_1_0(array)
            if part >= 0.95 and key == name:
                header["shape"] = chance.choice([(), (1,), (-1,), (10**9,), (2**40, 2**40)])
            with archive.open(f"{key}.npy", "w") as member:
                np.lib.format.write_array_header_1_0(member, header)
                member.write(array.tobytes())
    return result.getvalue()


def damage_records(data, chance):
    bodies, at = [], len(MAGIC)
    while at < len(data):
        at += FRAME.size + (length := FRAME.unpack_from(data, at)[0])
        bodies.append(data[at - length : at])
    # The steps that are cut off are then computed from the damaged one.
    del bodies[chance.choice([len(bodies), chance.randint(2, len(bodies))]) :]
    k = chance.randrange(len(bodies)) if chance.random() < 0.8 else 0
    text, _, numbers = bodies[k].partition(b"\n")
    record, numbers, part = json.loads(text), np.frombuffer(numbers), chance.random()
    if part < 0.75:
        damage_tree(record, chance)
    elif part < 0.95:
        numbers = damage_numbers(numbers, chance)
    bodies[k] = json.dumps(record).encode() + b"\n" + numbers.tobytes()
    if part >= 0.95:
        bodies[k] = damage_bytes(bodies[k], chance)
    return MAGIC + b"".join(FRAME.pack(len(body), zlib.crc32(body)) + body for body in bodies)


# How each kind is damaged, and whether a checksum then shows it. Without one, a plausible number in
# place of another must pass.
KINDS = {
    "solution_bytes": (damage_bytes, True),
    "solution_content": (damage_archive, True),
    "solution_without_digest": (lambda data, chance: damage_archive(data, chance, False), False),
    "checkpoint_bytes": (damage_bytes, True),
    "checkpoint_content": (damage_records, False),
}


def numbers_of(solution):
    repr(solution), repr(solution.runs)
    paths, x = solution.paths(4, seed=0), solution.problem.forward.x0[None]
    parts = [solution.y0, solution.z0, paths.y, paths.z, solution.y(0.3 * solution.times[-1], x)]
    parts += [error for error in (solution.y0_error, solution.z0_error) if error is not None]
    return np.concatenate([np.ravel(part) for part in parts])


def outcome(read, path, expected, exact):
    try:
        found = numbers_of(read())
    except ValueError as error:
        return "refused" if path.name in str(error) else f"FAULT: unclear {error!r}"
    except FloatingPointError as error:
        return f"FAULT: {error!r}" if exact else "diverged"
    if np.array_equal(found, expected):
        return "same"
    return "FAULT: wrong numbers" if exact or not np.isfinite(found).all() else "plausible"


def fuzz(kind, seeds, name, path):
    (problem, scheme), (damage, exact) = SUBJECTS[name], KINDS[kind]
    is_checkpoint = kind.startswith("checkpoint")

    def solve():
        checkpoint = path if is_checkpoint else None
        return bk.solve(
            problem, scheme, rtol=0.02, seed=1, threads=1, progress=False, checkpoint=checkpoint
        )

    whole = solve()
    if not is_checkpoint:
        whole.save(path)
    data, expected = path.read_bytes(), numbers_of(whole)
    read = solve if is_checkpoint else lambda: bk.load(path, problem, scheme)
    assert outcome(read, path, expected, True) == "same"
    for seed in seeds:
        print(kind, seed, name, file=sys.stderr, flush=True)
        faulthandler.dump_traceback_later(20, exit=True)
        path.write_bytes(damage(data, random.Random(f"{name} {seed}")))
        try:
            result = outcome(read, path, expected, exact)
        except Exception as error:
            result = f"FAULT: {error!r}"
        if result.startswith("FAULT"):
            print(kind, seed, name, result[:200], flush=True)
        yield result.partition(":")[0]


def main(kind, first, cases, *names):
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    warnings.simplefilter("ignore")
    faulthandler.enable()
    seeds, counts = range(int(first), int(first) + int(cases)), collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        for name in names or SUBJECTS:
            counts.update(fuzz(kind, seeds, name, Path(folder, f"{name}.file")))
    print(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
