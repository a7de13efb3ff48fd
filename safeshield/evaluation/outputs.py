"""Checks where results will go before the work is done, and writes tables."""

import csv
import io
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from safeshield.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")


def output_path(path: str | os.PathLike[str], suffixes: Sequence[str]) -> Path:
    """The path, if it has one of the endings and can be written. Its folder need not exist."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {target}: the name must end in {' or '.join(suffixes)}.")
    try:
        folder = next(parent for parent in target.absolute().parents if parent.exists())
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder.")
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from None
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {target}: {folder} is not a folder that can be written to.")
    return target


def json_bytes(content: Any) -> bytes:
    return (json.dumps(content, indent=2, allow_nan=False) + "\n").encode()


def csv_bytes(rows: Iterable[dict[str, Any]]) -> bytes:
    """A header and the rows, in UTF-8. None is an empty cell."""
    writer = csv.writer(text := io.StringIO())
    for i, row in enumerate(rows):
        if i == 0:
            writer.writerow(map(_inert, row))
        writer.writerow(map(_inert, row.values()))
    return text.getvalue().encode(errors="replace")


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value
