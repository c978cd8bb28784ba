"""Saved solutions and checkpoints; docs/files.md describes their formats."""

from .checkpoint import Checkpoint, open_journal
from .files import Path, write_atomically
from .storage import from_bytes, to_bytes

__all__ = [
    "Checkpoint",
    "Path",
    "from_bytes",
    "open_journal",
    "to_bytes",
    "write_atomically",
]
