"""The file of a checkpoint: records that are appended, each with its length and checksum."""

import contextlib
import json
import os
import pathlib
import stat
import struct
import time
import zlib
from typing import Any, BinaryIO

import numpy as np

from .._runtime.errors import warn
from .._runtime.types import Array
from .files import Path, write_atomically
from .strict_json import from_strict, to_strict

_MAGIC = b"bsdekit checkpoint\n"
_FRAME = struct.Struct("<QI")  # a record's length and CRC-32


def _framed(key: str, description: Any, values: Array) -> bytes:
    text = json.dumps([key, to_strict(description)], allow_nan=False)
    body = text.encode() + b"\n" + values.astype("<f8").tobytes()
    return _FRAME.pack(len(body), zlib.crc32(body)) + body


class Journal:
    """A file of keyed records that only grows. A record that was cut short is as if not written.

    `header` is the first record's description, or None if there is no file yet.
    """

    def __init__(self, path: Path) -> None:
        self.path = str(pathlib.Path(path).absolute())
        self.entries: dict[str, tuple[Any, Array]] = {}
        self.header: Any = None
        self._intact = len(_MAGIC)
        self._descriptor: int | None = None
        self._synced = time.monotonic()
        with contextlib.suppress(FileNotFoundError):
            status = os.stat(self.path)
            # Opening a pipe would wait for a writer. For a folder, `open` has its own error.
            if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
                raise ValueError(f"checkpoint must be a regular file, which {self.path} is not")
            with open(self.path, "rb") as file:
                start = file.read(len(_MAGIC))
                if start == _MAGIC:
                    self._read(file, status.st_size)
            self.header = self.entries.pop("header", (None,))[0]
            if start and self.header is None:
                raise ValueError(f"{self.path} is not a bsdekit checkpoint; it was left untouched")

    def _read(self, file: BinaryIO, size: int) -> None:
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if not 0 < length <= size - file.tell():
                break
            if zlib.crc32(body := file.read(length)) != checksum:
                break
            text, _, values = body.partition(b"\n")
            try:
                key, description = json.loads(text)
                self.entries[key] = (
                    from_strict(description),
                    np.frombuffer(values, "<f8").astype(float),
                )
            except (ValueError, TypeError, RecursionError) as error:
                raise self.damaged(error) from error
            self._intact = file.tell()

    def damaged(self, error: Exception) -> ValueError:
        return ValueError(
            f"the checkpoint {self.path} is damaged ({error!r}); delete it or give another path"
        )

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
        if self._descriptor is None:
            return
        descriptor, self._descriptor = self._descriptor, None
        try:
            os.fsync(descriptor)
        except OSError as error:
            # Raising would discard the result of a solve that has finished.
            warn(f"the checkpoint {self.path} may lack its last steps: {error.strerror}")
        finally:
            os.close(descriptor)
