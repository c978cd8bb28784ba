"""Writing files so that a crash or a full disk damages nothing."""

import contextlib
import json
import os
import struct
import time
import zlib
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.types import Array

Path = str | os.PathLike[str]

_MAGIC = b"bsdekit checkpoint\n"
_FRAME = struct.Struct("<QI")  # a record's length and CRC-32


def write_atomically(path: Path, data: bytes) -> None:
    target = os.path.realpath(checks.path("path", path))
    temporary = f"{target}.{os.urandom(4).hex()}.tmp"
    try:
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        if isinstance(error, OSError) and error.errno:
            raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
        raise


def _framed(key: str, description: Any, values: Array) -> bytes:
    body = json.dumps([key, description]).encode() + b"\n" + values.astype("<f8").tobytes()
    return _FRAME.pack(len(body), zlib.crc32(body)) + body


class Journal:
    """A file of keyed records that only grows. A record that was cut short is as if not written.

    `header` is the first record's description, or None if there is no file yet.
    """

    def __init__(self, path: Path) -> None:
        self.path = os.path.abspath(path)
        self.entries: dict[str, tuple[Any, Array]] = {}
        self.header: Any = None
        self._intact = len(_MAGIC)
        self._descriptor: int | None = None
        self._synced = time.monotonic()
        with contextlib.suppress(FileNotFoundError), open(self.path, "rb") as file:
            start = file.read(len(_MAGIC))
            if start == _MAGIC:
                self._read(file.read())
            if start and "header" not in self.entries:
                raise ValueError(f"{self.path} is not a bsdekit checkpoint; it was left untouched")
            self.header = self.entries.pop("header", (None,))[0]

    def _read(self, data: bytes) -> None:
        position = 0
        while position + _FRAME.size <= len(data):
            length, checksum = _FRAME.unpack_from(data, position)
            body = data[position + _FRAME.size : position + _FRAME.size + length]
            if not body or len(body) != length or zlib.crc32(body) != checksum:
                break
            text, _, values = body.partition(b"\n")
            key, description = json.loads(text)
            self.entries[key] = description, np.frombuffer(values, "<f8").astype(float)
            position += _FRAME.size + length
        self._intact += position

    def create(self, header: Any) -> None:
        data = _MAGIC + _framed("header", header, np.empty(0))
        write_atomically(self.path, data)
        self.header, self._intact = header, len(data)

    def append(self, key: str, description: Any, values: Array) -> None:
        try:
            if self._descriptor is None:
                flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
                self._descriptor = os.open(self.path, flags)
                os.ftruncate(self._descriptor, self._intact)
            data = memoryview(_framed(key, description, values))
            while data:
                data = data[os.write(self._descriptor, data) :]
            # A killed process loses nothing that it wrote. This is for a machine that goes down.
            if time.monotonic() - self._synced > 5:
                os.fsync(self._descriptor)
                self._synced = time.monotonic()
        except OSError as error:
            message = f"{error.strerror}; the checkpoint still holds the steps before this one"
            raise OSError(error.errno, message, self.path) from None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
