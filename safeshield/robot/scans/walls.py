"""A map's obstacles as convex polygons, to tell where nobody can be."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from safeshield._checks import Floats
from safeshield._compile import Record, Table, kernel, record, subroutine
from safeshield.geometry.sets import Ellipsoid, Polytope, Set
from safeshield.geometry.vectors import Vec, dot, norm
from safeshield.shield.engine import solid_pieces

WALL = record(low=2, high=2, first=int, count=int)
_ROUND = np.linspace(0, math.tau, 48, endpoint=False)


class Walls(NamedTuple):
    """Rows of `WALL`, their corners anticlockwise, and scratch to list those that are near."""

    rows: Table
    corners: Floats
    near: NDArray[np.int64]

    @classmethod
    def of(cls, obstacles: Sequence[Set]) -> "Walls":
        outlines = [_outline(piece) for piece in solid_pieces(obstacles)]
        rows, first = np.zeros(len(outlines), WALL), 0
        for i, outline in enumerate(outlines):
            rows[i] = outline.min(axis=0), outline.max(axis=0), first, len(outline)
            first += len(outline)
        corners = np.concatenate([np.zeros((0, 2)), *outlines])
        return cls(rows, corners, np.zeros(len(rows), np.int64))


def _outline(piece: Ellipsoid | Polytope) -> Floats:
    """The corners of a polygon that lies within the piece."""
    if isinstance(piece, Polytope):
        points = piece.vertices
    else:
        squares, axes = np.linalg.eigh(piece.shape)
        circle = np.column_stack([np.cos(_ROUND), np.sin(_ROUND)])
        points = piece.center + (circle * np.sqrt(squares.clip(0))) @ axes.T
    x, y = (points - points.mean(axis=0)).T
    return points[np.argsort(np.arctan2(y, x))]


@kernel
def _is_near(wall: Record, point: Vec, distance: float) -> bool:
    across = wall.low[0] - distance <= point.x <= wall.high[0] + distance
    return across and wall.low[1] - distance <= point.y <= wall.high[1] + distance


@kernel
def list_near(walls: Walls, point: Vec, distance: float) -> int:
    """Put the walls that may be within ``distance`` at the front of ``near``, and count them."""
    count = 0
    for i in range(len(walls.rows)):
        if _is_near(walls.rows[i], point, distance):
            walls.near[count] = i
            count += 1
    return count


@kernel
def distance_to_segment(point: Vec, start: Vec, end: Vec) -> float:
    way, offset = end - start, point - start
    along = dot(offset, way)
    return norm(offset - way * min(along / dot(way, way), 1.0) if along > 0.0 else offset)


@kernel
def _signed_distance(wall: Record, corners: Floats, point: Vec) -> float:
    last, least, inside = wall.first + wall.count - 1, math.inf, True
    start = Vec(corners[last, 0], corners[last, 1], 0.0)
    for i in range(wall.first, last + 1):
        end = Vec(corners[i, 0], corners[i, 1], 0.0)
        way, offset = end - start, point - start
        inside &= way.x * offset.y - way.y * offset.x > 0.0
        least, start = min(least, distance_to_segment(point, start, end)), end
    return -least if inside else least


@subroutine
def is_by_wall(walls: Walls, count: int, point: Vec, distance: float) -> bool:
    """Whether a point is within ``distance`` of a listed wall, or that deep in it if negative."""
    for n in range(count):
        wall = walls.rows[walls.near[n]]
        near = _is_near(wall, point, distance)
        if near and _signed_distance(wall, walls.corners, point) < distance:
            walls.near[0], walls.near[n] = walls.near[n], walls.near[0]  # Likely the next one too.
            return True
    return False
