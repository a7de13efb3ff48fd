"""Grid maps that are drawn at random, as the rows that a scenario's ``grid`` takes."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Rows = tuple[str, ...]
_LOOPS = 0.6  # The share of the walls between rooms that get a door though none is needed.


def rooms(rng: Generator, across: int) -> Rows:
    """Rooms of 3 by 3 cells, joined by doors of one cell."""
    return _rows(_joined(rng, across, room=3, door=1, loops=_LOOPS))


def maze(rng: Generator, across: int) -> Rows:
    """Passages two cells wide, with one way between any two places."""
    return _rows(_joined(rng, across, room=2, door=2, loops=0.0))


def shelves(rng: Generator) -> Rows:
    """Aisles one cell wide between shelves, with open floor at both ends."""
    length, floor = int(rng.integers(5, 11)), "." * int(rng.integers(3, 6))
    row = floor + ".".join(["@" * length] * int(rng.integers(2, 4))) + floor
    aisle = "." * len(row)
    return (aisle,) + (row, row, aisle) * int(rng.integers(4, 7))


def free_cells(rows: Rows) -> int:
    return sum(row.count(".") for row in rows)


def _joined(rng: Generator, across: int, room: int, door: int, loops: float) -> NDArray[np.bool_]:
    """Square rooms, with the doors of a random spanning tree and a share of all others."""
    pitch = room + 1
    walls = np.arange(across * pitch - 1) % pitch == room
    blocked, regions = walls[:, None] | walls, np.arange(across**2).reshape(across, across)
    between = [(y, x, flip) for y in range(across) for x in range(across - 1) for flip in (0, 1)]
    for y, x, flip in rng.permutation(between):
        cells, labels = (blocked.T, regions.T) if flip else (blocked, regions)
        if labels[y, x] != labels[y, x + 1] or rng.random() < loops:
            regions[regions == labels[y, x]] = labels[y, x + 1]
            first = y * pitch + rng.integers(room - door + 1)
            cells[first : first + door, x * pitch + room] = False
    return blocked


def _rows(blocked: NDArray[np.bool_]) -> Rows:
    return tuple("".join(row) for row in np.where(blocked, "@", "."))
