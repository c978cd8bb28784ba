"""Records what the installed bsdekit gives. Run it in tests/, with a release installed:

python -m released.record digests              prints a digest of each explicit scheme's fits
python -m released.record archive RELEASE ZIP  writes signatures, values, files, checkpoints and
                                               pickles for the cases of that release
"""

import hashlib
import inspect
import io
import json
import os
import pickle
import subprocess
import sys
import tempfile
import types
import warnings
import zipfile
from pathlib import Path

import cloudpickle
import numpy as np

import bsdekit as bk

from . import cases, cases_a28683a

# The cases of each release, and the instruction sets on which their values are recorded.
RELEASES = {
    "46d605d": (cases, ("baseline", "avx2", "avx512")),
    "a28683a": (cases_a28683a, ("baseline",)),
}
# This checkpoint would double the size of its archive.
WITHOUT_CHECKPOINT = {"automatic lq_control"}


def callables():
    """The public functions, classes and methods, by name."""
    found = {name: getattr(bk, name) for name in bk.__all__}
    found |= {f"problems.{name}": getattr(bk.problems, name) for name in bk.problems.__all__}
    study = inspect.signature(bk.study).return_annotation
    for kind in (bk.Solution, bk.Scheme, study):
        members = inspect.getmembers(kind, inspect.isfunction)
        found |= {f"{kind.__name__}.{name}": f for name, f in members if name[0] != "_"}
    # Only `solve` and `load` make a Solution.
    return {name: f for name, f in found.items() if callable(f) and f is not bk.Solution}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, repr(p.default)] for p in found if p.name != "self"]


def _digests():
    for name, case in cases.EXPLICIT.items():
        solution = cases.solve(case, threads=1)
        _, (_, data) = solution.__reduce__()
        with np.load(io.BytesIO(data)) as saved:
            print(name, hashlib.sha256(saved["run0"]).hexdigest()[:16], solution.y0, sep=",")


def _forget_folders():
    """Pickled lambdas would otherwise say where they were installed."""
    table = cloudpickle.Pickler.dispatch_table
    reduce = table[types.CodeType]
    table[types.CodeType] = lambda code: reduce(code.replace(co_filename="released"))
    for name, module in sys.modules.items():
        if name.startswith(("bsdekit", "released")):
            module.__file__ = name


def _values(release):
    cases, _ = RELEASES[release]
    return {name: cases.values(cases.solve(case)) for name, case in cases.EXPLICIT.items()}


def _values_on(simd, release):
    command = [sys.executable, "-m", "released.record", "values", release]
    return subprocess.check_output(command, env=os.environ | {"BSDEKIT_SIMD": simd})


def _archive(folder, release, path):
    cases, instruction_sets = RELEASES[release]
    _forget_folders()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        signatures = {name: parameters(f) for name, f in callables().items()}
        archive.writestr("signatures.json", json.dumps(signatures))
        for simd in instruction_sets:
            archive.writestr(f"{simd}.json", _values_on(simd, release))
        for name, case in cases.KEPT.items():
            solution = cases.solve(case, checkpoint=folder / f"{name}.checkpoint")
            solution.save(folder / f"{name}.npz")
            for suffix in ("npz",) if name in WITHOUT_CHECKPOINT else ("checkpoint", "npz"):
                archive.write(folder / f"{name}.{suffix}", f"{name}.{suffix}")
            archive.writestr(f"{name}.pickle", pickle.dumps(solution))
            error = np.asarray(solution.y0_error).tolist()
            archive.writestr(f"{name}.json", json.dumps([error, cases.values(solution)]))
        archive.writestr("others.pickle", cloudpickle.dumps(cases.other_objects()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    with tempfile.TemporaryDirectory() as temporary:
        if sys.argv[1] == "digests":
            _digests()
        elif sys.argv[1] == "archive":
            _archive(Path(temporary), *sys.argv[2:])
        else:
            print(json.dumps(_values(sys.argv[2])))
