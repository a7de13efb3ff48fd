"""Fixed sets, indexed by a grid so that those far away cost nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Table, kernel, record
from safeshield.geometry.sets import Ellipsoid, Polytope
from safeshield.geometry.table import SET, padded
from safeshield.geometry.vectors import Vec, vec

GRID = record(low=3, side=float, cells=(int, 3))
_MAX_CELLS = 1 << 20


class Obstacles(NamedTuple):
    """Sets, and for each cell of a grid the list of those within some reach of it."""

    sets: Table
    grid: Table
    starts: NDArray[np.int64]
    members: NDArray[np.int64]


@kernel
def listed_near(obstacles: Obstacles, point: Vec) -> tuple[int, int]:
    """The range of ``members`` that names every set within reach of ``point``."""
    if len(obstacles.sets) == 0:
        return 0, 0
    grid = obstacles.grid[0]
    where = (point - vec(grid.low)) / grid.side
    cell = 0
    for axis in range(3):
        if not 0.0 <= where[axis] < grid.cells[axis]:
            return 0, 0
        cell = cell * grid.cells[axis] + int(where[axis])
    return obstacles.starts[cell], obstacles.starts[cell + 1]


def tabulate(sets: Sequence[Ellipsoid | Polytope], first_vertex: int = 0) -> tuple[Table, Floats]:
    """The sets as `SET` rows, and the vertices that those count from ``first_vertex`` on."""
    rows = np.frombuffer(bytearray().join([region._row for region in sets]), SET)
    rows["first"] = first_vertex + np.cumsum(rows["count"]) - rows["count"]
    corners = [region._corners for region in sets if isinstance(region, Polytope)]
    return rows, np.concatenate([np.zeros((0, 3)), *corners])


def bounding_boxes(sets: Sequence[Ellipsoid | Polytope], dim: int) -> Floats:
    """The lowest and the highest corner of each, shape (n, 2, dim)."""
    if not sets:
        return np.zeros((0, 2, dim))
    outlines = [s.vertices if isinstance(s, Polytope) else _diagonal(s) for s in sets]
    points, starts = np.concatenate(outlines), np.cumsum([0, *map(len, outlines[:-1])])
    return np.stack([pick.reduceat(points, starts) for pick in (np.minimum, np.maximum)], axis=1)


def _diagonal(region: Ellipsoid) -> Floats:
    half = np.sqrt(np.abs(np.diag(region.shape)))
    return np.array([region.center - half, region.center + half])


def index_obstacles(sets: Sequence[Ellipsoid | Polytope], reach: float) -> tuple[Obstacles, Floats]:
    """Index ``sets`` for points that care about what lies within ``reach``; also the vertices."""
    rows, vertices = tabulate(sets)
    grid = np.zeros(1, GRID)
    if not sets:
        grid["side"] = 1.0
        return Obstacles(rows, grid, np.zeros(1, np.int64), np.zeros(0, np.int64)), vertices
    boxes = bounding_boxes(sets, sets[0].dim)
    reach = min(reach, 1e100) * 1.001 + 1e-9 * np.abs(boxes).max() + 1e-100  # Outweighs rounding.
    lows, highs = padded(boxes[:, 0] - reach), padded(boxes[:, 1] + reach)
    low, side = lows.min(axis=0), reach
    while ((highs - lows) / side + 1).prod(axis=1).sum() > 8 * _MAX_CELLS + 27 * len(sets) or (
        (highs.max(axis=0) - low) / side + 1
    ).prod() > _MAX_CELLS:
        side *= 2
    firsts, ends = ((lows - low) / side).astype(int), ((highs - low) / side).astype(int) + 1
    cells = ends.max(axis=0)
    spans = ends - firsts
    counts = spans.prod(axis=1)
    owners = np.arange(len(sets)).repeat(counts)
    rest, listed = np.arange(len(owners)) - (counts.cumsum() - counts)[owners], 0 * owners
    for axis in range(boxes.shape[2]):
        rest, offset = np.divmod(rest, spans[owners, axis])
        listed += (firsts[owners, axis] + offset) * cells[axis + 1 :].prod()
    starts = np.concatenate([[0], np.cumsum(np.bincount(listed, minlength=cells.prod()))])
    grid["low"], grid["side"], grid["cells"] = low, side, cells
    return Obstacles(rows, grid, starts, owners[np.argsort(listed, kind="stable")]), vertices
