"""Saved solutions and checkpoints; docs/files.md describes their formats."""

from .checkpoint import Checkpoint, open_journal
from .files import Path, write_atomically
from .storage import from_file, reading, to_bytes

__all__ = [
    "Checkpoint",
    "Path",
    "from_file",
    "open_journal",
    "reading",
    "to_bytes",
    "write_atomically",
]
