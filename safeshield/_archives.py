"""Opens zip and ``.npz`` files, once what they claim to hold is known to fit in memory."""

import contextlib
import math
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from safeshield.errors import InputError

DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, SyntaxError),
    *(RuntimeError, TypeError, ValueError),  # zipfile raises the first for a password.
)
"""What reading a damaged archive raises."""


@contextlib.contextmanager
def open_arrays(path: Path, limit: int) -> Iterator[Mapping[str, Any]]:
    """The arrays of a ``.npz`` file, with no pickle, if together they take at most ``limit`` bytes.

    numpy would take an array's header at its word, and ask for that much memory.
    """
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
        archive = arrays.zip
        assert archive is not None
        check_size(sum(_claimed(archive, member) for member in archive.infolist()), limit)
        try:
            yield arrays
        except MemoryError:
            raise InputError("Its arrays do not fit in this machine's free memory.") from None


def check_size(claimed: int, limit: int) -> None:
    if claimed > limit:
        raise InputError(
            f"It claims to hold {claimed >> 20:,} MiB, but the limit is {limit >> 20:,} MiB."
        )


def check_magnitude(name: str, array: Any, infinite: bool = False) -> None:
    """Refuse numbers so large that sums and products of them would overflow."""
    if array.dtype.kind == "f":
        sizes = np.abs(array[np.isfinite(array)] if infinite else array)
        if (sizes > np.finfo(np.float32).max).any():
            raise InputError(f"{name} holds a number that is infinite or above 3e38.")


def _claimed(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    npy = np.lib.format
    with archive.open(member) as stream:
        if stream.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            if member.filename.endswith(".npy"):
                raise ValueError(f"{member.filename} is no array")
            return member.file_size
        read_header = (
            npy.read_array_header_1_0 if stream.read(2) == b"\1\0" else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
    # An empty axis or element hides the other axes only until something loops over them.
    return math.prod(max(abs(length), 1) for length in shape) * max(dtype.itemsize, 1)
