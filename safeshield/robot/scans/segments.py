"""Covers a chain of points by a few thick segments, as rows of `SET` and of `MOTION`."""

import math
from typing import NamedTuple

from safeshield._compile import Record, Table, kernel, record, subroutine
from safeshield.geometry.table import set_ellipsoid
from safeshield.geometry.vectors import ZERO, norm, outer, put, vec
from safeshield.robot.scans.walls import distance_to_segment
from safeshield.shield.braking.hazards import HIDDEN
from safeshield.shield.cells import FIXED

GAP, SURFACE, SHADOW, STILL = 0, 1, 2, 4
"""What a link is. ``STILL`` is added to a surface or a shadow from which nobody can come."""

LINK = record(point=3, kind=int)
"""From this point to that of the next row."""

_TOLERANCE, _TOLERANCE_PER_METRE = 0.002, 0.008  # By which a segment may miss a point.


class Hazards(NamedTuple):
    """Tables to fill, and how anybody who is not still can move.

    Attributes:
        way: How far they can have gone since the newest scan.
    """

    sets: Table
    motions: Table
    max_step: float
    way: float
    tube: float


@kernel
def _farthest(chain: Table, first: int, last: int) -> tuple[int, float]:
    start, end, at, most = vec(chain[first].point), vec(chain[last].point), first, 0.0
    for i in range(first + 1, last):
        distance = distance_to_segment(vec(chain[i].point), start, end)
        if distance > most:
            at, most = i, distance
    return at, most


@kernel
def _write(
    hazards: Hazards, row: int, start: Record, end: Record, padding: float, stale: float
) -> None:
    segment, motion, moves = hazards.sets[row], hazards.motions[row], not start.kind & STILL
    half = (vec(end.point) - vec(start.point)) * 0.5
    set_ellipsoid(segment, vec(start.point) + half, outer(half))
    put(segment.body, ZERO)
    segment.reach = HIDDEN if start.kind & SHADOW else FIXED
    motion.max_step, motion.tube = hazards.max_step * moves, hazards.tube * moves
    motion.padding = padding + (hazards.way + stale) * moves
    put(motion.velocity, ZERO)
    motion.velocity_error = motion.max_acceleration = math.inf


@subroutine
def cover(
    chain: Table, links: int, view: Record, padding: float, hazards: Hazards, row: int
) -> int:
    """Write from ``row`` on, and return the next free one. Rows that do not fit still count."""
    first, origin = 0, vec(view.origin)
    while first < links:
        last = first + 1
        while last < links and chain[last].kind == chain[first].kind:
            last += 1
        while chain[first].kind != GAP:
            ends = norm(vec(chain[first].point) - origin), norm(vec(chain[last].point) - origin)
            at, missed = _farthest(chain, first, last)
            if missed <= _TOLERANCE + _TOLERANCE_PER_METRE * min(ends):
                if row < len(hazards.sets):
                    thickness = padding + missed + view.skew * (max(ends) + missed)
                    _write(hazards, row, chain[first], chain[last], thickness, view.stale)
                row += 1
                break
            last = at
        first = last
    return row
