"""The .npz file that holds a solution's metadata and numbers, and a digest of both."""

import hashlib
import io
import json
import zipfile
from typing import Any, BinaryIO

import numpy as np

from .._runtime.limits import require_memory
from .._runtime.types import Array
from .strict_json import from_strict, to_strict

_FORMAT = "bsdekit solution"
_NEWEST_VERSION = 3
_MOST_COMPRESSION = 1032  # of deflate


def _digest(metadata: dict[str, Any], arrays: dict[str, Array]) -> str:
    """The zip's own checksums do not outlast a program that unpacks and packs it again."""
    shapes = {key: [array.dtype.kind, array.shape] for key, array in arrays.items()}
    digest = hashlib.sha256(json.dumps([metadata, shapes], sort_keys=True).encode())
    for key in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[key], "<f8").data)
    return digest.hexdigest()


def pack(metadata: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    metadata = to_strict({"format": _FORMAT, **metadata})
    text = json.dumps(metadata | {"digest": _digest(metadata, arrays)}, allow_nan=False)
    entries: dict[str, Any] = {**arrays, "metadata": np.frombuffer(text.encode(), np.uint8)}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **entries)
    return buffer.getvalue()


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    """`np.load` allocates whatever a header asks for, and may stop short of the checksum."""
    with archive.open(entry) as member:
        data = member.read(entry.file_size + 1)
    header = io.BytesIO(data)
    np.lib.format.read_magic(header)
    shape, _, dtype = np.lib.format.read_array_header_1_0(header)
    array = np.frombuffer(data, dtype, offset=header.tell())
    if array.shape != shape:
        raise ValueError(f"{entry.filename} has shape {shape}, but {len(array)} numbers")
    return array


def _arrays(file: BinaryIO, name: str) -> dict[str, Any]:
    """None of a foreign archive, which may be large."""
    length = file.seek(0, io.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        entries = archive.infolist() if "metadata.npy" in archive.namelist() else []
        size = sum(entry.file_size for entry in entries)
        if size > _MOST_COMPRESSION * length or any(e.compress_size > length for e in entries):
            raise ValueError("its entries are larger than it can hold")
        require_memory(f"loading {name}", size, "load it on a larger machine")
        return {entry.filename.removesuffix(".npy"): _array(archive, entry) for entry in entries}


def unpack(file: BinaryIO, name: str) -> tuple[dict[str, Any], dict[str, Array], bool]:
    """The metadata, the arrays, and whether a digest vouches for them. Older files have none."""
    foreign = ValueError(f"{name} is not a solution saved by bsdekit")
    if not b"PK".startswith(start := file.read(2)):
        raise foreign
    try:
        arrays = _arrays(file if file.seekable() else io.BytesIO(start + file.read()), name)
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{name} is truncated or damaged ({error})") from error
    try:
        metadata = json.loads(arrays.pop("metadata").tobytes())
        decoded = from_strict(metadata)
        known, version = metadata["format"] == _FORMAT, int(metadata["version"])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise foreign from None
    if not known:
        raise foreign
    if version > _NEWEST_VERSION:
        raise ValueError(
            f"{name} has format version {version}, which is newer than this bsdekit's "
            f"{_NEWEST_VERSION}; upgrade bsdekit"
        )
    if any(array.dtype.str not in ("<f8", ">f8") for array in arrays.values()):
        raise ValueError(f"{name} is damaged (its numbers are not float64)")
    # The digest covers the metadata as written, which in older files may hold a bare Infinity.
    digest = metadata.pop("digest", None)
    if digest is not None and digest != _digest(metadata, arrays):
        raise ValueError(f"{name} is damaged, and would not give the values that it was saved with")
    return decoded, arrays, digest is not None
