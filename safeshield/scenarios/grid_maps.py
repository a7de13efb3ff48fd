"""Grid maps. Cell (column, row) has its centre at ``(column + 0.5, row + 0.5)`` cell sizes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield.errors import InputError
from safeshield.geometry.sets import Polytope
from safeshield.scenarios.scenes import enclosure

MAX_SIDE = 2048
FREE, BLOCKED = ".GS", "@OTW"
Regions = NDArray[np.int32]


def blocked_cells(rows: Sequence[str], first_line: int | None = None) -> NDArray[np.bool_]:
    """Which cells are walls, shape (rows, columns). Errors name the line if the first is given."""
    if max(len(rows), len(rows[0])) > MAX_SIDE:
        raise InputError(
            f"The map is {len(rows[0])} by {len(rows)} cells; the limit is {MAX_SIDE} a side."
        )
    for y, row in enumerate(rows):
        place = f"Row {y} of the map" + ("" if first_line is None else f" (line {first_line + y})")
        if len(row) != len(rows[0]) or not row:
            raise InputError(f"{place} has {len(row)} cells, but row 0 has {len(rows[0])}.")
        if strange := row.strip(FREE + BLOCKED)[:1]:
            raise InputError(
                f"{place} has {strange!r} in column {row.index(strange)}. "
                f"A cell is free ({FREE}) or blocked ({BLOCKED})."
            )
    cells = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
    return np.isin(cells, list(BLOCKED.encode()))


def walls(blocked: NDArray[np.bool_], cell_size: float) -> list[Polytope]:
    """Boxes that cover the blocked cells and surround the map. Equal runs of cells are merged."""
    rows, columns = np.nonzero(np.diff(np.pad(blocked, ((0, 0), (1, 1)))))
    runs = np.stack([rows[::2], columns[::2], columns[1::2]])
    y, left, right = runs = runs[:, np.lexsort(runs)]
    begins = np.ones(len(y), bool)  # Whether the row above lacks the same run.
    begins[1:] = (np.diff(runs).T != (1, 0, 0)).any(axis=1)
    lows = np.column_stack([left, y])[begins]
    highs = np.column_stack([right, y + 1])[np.roll(begins, -1)]
    order = np.lexsort((lows[:, 0], highs[:, 1]))
    size = cell_size * np.array(blocked.shape[::-1])
    inner = Polytope._boxes(cell_size * lows[order], cell_size * highs[order])
    return inner + enclosure(np.zeros(2), size, cell_size / 4)


def regions(blocked: NDArray[np.bool_]) -> Regions:
    """A number for each connected region of free cells, and 0 for walls."""
    from scipy.ndimage import label

    return label(~blocked)[0]


def open_cells(blocked: NDArray[np.bool_], cell_size: float) -> Floats:
    """The centres of the largest region's cells, shape (n, 2)."""
    if blocked.all():
        raise InputError("The map has no free cell.")
    labels = regions(blocked)
    largest = np.bincount(labels.ravel())[1:].argmax() + 1
    return (np.argwhere(labels == largest)[:, ::-1] + 0.5) * cell_size
