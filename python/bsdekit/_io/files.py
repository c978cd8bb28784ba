"""Writing files so that a crash or a full disk damages nothing."""

import contextlib
import errno
import os
import stat
import sys

from .._runtime import checks

Path = str | os.PathLike[str]


def write_atomically(path: Path, data: bytes) -> None:
    """Follows links, and keeps a file's permissions. A pipe or a device is written to directly."""
    given = checks.path("path", path)
    try:
        try:
            old = os.stat(given)
        except FileNotFoundError:
            old = None
        target = os.path.realpath(given)
        # An open file that has lost its name still has a link in /dev/fd, which leads nowhere.
        regular = old is None or (stat.S_ISREG(old.st_mode) and os.path.exists(target))
        if regular and os.path.basename(given):
            _replace(target, data, old)
        else:
            with open(given, "wb") as file:
                file.write(data)
    except OSError as error:
        if not error.errno:
            raise
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None


def _replace(target: str, data: bytes, old: os.stat_result | None) -> None:
    # Renaming asks only for the right to write to the folder.
    if old is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f"{name[:48]}.{os.urandom(4).hex()}.tmp")
    mode = 0o666 if old is None else 0o600
    try:
        with open(temporary, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            file.write(data)
            file.flush()
            if old is not None:
                _copy_permissions(old, file.fileno())
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.remove(temporary)
        raise
    _sync_folder(folder)


def _copy_permissions(old: os.stat_result, descriptor: int) -> None:
    """As far as the user and the file system allow."""
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with contextlib.suppress(OSError):
                os.fchown(descriptor, owner, group)
        with contextlib.suppress(OSError):
            os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _sync_folder(folder: str) -> None:
    """Makes a new name outlast a power cut. Windows and some file systems cannot."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
