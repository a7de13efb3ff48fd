"""Finds the bodies near a point, in a grid that wraps around so that it fits any scene."""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table, kernel, record
from safeshield.geometry.vectors import Vec, dot, put, vec
from safeshield.sensing.lanes import LANES

_MEMBER = record(position=3, next=int)
_FEW = 32  # Up to this many bodies share one cell: comparing all pairs is quicker.
_scratch = threading.local()


class Grid(NamedTuple):
    """A linked list of members for each cell, and the scratch that sensing needs."""

    heads: NDArray[np.int64]
    members: Table
    found: NDArray[np.int64]
    slots: NDArray[np.int64]
    squares: NDArray[np.float64]
    lanes: Table


def scratch_grid(count: int, dim: int) -> Grid:
    """This thread's grid for ``count`` bodies."""
    if getattr(_scratch, "key", None) != (count, dim):
        side = 1 if count <= _FEW else max(4, 1 << math.ceil(math.log2(count) / dim))
        heads = np.zeros((side, side, side if dim == 3 else 1), np.int64)
        found, slots = np.zeros(count + 1, np.int64), np.full(count, -1)
        members, lanes = np.zeros(count, _MEMBER), np.zeros(1, LANES)
        _scratch.grid = Grid(heads, members, found, slots, np.zeros(count), lanes)
        _scratch.key = count, dim
    return _scratch.grid


@kernel
def _cell(position: Vec, side: float) -> tuple[int, int, int]:
    where = position * (0.999 / side)  # A little wider than asked, to outweigh rounding.
    return math.floor(where.x), math.floor(where.y), math.floor(where.z)


@kernel
def clear_grid(grid: Grid) -> None:
    for i in range(grid.heads.size):
        grid.heads.flat[i] = -1


@kernel
def insert(grid: Grid, index: int, position: Vec, side: float) -> None:
    (x, y, z), (nx, ny, nz) = _cell(position, side), grid.heads.shape
    cell = x & (nx - 1), y & (ny - 1), z & (nz - 1)
    put(grid.members[index].position, position)
    grid.members[index].next, grid.heads[cell] = grid.heads[cell], index


@kernel
def find_near(grid: Grid, position: Vec, side: float, but: int) -> int:
    """List in ``grid.found``, and count, all ``but`` one of the members within ``side``.

    That must be the ``side`` that `insert` was given.
    """
    (x, y, z), (nx, ny, nz) = _cell(position, side), grid.heads.shape
    count = 0
    for i in range(x - 1, x - 1 + min(nx, 3)):
        for j in range(y - 1, y - 1 + min(ny, 3)):
            for k in range(z - 1, z - 1 + min(nz, 3)):
                index = grid.heads[i & (nx - 1), j & (ny - 1), k & (nz - 1)]
                while index >= 0:
                    offset = vec(grid.members[index].position) - position
                    grid.found[count] = index
                    count += (dot(offset, offset) <= side * side) & (index != but)
                    index = grid.members[index].next
    return count
