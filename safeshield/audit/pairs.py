"""Gaps between the bodies of other simulators, which may be turned boxes, and to any obstacle.

Of a body it reads where its step began (``start``, ``start_angle``) and ended (``position``,
``angle``), and of its kind the semi-axes (``axes``) or a box's half-sides (``half``).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from safeshield._checks import Floats
from safeshield._compile import Record, Table, entry, kernel, record, subroutine
from safeshield.audit.collisions import solid_gap
from safeshield.audit.distances import Point, along, body_gap, point
from safeshield.audit.solids import Solids, build_solids, next_leaf

OVAL = record(center=3, u=3, v=3, w=3, axes=3)
"""An ellipsoidal obstacle, with the rows of the map after which one body is the unit ball and the
obstacle has ``axes`` along x, y and z."""

_POINT = 1e-9  # The radius that stands for none, as a share of the obstacle's.


@kernel
def _length(a: Point) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@kernel
def _unturned(offset: Point, angle: float) -> Point:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * offset[0] + sin * offset[1], cos * offset[1] - sin * offset[0], 0.0


@kernel
def _to_box(p: Point, half: Floats) -> float:
    return _length((max(abs(p[0]) - half[0], 0.0), max(abs(p[1]) - half[1], 0.0), 0.0))


@kernel
def _segment_to_box(start: Point, end: Point, half: Floats) -> float:
    """Zero if no axis parts the two. Otherwise it is least at an end or at a corner."""
    way, middle = along(end, start, -1.0), along(end, start, 1.0)
    across = abs(start[0] * way[1] - start[1] * way[0])
    if (
        abs(middle[0]) <= abs(way[0]) + 2.0 * half[0]
        and abs(middle[1]) <= abs(way[1]) + 2.0 * half[1]
        and across <= half[0] * abs(way[1]) + half[1] * abs(way[0])
    ):
        return 0.0
    least, nothing = min(_to_box(start, half), _to_box(end, half)), (0.0, 0.0, 0.0)
    for x, y in ((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)):
        corner = x * half[0], y * half[1], 0.0
        ends = along(start, corner, -1.0), along(end, corner, -1.0)
        least = min(least, body_gap(ends[0], ends[1], nothing, nothing))
    return least


@subroutine
def pair_gap(
    own: Record, own_kind: Record, other: Record, kind: Record, share: float, enough: float
) -> float:
    """The least gap between a round body and another, over the last ``share`` of their steps.

    A gap above ``enough`` may be given as less than it is, but still above that.
    """
    end = along(point(own.position), point(other.position), -1.0)
    way = along(end, along(point(own.start), point(other.start), -1.0), -1.0)
    start, radius = along(end, way, -share), max(point(own_kind.axes))
    if not kind.is_box:
        least = _length(end) - share * _length(way) - radius - max(point(kind.axes))
        if not least <= enough:
            return least
        return body_gap(start, end, point(own_kind.axes), point(kind.axes))
    if not math.isfinite(_length(way)):
        return math.nan
    turned = other.angle - share * (other.angle - other.start_angle)
    return (
        _segment_to_box(_unturned(start, turned), _unturned(end, other.angle), kind.half) - radius
    )


def tabulate_scenery(obstacles: Sequence[Any], bodies: Floats) -> tuple[Any, ...]:
    """Ellipsoids and polytopes as `find_obstacle_overlaps` takes them, or nothing for none."""
    plain: list[Any] = []
    ovals: list[Any] = []
    for solid in obstacles:
        shape = getattr(solid, "shape", np.ones((1, 1)))
        (plain if (shape == shape[0, 0] * np.eye(len(shape))).all() else ovals).append(solid)
    if not obstacles:
        return ()
    return build_solids(plain, bodies.shape[1]), _tabulate_ovals(ovals, bodies)


def _tabulate_ovals(ellipsoids: Sequence[Any], bodies: Floats) -> Table:
    """`OVAL`, shape (bodies, ellipsoids), for semi-axes of shape (bodies, dim)."""
    table, dim = np.zeros((len(bodies), len(ellipsoids)), OVAL), bodies.shape[1]
    for column, ellipsoid in zip(table.T, ellipsoids, strict=True):
        axes = np.maximum(bodies, _POINT * np.sqrt(np.trace(ellipsoid.shape)))
        squares, frames = np.linalg.eigh(ellipsoid.shape / axes[:, None] / axes[:, :, None])
        column["center"][:, :dim] = ellipsoid.center
        column["axes"][:, :dim] = np.sqrt(squares.clip(_POINT**2))
        for k in range(dim):
            column["uvw"[k]][:, :dim] = frames[:, :, k] / axes
    return table


@kernel
def _mapped(oval: Record, p: Point) -> Point:
    x, y, z = along(p, point(oval.center), -1.0)
    return (
        oval.u[0] * x + oval.u[1] * y + oval.u[2] * z,
        oval.v[0] * x + oval.v[1] * y + oval.v[2] * z,
        oval.w[0] * x + oval.w[1] * y + oval.w[2] * z,
    )


@subroutine
def _meets_obstacle(start: Point, end: Point, axes: Point, solids: Solids, ovals: Table) -> bool:
    if not math.isfinite(_length(along(end, start, -1.0))):
        return False
    at = next_leaf(solids.nodes, 0, start, end, max(axes))
    while at < len(solids.nodes):
        if solid_gap(solids, solids.nodes[at], start, end, axes) < 0.0:
            return True
        at = next_leaf(solids.nodes, at + 1, start, end, max(axes))
    for oval in ovals:
        ball = 1.0, 1.0, 1.0 if oval.axes[2] > 0.0 else 0.0
        if body_gap(_mapped(oval, start), _mapped(oval, end), ball, point(oval.axes)) < 0.0:
            return True
    return False


@entry
def find_obstacle_overlaps(bodies: Table, kinds: Table, solids: Solids, ovals: Table) -> None:
    """Set ``met_obstacle`` for each agent's whole step, and ``in_obstacle`` for its end."""
    for w in range(len(bodies)):
        for i in range(len(kinds)):
            if kinds[i].agent >= 0:
                body, axes = bodies[w, i], point(kinds[i].axes)
                end = point(body.position)
                start = end if body.jumped else point(body.start)
                body.met_obstacle = _meets_obstacle(start, end, axes, solids, ovals[i])
                body.in_obstacle = body.met_obstacle and _meets_obstacle(
                    end, end, axes, solids, ovals[i]
                )
