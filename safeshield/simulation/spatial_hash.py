"""Finds the bodies near a point, in a grid that wraps around so that it fits any scene.

Cells are numbered along the last axis first. The cells around a point are then three runs of three
consecutive numbers, or nine runs in 3D, and each run's members lie side by side in memory.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._compile import Table, kernel, record
from safeshield._prefetch import prefetch
from safeshield.geometry.vectors import Vec, dot, put, vec
from safeshield.sensing.vectorized import LANES

_MEMBER = record(position=3, index=int)
_FEW = 32  # Up to this many bodies share one cell: comparing all pairs is quicker.
_RUN = 10  # Members that a run usually has at most.
_scratch = threading.local()


class Grid(NamedTuple):
    """The bodies by cell, and the scratch that sensing needs.

    Attributes:
        width: Cells along each axis, a power of two.
        starts: Where each cell's members begin, and where the last cell's end.
        places: Each body's position, and as ``index`` its cell.
        members: The same sorted by cell, each with its body's ``index``.
    """

    dim: int
    width: int
    starts: NDArray[np.int32]
    places: Table
    members: Table
    found: NDArray[np.int32]
    slots: NDArray[np.int32]
    squares: NDArray[np.float64]
    lanes: Table


def scratch_grid(count: int, dim: int) -> Grid:
    """This thread's grid for ``count`` bodies."""
    if getattr(_scratch, "key", None) != (count, dim):
        width = 1 if count <= _FEW else max(4, 1 << math.ceil(math.log2(count) / dim))
        starts, memory = np.zeros(width**dim + 1, np.int32), np.zeros(2 * count + 1, _MEMBER)
        skew = -memory.ctypes.data % _MEMBER.itemsize  # So that no row spans two cache lines.
        places, members = np.ndarray((2, count), _MEMBER, memory, skew)
        rows = np.zeros(count + 1, np.int32), np.full(count, -1, np.int32), np.zeros(count)
        _scratch.grid = Grid(dim, width, starts, places, members, *rows, np.zeros(1, LANES))
        _scratch.key = count, dim
    return _scratch.grid


@kernel
def wrapped(grid: Grid, cell: int) -> int:
    return cell & (len(grid.starts) - 2)


@kernel
def cell_of(grid: Grid, position: Vec, side: float) -> int:
    where = position * (0.999 / side)  # A little wider than asked, to outweigh rounding.
    cell = math.floor(where.x) * grid.width + math.floor(where.y)
    return wrapped(grid, cell * grid.width + math.floor(where.z) if grid.dim == 3 else cell)


@kernel
def run_count(grid: Grid) -> int:
    return 1 if grid.width == 1 else 3 if grid.dim == 2 else 9


@kernel
def run_start(grid: Grid, cell: int, run: int) -> int:
    """The first of the three cells of one run around ``cell``."""
    row = run - 1 if grid.dim == 2 else (run // 3 - 1) * grid.width + run % 3 - 1
    return wrapped(grid, cell + row * grid.width - 1)


@kernel
def fill_grid(grid: Grid, bodies: Table, side: float) -> None:
    """A counting sort."""
    for cell in range(len(grid.starts)):
        grid.starts[cell] = 0
    for i in range(len(bodies)):
        place = grid.places[i]
        put(place.position, vec(bodies[i].position))
        place.index = cell_of(grid, vec(place.position), side)
        grid.starts[place.index] += 1
    for cell in range(1, len(grid.starts)):
        grid.starts[cell] += grid.starts[cell - 1]
    for i in range(len(bodies)):
        place = grid.places[i]
        grid.starts[place.index] -= 1
        member = grid.members[grid.starts[place.index]]
        put(member.position, vec(place.position))
        member.index = i


@kernel
def find_near(grid: Grid, body: int, side: float) -> int:
    """List in ``grid.found``, and count, the others within the ``side`` given to `fill_grid`."""
    place, total, count = grid.places[body], len(grid.members), 0
    position, soon = vec(place.position), grid.places[min(body + 2, total - 1)].index
    for run in range(run_count(grid)):
        first = run_start(grid, place.index, run)
        last = wrapped(grid, first + 2)
        prefetch(grid.members, grid.starts[run_start(grid, soon, run)], _RUN)
        for at in range(grid.starts[first], grid.starts[last + 1] + total * (last < first)):
            member = grid.members[at if at < total else at - total]
            offset = vec(member.position) - position
            grid.found[count] = member.index
            count += (dot(offset, offset) <= side * side) & (member.index != body)
    return count
