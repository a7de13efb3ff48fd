"""Writes that happen whole or not at all."""

import contextlib
import os
from pathlib import Path

from safeshield.errors import InputError

PARTIAL = ".partial"
"""The ending of whatever is still being written."""


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file, so that after a crash it holds either the old content or the new."""
    partial = path.with_name(f"{path.name}.{os.getpid()}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        _flush(partial)
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def publish_folder(partial: Path, target: Path) -> None:
    """Give a folder its final name, once all that it holds is on the disk."""
    for path in partial.rglob("*"):
        if path.is_file():
            _flush(path)
    partial.rename(target)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
